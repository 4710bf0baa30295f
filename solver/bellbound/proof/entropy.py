"""The certificate of an entropy: one part for each node of the quadrature."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bellbound.problem import entropy_nodes
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.terms import Terms
from bellbound.proof.certificate import Certificate
from bellbound.proof.encoding import Encoded, finite
from bellbound.support.errors import CertificateError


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
        self.encoded().write(path)

    def encoded(self, version: int = 2) -> Encoded:
        found = Encoded.of_parts([part.as_part() for part in self.parts], version)
        claim = {"of": sorted(self.of.items()), "nodes": self.nodes, "lower": finite(self.lower)}
        found.header["entropy"] = claim
        return found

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
        if self.outcomes != parties[eve].inputs or part.commuting or part.layout:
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
