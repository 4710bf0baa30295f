"""The certificate of an entropy: one part for each node of the quadrature."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from typing import Any

from bellbound.problem import entropy_nodes
from bellbound.problem.entropy_nodes import Formula
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.task import Task
from bellbound.problem.terms import Terms
from bellbound.proof.affine import released
from bellbound.proof.certificate import Certificate
from bellbound.support.encoding import Encoded, finite
from bellbound.support.errors import CertificateError


@dataclass(frozen=True, eq=False)
class EntropyCertificate:
    """A proof that every strategy that meets the constraints has at least ``lower`` bits.

    Attributes:
        of: The measurements whose outcomes are meant, as ``{party: input}`` counted from 0.
        parts: A certificate for each node of the quadrature, or for the first few.
        formula: "quadrature" or "frenkel".
        flip: The outcome is changed with this probability.
        linked: Each part ends in one more constraint, which is no assumption: it is what the part
            borrows from the others, and those debts cancel in the sum.
    """

    of: dict[int, int]
    nodes: int
    parts: tuple[Certificate, ...] = field(repr=False)
    lower: float
    _: KW_ONLY
    formula: str = "quadrature"
    flip: float = 0.0
    linked: bool = False

    @property
    def rule(self) -> Formula:
        return Formula(self.formula, self.nodes, self.flip)

    @property
    def task(self) -> Task:
        """The first node's problem, under what is assumed."""
        task = self.parts[0].task
        return replace(task, conditions=task.conditions[: len(task.conditions) - self.linked])

    def save(self, path: str | os.PathLike[str]) -> None:
        self.encoded().write(path)

    def encoded(self, version: int = 2) -> Encoded:
        more = {"formula": self.formula, "flip": self.flip, "linked": self.linked}
        is_plain = self.formula == "quadrature" and not (self.flip or self.linked)
        found = Encoded.of_parts(
            [part.as_part() for part in self.parts], version if is_plain else 3
        )
        claim = {"of": sorted(self.of.items()), "nodes": self.nodes, "lower": finite(self.lower)}
        found.header["entropy"] = claim if is_plain else claim | more
        if self.linked:
            found.header["entropy"]["shares"] = [
                node.weight for node in self.rule.nodes[: len(self.parts)]
            ]
        return found

    @property
    def named(self) -> str:
        first = self.parts[0].first_input
        return " ".join(f"{PARTY_LETTERS[p]}{x + first}" for p, x in sorted(self.of.items()))

    @property
    def subject(self) -> str:
        flipped = f" flipped with probability {self.flip!r}" if self.flip else ""
        kind = " of Frenkel's integral" if self.formula == "frenkel" else ""
        return f"{self.named}{flipped}, with {self.nodes} nodes{kind}"

    @property
    def outcomes(self) -> int:
        parties = self.parts[0].task.parties
        return math.prod(parties[p].outcomes_of(x) for p, x in self.of.items())

    def checked_nodes(self) -> tuple[entropy_nodes.Node, ...]:
        """The parts' nodes, if each part is its node's problem under one set of constraints."""
        if not 1 <= len(self.parts) < self.nodes <= entropy_nodes.MOST_NODES:
            raise CertificateError(f"it has {len(self.parts)} parts for {self.nodes} nodes")
        if self.formula not in entropy_nodes.FORMULAS or not 0 <= self.flip <= 1:
            raise CertificateError("its formula or its flip is unknown")
        nodes, shared = self.rule.nodes[: len(self.parts)], _shared(self.parts[0], self.linked)
        for part, node in zip(self.parts, nodes, strict=True):
            if _shared(part, self.linked) != shared or not self._is_node(part, node.point):
                raise CertificateError("a part is not the problem of its node of the entropy")
        return nodes

    def bits(self, uppers: Sequence[float]) -> float:
        """The entropy that follows from these bounds on the parts, each alone."""
        self.checked_nodes()
        return self.rule.separately(uppers, self.outcomes)

    def from_total(self, total: Fraction) -> float:
        """The same from a bound on the weighted sum of the parts' objectives."""
        weights = sum(Fraction(node.weight) for node in self.checked_nodes())
        return self.rule.in_bits(weights - total, self.outcomes)

    def bound(self) -> float:
        if not self.linked:
            return self.bits([part.bound() for part in self.parts])
        shares = [node.weight for node in self.checked_nodes()]
        if not self.parts[0].constraints:
            raise CertificateError("it has no links")
        return self.from_total(
            released(zip(shares, self.parts, strict=True), len(self.task.conditions)).most
        )

    def proved(self) -> float:
        proved = self.bound() if self.linked else self.bits([part.proved() for part in self.parts])
        return self.no_less_than_claimed(proved)

    def no_less_than_claimed(self, proved: float) -> float:
        if not proved >= self.lower:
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
        wanted = entropy_nodes.node_terms(
            self.rule, tuple(sorted(self.of.items())), tuple(known), t
        )
        return parties[eve] == wanted.parties[eve] and objective.same_as(wanted)


def _shared(part: Certificate, linked: bool) -> list[Any]:
    constraints = (
        (excess.words, excess.values.tolist(), excess.constant, excess.rounding, relation)
        for excess, relation in part.constraints[: len(part.constraints) - linked]
    )
    return [len(part.constraints), part.task.parties[:-1], *constraints]
