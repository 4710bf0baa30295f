"""Gather constraints, given as objects, text or a behaviour, under one numbering of inputs.

Text may count inputs from 0 or from 1, while polynomials always count from 0.
"""

from collections.abc import Iterable
from typing import NamedTuple

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.constraint import Constraint, Mean
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Parties, merged
from bellbound.problem.task import OperatorRules, Task
from bellbound.reading.pacing import in_time
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError

Given = Constraint | Behaviour | str
SubjectTo = Given | Iterable[Given] | None
_Polynomials = Polynomial | Iterable[Polynomial] | None


class Posed(NamedTuple):
    """An objective with its constraints.

    Attributes:
        first_input: The number that the texts give to the first input.
    """

    objective: Inequality | Polynomial
    constraints: list[Constraint]
    first_input: int

    @property
    def parties(self) -> Parties:
        """The parties that the constraints speak of."""
        return merged(constraint.excess.parties for constraint in self.constraints)

    def task(
        self, positive: bool = False, commuting: bool = False, rules: OperatorRules | None = None
    ) -> Task:
        objective = self.objective
        return Task.of(
            Mean(objective) if isinstance(objective, Polynomial) else objective,
            self.constraints,
            _checked_flag("positive", positive),
            _checked_flag("commuting", commuting),
            rules or OperatorRules(),
        )


def pose(
    objective: Inequality | Polynomial, subject_to: SubjectTo, clock: Clock = ENDLESS
) -> Posed:
    """Turn everything in ``subject_to`` into constraints on the objective's scenario.

    Texts count inputs from 1, unless one of them has a 0 or the objective is a polynomial.
    """
    if not isinstance(objective, Inequality | Polynomial):
        raise InputError(
            f"expected an Inequality or a polynomial, not {type(objective).__name__}; "
            "build one with Inequality.parse, Inequality.from_correlators, read or observables"
        )
    given: list[Constraint | str] = []
    for observed in flattened(subject_to):
        given += observed.constraints() if isinstance(observed, Behaviour) else [observed]
    objects = [constraint for constraint in given if isinstance(constraint, Constraint)]
    if len(objects) == len(given):
        return Posed(objective, objects, _first_input(objective))
    with clock.paused():  # the grammar is loaded only where there is text
        from bellbound.reading.constraint_text import with_texts_read
    with in_time(clock) as reading_clock:
        return Posed(*with_texts_read(objective, given, _first_input(objective), reading_clock))


def _first_input(objective: Inequality | Polynomial) -> int:
    """Return the number that the objective alone gives to the first input.

    It is 0 for a polynomial in operators. A constant has no inputs, and leaves the default of 1.
    """
    if isinstance(objective, Inequality):
        return objective.origin.first_input
    return 0 if objective.parties else 1


def checked_rules(
    identities: _Polynomials = None, semidefinite: _Polynomials = None, words: _Polynomials = None
) -> OperatorRules:
    """Return the rules on operators, of which each kind is given as one polynomial or a list."""
    return OperatorRules(
        _checked_polynomials("identities", identities),
        _checked_polynomials("semidefinite", semidefinite),
        _checked_polynomials("words", words),
    )


def _checked_polynomials(name: str, argument: object) -> list[Polynomial]:
    """Return an argument as a list of polynomials. A whole number is a multiple of the identity."""
    polynomials = []
    for member in _as_list(argument):
        if type(member) is int:
            member = Polynomial({(): member}, {})
        if not isinstance(member, Polynomial):
            hint = "; write a == b as a - b" if isinstance(member, bool) else ""
            raise InputError(f"{name} takes polynomials, not {type(member).__name__}{hint}")
        polynomials.append(member)
    return polynomials


def _as_list(argument: object) -> list[object]:
    """Return an argument that is None, one thing or several as a list. A string is one thing."""
    if argument is None:
        return []
    if isinstance(argument, Given) or not isinstance(argument, Iterable):
        return [argument]
    return list(argument)


def first_input_of(subject_to: SubjectTo) -> int:
    """Return the number that these constraints give to the first input."""
    return pose(Polynomial({}, {}), subject_to).first_input


def _checked_flag(name: str, flag: object) -> bool:
    if flag not in (True, False):
        raise InputError(f"{name} must be True or False, not {flag!r}")
    return bool(flag)


def flattened(subject_to: SubjectTo) -> list[Given]:
    """Return ``subject_to`` as a list, and refuse whatever in it is no constraint."""
    given = []
    for member in _as_list(subject_to):
        if not isinstance(member, Given):
            hint = "constraints are on mean values, so " if isinstance(member, bool) else ""
            raise InputError(
                f"{type(member).__name__} is not a constraint; {hint}write "
                "mean(polynomial) == 0.5, or text such as 'p(00|11) = 0.5', or give a Behaviour"
            )
        given.append(member)
    return given
