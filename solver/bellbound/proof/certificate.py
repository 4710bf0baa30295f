"""Certificates: what they hold, and the check that needs nothing else."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from bellbound.problem import entropy_nodes
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.task import Condition, Objective, Task
from bellbound.problem.terms import Terms
from bellbound.proof import check, restore
from bellbound.relaxation.form import NO_WEIGHTS, Entries, Point, Stored, Submatrix
from bellbound.relaxation.lemmas import Lemma
from bellbound.support.errors import CertificateError, InputError, TooLargeError
from bellbound.support.numerics import Array


class _DenseOnReading:
    """A field that keeps a dual as compactly as it was given, and reads as a plain array."""

    def __get__(self, owner: "Certificate | None", kind: type | None = None) -> Array:
        if owner is None:
            raise AttributeError("the field has no default")
        stored = owner.stored
        return stored.dense() if isinstance(stored, Submatrix | Entries) else stored

    def __set__(self, owner: "Certificate", value: Stored) -> None:
        vars(owner)["_stored"] = value


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proof that no strategy that meets the constraints takes ``inequality`` above ``upper``.

    Attributes:
        upper: Minus infinity says that no strategy meets the constraints.
        weights: One for each constraint, then for each p >= 0, then for each lemma.
        first_input: The number that the first input has in print.
    """

    inequality: Objective
    level: str
    dual: _DenseOnReading = _DenseOnReading()
    upper: float  # type: ignore[misc]
    _: KW_ONLY
    constraints: tuple[Condition, ...] = ()
    weights: Array = field(default_factory=lambda: NO_WEIGHTS)
    lemmas: tuple[Lemma, ...] = ()
    positive: bool = False
    commuting: bool = False
    first_input: int = 1

    @property
    def stored(self) -> Stored:
        stored: Stored = vars(self)["_stored"]
        return stored

    @property
    def task(self) -> Task:
        return Task(self.inequality, self.constraints, self.positive, self.commuting)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate to exactly this path, as a NumPy archive with no pickle."""
        from bellbound.proof.archive import write

        write(self, path)

    def dual_value(self) -> float:
        """Rebuild the relaxation, and find the normalised bound that the dual point gives on it."""
        try:
            form, dual = restore.form_of(self.task, self.level, self.stored, self.lemmas)
            restore.require_weights(form, self.weights)
            if not form.is_positive(dual):
                raise InputError(
                    "the dual matrix is not positive definite for these coefficients, "
                    "so it proves nothing"
                )
            with np.errstate(all="ignore"):
                return check.dual_value(form, Point(dual, self.weights))
        except TooLargeError:
            raise
        except (InputError, OverflowError) as error:
            raise CertificateError(str(error)) from error

    def bound(self) -> float:
        """What the dual point proves, whatever is claimed."""
        value = self.dual_value()
        return check.upper_in_user_units(self.task, value) if math.isfinite(value) else math.inf

    def proved(self) -> float:
        """The same, if it is no less than is claimed."""
        if math.isnan(self.upper) or self.upper == math.inf:
            raise CertificateError(f"the claimed bound is {self.upper}")
        if not (proved := self.bound()) <= self.upper:
            raise CertificateError(f"it claims {self.upper!r}, but proves only {proved!r}")
        return proved

    def __repr__(self) -> str:
        claim = f"level={self.level!r}, upper={self.upper!r}"
        return f"Certificate(inequality={self.inequality!r}, {claim})"


@dataclass(frozen=True, eq=False)
class EntropyCertificate:
    """A proof that every strategy that meets the constraints has at least ``lower`` bits.

    Attributes:
        of: The measurements whose outcomes are meant, as ``{party: input}`` counted from 0.
        parts: A certificate for each node of the quadrature, or for the first few.
    """

    of: dict[int, int]
    nodes: int
    parts: tuple[Certificate, ...] = field(repr=False)
    lower: float

    def save(self, path: str | os.PathLike[str]) -> None:
        from bellbound.proof.archive import write

        write(self, path)

    @property
    def named(self) -> str:
        first = self.parts[0].first_input
        return " ".join(f"{PARTY_LETTERS[p]}{x + first}" for p, x in sorted(self.of.items()))

    @property
    def subject(self) -> str:
        return f"{self.named}, with {self.nodes} nodes"

    @property
    def outcomes(self) -> int:
        parties = self.parts[0].task.parties
        return math.prod(parties[p].outcomes_of(x) for p, x in self.of.items())

    def checked_nodes(self) -> tuple[entropy_nodes.Node, ...]:
        """The parts' nodes, if each part is its node's problem under one set of constraints."""
        if not 1 <= len(self.parts) < self.nodes <= entropy_nodes.MOST_NODES:
            raise CertificateError(f"it has {len(self.parts)} parts for {self.nodes} nodes")
        nodes = entropy_nodes.quadrature(self.nodes)[: len(self.parts)]
        for part, node in zip(self.parts, nodes, strict=True):
            if _shared(part) != _shared(self.parts[0]) or not self._is_node(part, node.point):
                raise CertificateError("a part is not the problem of its node of the entropy")
        return nodes

    def bits(self, uppers: Sequence[float]) -> float:
        """The entropy that follows from these bounds on the parts."""
        return entropy_nodes.entropy_from(self.checked_nodes(), uppers, self.outcomes)

    def bound(self) -> float:
        return self.bits([part.bound() for part in self.parts])

    def proved(self) -> float:
        if not (proved := self.bits([part.proved() for part in self.parts])) >= self.lower:
            raise CertificateError(f"it claims {self.lower!r}, but proves only {proved!r}")
        return proved

    def _is_node(self, part: Certificate, t: float) -> bool:
        """The last party is the adversary's, and no constraint speaks of it."""
        *known, _ = parties = part.task.parties
        eve, objective = len(known), part.inequality
        if not self.of or any(p >= eve or not 0 <= x < known[p].inputs for p, x in self.of.items()):
            return False
        if any(party.is_free for party in known) or not isinstance(objective, Terms):
            return False
        if self.outcomes != parties[eve].inputs or part.commuting:
            return False
        if eve in part.task.constrained_parties:
            return False
        outcomes = entropy_nodes.outcome_projectors(self.of, dict(enumerate(known)))
        wanted = entropy_nodes.objective(outcomes, eve, t)
        return parties[eve] == wanted.polynomial.parties[eve] and objective.same_as(
            Terms.of(wanted.polynomial, parties, wanted.error)
        )


def _shared(part: Certificate) -> list[Any]:
    constraints = (
        (excess.words, excess.values.tolist(), excess.constant, excess.rounding, relation)
        for excess, relation in part.constraints
    )
    return [part.task.parties[:-1], *constraints]
