"""The flags that constrain operators, which ``bound``, ``export`` and ``verify`` share."""

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import OperatorRules
from bellbound.reading.tasks import Given, pose
from bellbound.support.errors import InputError

if TYPE_CHECKING:
    from bellbound.reading.operator_text import OperatorText


class Stated(NamedTuple):
    """A problem as the command's words state it.

    Attributes:
        subject_to: The constraints on mean values.
        rules: The constraints on operators, and further rows of the moment matrix.
        first_input: The user's number for the first input, if operator texts were read.
    """

    objective: Inequality | Polynomial
    subject_to: list[Given]
    rules: OperatorRules
    first_input: int | None = None


def stated(options: Namespace, text: str, load: Callable[[], Inequality]) -> Stated:
    """Read an objective, with the constraints on its means and operators.

    With any flag about operators, a product of one party's operators is read in its order.

    Args:
        text: The objective as it was typed.
        load: Reads that text as an inequality.
    """
    means = options.subject_to or []
    identities = options.identity or []
    semidefinite = options.semidefinite or []
    words = getattr(options, "word", None) or []  # `verify` has no such flag
    rule_texts = [*identities, *semidefinite, *words]
    if options.hermitian is None and not rule_texts:
        return Stated(load(), means, OperatorRules())

    with options.clock.paused():  # the grammar is loaded only where there is text
        from bellbound.reading.operator_text import OperatorText, is_polynomial

    objective: Inequality | Polynomial
    # One reader takes all operator texts, so that they agree on the parties and on whether inputs
    # count from 0 or 1. It reads the objective too if that is a polynomial.
    as_projectors = options.notation == "projector"
    if is_polynomial(text):
        reader = OperatorText(
            [text, *rule_texts, *means],
            known=(),
            first=1,
            norm=options.hermitian,
            as_projectors=as_projectors,
            clock=options.clock,
        )
        objective = reader.polynomial(text)
        means = [reader.constraint(mean) for mean in means]
    elif options.hermitian is not None:
        raise InputError("--hermitian takes a polynomial such as 'A1 A2 + A2 A1', with no relation")
    else:
        objective = load()
        first_input = pose(objective, means).first_input
        reader = OperatorText(
            rule_texts,
            known=objective.parties,
            first=first_input,
            norm=None,
            as_projectors=as_projectors,
            clock=options.clock,
        )
        if reader.first < first_input and (means or objective.origin.text):
            raise InputError("one text counts inputs from 0 and another from 1; choose one way")

    rules = OperatorRules(
        identities=[_vanishing(reader, identity) for identity in identities],
        semidefinite=[_non_negative(reader, inequality) for inequality in semidefinite],
        words=[reader.polynomial(word) for word in words],
    )
    return Stated(objective, means, rules, reader.first)


def _vanishing(reader: "OperatorText", text: str) -> Polynomial:
    """Read an ``--identity`` as the polynomial P of P = 0."""
    constraint = reader.constraint(text, "=")
    if constraint.relation != "=":
        raise InputError("--identity takes an equation; an inequality goes to --semidefinite")
    return constraint.excess


def _non_negative(reader: "OperatorText", text: str) -> Polynomial:
    """Read a ``--semidefinite`` as the polynomial P of P >= 0."""
    constraint = reader.constraint(text, ">=")
    if constraint.relation == "=":
        raise InputError("--semidefinite takes an inequality; an equation goes to --identity")
    return constraint.excess if constraint.relation == ">=" else -constraint.excess
