"""A witness in a dimension, and the programs whose duals bound it.

With two outcomes, the strategies can be divided into *cases* by the ranks of their measurements.
Each case has a program of its own, and the bound is the largest over cases that leave none out. The
level of a certificate is the list of its cases, and its dual has their factors one after another.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from bellbound.scenarios import check
from bellbound.scenarios.dimension import bloch, traces
from bellbound.scenarios.dimension.traces import TraceLevel
from bellbound.scenarios.dimension.witness import Witness
from bellbound.scenarios.program import SmallProgram
from bellbound.scenarios.scenario import Level, Scenario
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.encoding import Encoded, Header, Members
from bellbound.support.errors import CertificateError, TooLargeError, whole_number
from bellbound.support.numerics import Array

MOST_DIM = 64  # a strategy holds a matrix of this size for every state and every outcome
MOST_ENTRIES = 10**5  # of one program, which takes about a second to build
_MOST_WORK = 10**6  # entries of all a certificate's programs, which bounds the time of its check
_WORK_OF_A_CASE = 200  # beside its entries and weights

NO_MATRIX = "no matrix"
BLOCH = "Bloch vectors"
_TWO_LETTERS = ("S", "R", "SM", "RM")
_THREE_LETTERS = (*_TWO_LETTERS, "SMM", "RMM")
_BOTH_SIDES = (*_THREE_LETTERS, "MS", "MR", "RR", "SMS", "RMS")
# Certificates hold these names, so each must keep its meaning.
TRACE_LEVELS = {
    "words 1 by state": TraceLevel(("S", "R", "SM"), is_split=True),
    "words 2 by state": TraceLevel(_TWO_LETTERS, is_split=True),
    "words 2": TraceLevel(_TWO_LETTERS),
    "words 3 by state": TraceLevel(_THREE_LETTERS, is_split=True),
    "words 3": TraceLevel(_THREE_LETTERS),
    "words 4": TraceLevel(_BOTH_SIDES),
    "words 5": TraceLevel((*_BOTH_SIDES, "MRM", "RRM")),
}


class Case(NamedTuple):
    """Some of the strategies, and the name of the relaxation that bounds them.

    Attributes:
        ranks: For each of the first few measurements, the rank of its first outcome's projector,
            from 1 to d - 1. Or else 0, for a *trivial* one that always gives the same outcome.
    """

    ranks: tuple[int, ...]
    relaxation: str


class DimensionScenario(Scenario):
    """The largest value of a witness over states and measurements on C^dim."""

    kind = "dimension"

    def __init__(self, witness: Witness, dim: int) -> None:
        self.witness = witness
        self.dim = whole_number("dim", dim, 1)
        if self.dim > MOST_DIM:
            raise TooLargeError(f"too large: dim may be at most {MOST_DIM}")

    def encoded(self) -> Encoded:
        return Encoded({"dim": self.dim}, {"witness": self.witness.table})

    @classmethod
    def decoded(cls, header: Header, members: Members) -> Self:
        return cls(Witness(members.pop("witness")), header["dim"])

    @property
    def has_bloch_vectors(self) -> bool:
        return self.dim == 2 and self.witness.outcomes == 2

    @property
    def most_ranks(self) -> int:
        """How many ranks a case may fix. A measurement with more outcomes need not have any."""
        return self.witness.measurements if self.witness.outcomes == 2 else 0

    def entries(self, case: Case) -> int:
        """A bound on the size of a case's program."""
        outcomes, states, measurements = self.witness.weights.shape
        shape = (outcomes, states, measurements - case.ranks.count(0))
        if case.relaxation == NO_MATRIX:
            return 0
        if case.relaxation == BLOCH:
            return bloch.entries(shape)
        return TRACE_LEVELS[case.relaxation].entries(shape)

    def can_hold(self, cases: Sequence[Case]) -> bool:
        """Whether a certificate with these cases is small enough to be checked."""
        entries = [self.entries(case) for case in cases]
        work = sum(entries) + len(cases) * (self.witness.weights.size + _WORK_OF_A_CASE)
        return max(entries) <= MOST_ENTRIES and work <= _MOST_WORK

    def program(self, level: Case, clock: Clock = ENDLESS) -> SmallProgram:
        """Build the program of one case."""
        ranks, relaxation = level
        witness = self.witness
        # A trivial measurement earns what its better outcome does, and has no part in the rest.
        trivial = [y for y, rank in enumerate(ranks) if rank == 0]
        constant = witness.exact_weights[:, :, trivial].sum(axis=1).max(axis=0).sum()
        weights = np.delete(witness.exact_weights, trivial, axis=2)
        ranks = tuple(rank for rank in ranks if rank)

        if relaxation == NO_MATRIX or not weights.size:
            # At best the measuring device learns x. In dimension 1 it learns nothing.
            earnings = weights.sum(axis=1) if self.dim == 1 else weights
            program = _constant_program(earnings.max(axis=0).sum())
        elif relaxation == BLOCH:
            program = bloch.program(weights, sharp=len(ranks))
        else:
            program = traces.program(weights, self.dim, TRACE_LEVELS[relaxation], ranks, clock)
        program.gains[0] += constant + witness.rounding
        return program

    def upper_bound(
        self, level: Level, dual: Sequence[Array], exact: bool = False, room: float = 1
    ) -> float:
        bounds = []
        start = 0
        for case in self._checked_cases(level):
            program = self.program(case)
            end = start + len(program.sizes)
            bounds.append(check.upper_bound(program, dual[start:end], exact, room))
            start = end
        if start != len(dual):
            raise CertificateError("its dual has more blocks than its programs")
        return max(bounds)

    def _checked_cases(self, level: Level) -> list[Case]:
        """Read a level that is not trusted, and require that it covers every strategy."""
        try:
            cases = [Case(tuple(ranks), relaxation) for ranks, relaxation in level]
        except (TypeError, ValueError) as error:
            raise CertificateError("its level is no list of cases") from error
        relaxations = [NO_MATRIX, *TRACE_LEVELS]
        if self.has_bloch_vectors:
            relaxations.append(BLOCH)
        for ranks, relaxation in cases:
            if relaxation not in relaxations:
                raise CertificateError("it names a relaxation that this problem does not have")
            are_ranks = all(type(rank) is int and 0 <= rank < self.dim for rank in ranks)
            if not are_ranks or len(ranks) > self.most_ranks:
                raise CertificateError("it names ranks that these measurements do not have")
        if cases and not self.can_hold(cases):
            raise CertificateError("its programs are larger than any that this release makes")

        # Cases exclude each other if none begins with another. One with k ranks holds the share
        # d^-k of all the lists of ranks, so they then leave none out just if the shares sum to 1.
        ordered = sorted(case.ranks for case in cases)
        overlap = any(later[: len(ranks)] == ranks for ranks, later in pairwise(ordered))
        if overlap or sum(Fraction(1, self.dim ** len(ranks)) for ranks in ordered) != 1:
            raise CertificateError("its cases do not cover every strategy exactly once")
        return cases


def _constant_program(value: Fraction) -> SmallProgram:
    """A program with no moment but the constant, and the single block 1 >= 0."""
    place = np.zeros((1, 4), int)
    return SmallProgram(np.array([value], object), np.ones(1), [1], place, np.ones(1, int))
