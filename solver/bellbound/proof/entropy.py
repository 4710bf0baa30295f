"""The certificate of an entropy: one part for each node of the quadrature.

Node i has the weight w_i and an objective f_i, and H(A|E) >= Σ w_i (1 - max ⟨f_i⟩). The parts bound
those maxima. See "Entropy" in ``docs/proof.md``, and ``problem/entropy_nodes.py`` for the f_i.

In each part the last party is the adversary E, and those before her are the devices.
"""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from typing import Any

from bellbound.problem import entropy_nodes
from bellbound.problem.entropy_nodes import Formula
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.task import Condition, Task
from bellbound.problem.terms import Terms
from bellbound.proof.affine import released
from bellbound.proof.certificate import Certificate
from bellbound.support.choices import FORMULAS
from bellbound.support.encoding import Encoded, Header, finite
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
        """The formula, which knows the nodes and their weights."""
        return Formula(self.formula, self.nodes, self.flip)

    @property
    def task(self) -> Task:
        """The first node's problem, under what is assumed."""
        first_part = self.parts[0]
        return replace(first_part.task, conditions=self._assumptions(first_part))

    def _assumptions(self, part: Certificate) -> tuple[Condition, ...]:
        """A part's constraints, without its link."""
        return part.constraints[:-1] if self.linked else part.constraints

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate to exactly this path, as a NumPy archive with no pickle."""
        self.encoded().write(path)

    def encoded(self, version: int = 2) -> Encoded:
        """Return its file's content. Frenkel's formula, a flip or links make the version 3."""
        claim: Header = {
            "of": sorted(self.of.items()),
            "nodes": self.nodes,
            "lower": finite(self.lower),
        }
        if self.formula != "quadrature" or self.flip or self.linked:
            version = 3
            claim |= {"formula": self.formula, "flip": self.flip, "linked": self.linked}
        if self.linked:
            claim["shares"] = [node.weight for node in self.rule.nodes[: len(self.parts)]]
        encoded = Encoded.of_parts([part.as_part() for part in self.parts], version)
        encoded.header["entropy"] = claim
        return encoded

    @property
    def named(self) -> str:
        """The measurements as they are printed, such as "A1 B2"."""
        first = self.parts[0].first_input
        return " ".join(f"{PARTY_LETTERS[p]}{x + first}" for p, x in sorted(self.of.items()))

    @property
    def subject(self) -> str:
        """The measurements, the flip and the formula, in words."""
        flipped = f" flipped with probability {self.flip!r}" if self.flip else ""
        kind = " of Frenkel's integral" if self.formula == "frenkel" else ""
        return f"{self.named}{flipped}, with {self.nodes} nodes{kind}"

    @property
    def outcomes(self) -> int:
        """The number d of the measurements' joint outcomes."""
        parties = self.parts[0].task.parties
        return math.prod(parties[p].outcomes_of(x) for p, x in self.of.items())

    def checked_nodes(self) -> tuple[entropy_nodes.Node, ...]:
        """The parts' nodes, if each part is its node's problem under one set of constraints."""
        # The formula's last node needs no solve, so it never has a part.
        if not 1 <= len(self.parts) < self.nodes <= entropy_nodes.MOST_NODES:
            raise CertificateError(f"it has {len(self.parts)} parts for {self.nodes} nodes")
        if self.formula not in FORMULAS or not 0 <= self.flip <= 1:
            raise CertificateError("its formula or its flip is unknown")
        nodes = self.rule.nodes[: len(self.parts)]
        premises = self._premises(self.parts[0])
        for part, node in zip(self.parts, nodes, strict=True):
            if self._premises(part) != premises or not self._is_node(part, node.point):
                raise CertificateError("a part is not the problem of its node of the entropy")
        return nodes

    def _premises(self, part: Certificate) -> list[Any]:
        """List all that a part assumes of the devices, in a form that can be compared."""
        devices = part.task.parties[:-1]
        premises: list[Any] = [len(part.constraints), devices]
        for h, relation in self._assumptions(part):
            premises.append((h.words, h.values.tolist(), h.constant, h.rounding, relation))
        return premises

    def _is_node(self, part: Certificate, t: float) -> bool:
        """Whether a part bounds the objective of the node at t, against any adversary."""
        devices = part.task.parties[:-1]
        adversary = part.task.parties[-1]
        eve = len(devices)  # her place among the parties

        # The entropy is that of measurements that the devices have.
        if not self.of or any(party.is_free for party in devices):
            return False
        if not all(p < eve and 0 <= x < devices[p].inputs for p, x in self.of.items()):
            return False

        # She has an operator for each outcome, and nothing is assumed of those.
        if adversary.inputs != self.outcomes:
            return False
        if part.commuting or part.layout or eve in part.task.constrained_parties:
            return False

        # The objective, and the norm of her operators, are those that the formula gives.
        objective = part.inequality
        if not isinstance(objective, Terms):
            return False
        measurements = tuple(sorted(self.of.items()))
        wanted = entropy_nodes.node_terms(self.rule, measurements, tuple(devices), t)
        return adversary == wanted.parties[eve] and objective.same_as(wanted)

    def bits(self, uppers: Sequence[float]) -> float:
        """Return the entropy that follows from an upper bound U_i on each part's objective."""
        self.checked_nodes()
        # H(A|E) >= Σ w_i max(1 - U_i, 0)
        return self.rule.separately(uppers, self.outcomes)

    def from_total(self, total: Fraction) -> float:
        """Return the entropy that follows from an upper bound on Σ w_i ⟨f_i⟩."""
        total_weight = sum(Fraction(node.weight) for node in self.checked_nodes())
        # H(A|E) >= Σ w_i - Σ w_i ⟨f_i⟩
        return self.rule.in_bits(total_weight - total, self.outcomes)

    def bound(self) -> float:
        """Return the entropy that the parts prove, whatever is claimed."""
        if not self.linked:
            return self.bits([part.bound() for part in self.parts])
        shares = [node.weight for node in self.checked_nodes()]
        if not self.parts[0].constraints:
            raise CertificateError("it has no links")
        # Σ w_i ⟨f_i⟩ <= Σ w_i (U_i + ⟨g_i⟩), in which the links g_i all but cancel.
        parts = zip(shares, self.parts, strict=True)
        total = released(parts, assumed=len(self.task.conditions))
        return self.from_total(total.most)

    def proved(self) -> float:
        """Return ``bound()``, or refuse the certificate if that is weaker than its claim.

        A part with no link makes a claim by itself, which must hold too.
        """
        proved = self.bound() if self.linked else self.bits([part.proved() for part in self.parts])
        return self.no_less_than_claimed(proved)

    def no_less_than_claimed(self, proved: float) -> float:
        """Return a bound that some checker has proved, unless it is weaker than the claim."""
        if not proved >= self.lower:
            raise CertificateError(f"it claims {self.lower!r}, but proves only {proved!r}")
        return proved
