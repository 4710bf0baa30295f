"""The other side of the gap: turn nearly feasible moments into feasible ones."""

import math

import numpy as np

from bellbound.methods import spectrum
from bellbound.problem.scenario import Party
from bellbound.proof import check as proof
from bellbound.relaxation import words
from bellbound.relaxation.build import MomentMatrix
from bellbound.support.numerics import EPS, Array, Indices


class Centre:
    """Strictly feasible moments, and the mixing with them that repairs other moments."""

    def __init__(self, problem: MomentMatrix) -> None:
        self._problem = problem
        self._whitening: Array | None = None
        matrix = np.eye(problem.size)
        if not all(party.is_binary for party in problem.parties):
            matrix = np.ones_like(matrix)
            for party, rows in zip(problem.parties, problem.basis, strict=True):
                matrix *= _tracial_gram(party, rows)
            ridge = 1e-13 * np.trace(matrix)  # long words in projectors are nearly dependent
            self._whitening = spectrum.inverse_factor(proof.shifted(matrix, ridge))
        self.moments = problem.nearest_moments(matrix)

    def lower_bound(self, moments: Array, to_beat: float) -> float:
        """A proved value of the least mixture that is feasible, unless it cannot beat a rival."""
        problem = self._problem
        matrix = moments[problem.labels]
        if self._whitening is not None:
            matrix = self._whitening @ matrix @ self._whitening.T
        deficit = max(-spectrum.least_eigenvalue(matrix), 0.0)
        margin = 4 * proof.cholesky_slack(np.ones(problem.size)) + 0.01 * deficit
        while margin < 1 / EPS:
            mixed = (moments + (deficit + margin) * self.moments) / (1 + deficit + margin)
            mixed[0] = 1.0
            if problem.costs @ mixed <= to_beat:
                break
            if (value := proof.moment_value(problem, mixed)) > -math.inf:
                return value
            margin *= 8
        return -math.inf


def _tracial_gram(party: Party, rows: Indices) -> Array:
    """tr(u†v) / D between a party's words, for generic measurements in a dimension D.

    Any measurements give feasible moments, and generic ones leave the words independent.
    """
    if party.is_binary:
        return np.asarray(rows[:, np.newaxis] == rows, dtype=np.float64)
    longest = 0
    while words.first_numbers(party, longest)[-1] <= rows.max():
        longest += 1
    letters, lengths = words.spell(party, longest)
    dim = party.outcomes * math.ceil((3 * math.sqrt(len(letters)) + 2 * longest) / party.outcomes)
    random = np.random.default_rng(0)
    frames = np.linalg.qr(random.standard_normal((party.inputs, dim, dim)))[0]
    ranges = frames.reshape(party.inputs, party.outcomes, -1, dim)[:, :-1]
    projectors = (ranges.mT @ ranges).reshape(-1, dim, dim)
    operators = np.tile(np.eye(dim), (len(letters), 1, 1))
    for position in range(longest):
        going = lengths > position
        operators[going] = operators[going] @ projectors[letters[going, position]]
    flat = operators.reshape(len(letters), -1)
    gram: Array = (flat @ flat.T / dim)[np.ix_(rows, rows)]
    return gram
