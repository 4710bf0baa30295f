"""The operators in the form in which the search works on them, and the way back for a witness."""

import numpy as np

from bellbound.scenarios.steering.operators import (
    Matrices,
    Operators,
    adjoint,
    consistent,
    hermitian_part,
    times_identity,
    traces,
)
from bellbound.scenarios.steering.statement import Steering
from bellbound.support.ground import ROUNDING_NOISE
from bellbound.support.numerics import Indices

_NEGLIGIBLE = 1e-11  # an outcome with a smaller share is mostly rounding
_SUPPORT = 4  # times d times the entries' error: a smaller eigenvalue of ρ may be that error's


class WorkingForm:
    """Valid operators with no outcome that is zero, and with the trace d for each input.

    General noise commutes with A → R A R†, so there the reduced state is turned into the identity.
    One of low rank first gets ``ROUNDING_NOISE`` times the identity, which adds a part that has a
    model by itself.

    Attributes:
        operators: The working operators.
        kept: ``[working operator]``, its place among the user's.
        shares: ``[working operator]``, its trace over d. Depolarising noise is that times 1.
        anchors: ``[input]``, the working operator with the largest share.
        root: R, for which the user's operators are R A R†.
    """

    def __init__(self, statement: Steering, valid: Operators) -> None:
        self.statement = statement
        self.is_general = statement.noise == "general"
        self.dim = valid.dim
        is_kept = valid.shares() > _NEGLIGIBLE
        self.kept = np.flatnonzero(is_kept)
        outcomes = tuple(np.bincount(valid.inputs[is_kept]).tolist())
        operators = Operators(valid.matrices[is_kept], outcomes)

        total = valid.sums()[0]
        eigenvalues = np.full(self.dim, traces(total) / self.dim)
        vectors: Matrices = np.eye(self.dim)
        is_support = np.ones(self.dim, bool)
        if self.is_general and not statement.are_measurements:
            eigenvalues, vectors = np.linalg.eigh(total)
            error = statement.tolerance + ROUNDING_NOISE
            is_support = eigenvalues >= min(_SUPPORT * self.dim * error, eigenvalues[-1] / 2)
            lift = max(ROUNDING_NOISE - eigenvalues[0], 0.0)
            eigenvalues = eigenvalues + lift
            lifts = times_identity(lift * operators.shares(), self.dim)
            operators = operators.holding(operators.matrices + lifts)

        self.root = vectors * np.sqrt(eigenvalues)
        whitener = vectors / np.sqrt(eigenvalues)
        self.operators = operators.holding(adjoint(whitener) @ operators.matrices @ whitener)
        if self.is_general:  # whitening has magnified the rounding
            self.operators = consistent(self.operators, are_measurements=True)
        self.shares = self.operators.shares()
        self.anchors = self.operators.starts + self.shares[self.operators.slots].argmax(axis=1)
        self._whitener = whitener[:, is_support]
        self._is_support = is_support
        self._kernel = vectors[:, ~is_support] @ adjoint(vectors[:, ~is_support])

    def users_answers(self, answers: Indices) -> Indices:
        return np.asarray(
            self.kept[answers + self.operators.starts] - self.statement.operators.starts
        )

    def working_answers(self, answers: Indices) -> Indices:
        """Undo ``users_answers``. An outcome that was left out becomes its input's anchor."""
        users = self.statement.operators
        places = self.anchors[users.inputs]
        places[self.kept] = np.arange(len(self.kept))
        return np.asarray(places[answers + users.starts] - self.operators.starts)

    def users_witness(self, witness: Operators, floors: Matrices) -> tuple[Operators, Matrices]:
        """Take back a witness and its floors, whose sums have no positive eigenvalue.

        They still have none. On the kernel of ρ they get negative ones, which cost nothing and let
        the proof prune. An outcome that was left out gets its floor, which is never the best.
        """
        users = self.statement.operators
        users_floors = self._unwhitened(floors)
        matrices = users_floors[users.inputs]
        matrices[self.kept] = self._unwhitened(witness.matrices)
        return users.holding(matrices), users_floors

    def _unwhitened(self, matrices: Matrices) -> Matrices:
        on_support = matrices[:, self._is_support][:, :, self._is_support]
        penalty = self._kernel / len(self.anchors)
        return hermitian_part(self._whitener @ on_support @ adjoint(self._whitener) - penalty)
