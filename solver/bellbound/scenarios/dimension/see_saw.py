"""Search for states and measurements of one dimension, by improving each in turn.

The measurements are held as *roots* K_b, with the effects M_b = K_b† K_b. One above the other, a
measurement's roots form an isometry, so its effects are positive and sum to 1 whatever the search
does. A *start* is one strategy of a batch that climbs together.
"""

from dataclasses import dataclass

import numpy as np

from bellbound.scenarios.dimension.classical import ClassicalCode
from bellbound.scenarios.dimension.witness import Witness
from bellbound.strategies.measurements import eigensystems
from bellbound.strategies.operators import Matrices, adjoints, projectors_of
from bellbound.support.clock import Clock
from bellbound.support.freezing import freeze_fields
from bellbound.support.numerics import EPS, Array

_MOST_STARTS = 32
_ENTRIES_OF_A_BATCH = 2**14  # in its states and measurements; a round then takes milliseconds
# A batch climbs in stages of so many rounds, and only the best quarter goes on to the next.
_STAGES = (30, 150, 3000)
_NUDGE = 0.3  # away from the classical code, which is a fixed point of the see-saw
_SETTLED = 1e-13  # the gain of a round, relative to the witness's reach, at which a stage ends


@dataclass(frozen=True, eq=False)
class PreparedStrategy:
    """States and measurements for a dimension witness.

    Attributes:
        states: ``[x, :, :]``, density matrices, all of them pure.
        measurements: ``[y, b, :, :]``, positive matrices that sum to 1 over b. Of the outcomes ±1,
            +1 is the first.
    """

    states: Matrices
    measurements: Matrices

    def __post_init__(self) -> None:
        freeze_fields(self, "states", "measurements")

    def __repr__(self) -> str:
        return (
            f"PreparedStrategy(states {self.states.shape}, measurements {self.measurements.shape})"
        )

    @classmethod
    def of_code(cls, code: ClassicalCode, outcomes: int) -> "PreparedStrategy":
        """Send the messages as the states of one basis, and measure in that basis."""
        basis = np.eye(len(code.answers), dtype=complex)
        vectors = basis[code.messages]
        return cls(_pure_states(vectors), projectors_of(basis, code.answers.T, outcomes))

    def probabilities(self) -> Array:
        """p(b|x, y), as ``[b, x, y]``."""
        return np.asarray(np.einsum("xij,ybji->bxy", self.states, self.measurements).real)


def climb(
    witness: Witness, code: ClassicalCode, seed: int, clock: Clock
) -> tuple[PreparedStrategy, float]:
    """Run one batch of random starts. Return the best, and its value less its rounding errors.

    Args:
        code: A good classical strategy, with as many messages as the dimension.
        seed: The number of the batch, which also chooses the way in which it starts.
    """
    dim = len(code.answers)
    weights = witness.weights / witness.scale
    outcomes, states, measurements = weights.shape
    matrices = states + measurements * outcomes
    starts = min(max(_ENTRIES_OF_A_BATCH // (matrices * dim**2), 1), _MOST_STARTS)
    random = np.random.default_rng(seed)
    roots = _isometries(_gaussian(random, (starts, measurements, outcomes, dim, dim)))
    # Batches take turns to start from random states, from the states that suit random
    # measurements, and from near the classical code. Each way favours other optima.
    vectors = _gaussian(random, (starts, states, dim))
    if seed % 3 == 1:
        vectors, _ = _best_states(weights, roots)
    elif seed % 3 == 2:
        vectors = np.eye(dim)[code.messages] + _NUDGE * vectors / dim**0.5
    vectors = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    values = np.full(starts, -np.inf)

    for rounds in _STAGES:
        for _ in range(rounds):
            before = values
            roots = _better_roots(weights, vectors, roots)
            vectors, values = _best_states(weights, roots)
            if (values - before).max() <= _SETTLED * witness.reach / witness.scale:
                break
            if clock.is_over():
                break
        kept = np.argsort(-values)[: max(len(values) // 4, 1)]
        roots = roots[kept]
        vectors = vectors[kept]
        values = values[kept]
    return _evaluated(witness, vectors[0], roots[0])


def _gaussian(random: np.random.Generator, shape: tuple[int, ...]) -> Matrices:
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def _pure_states(vectors: Matrices) -> Matrices:
    return np.asarray(vectors[..., :, None] * vectors[..., None, :].conj())


def _isometries(roots: Matrices) -> Matrices:
    """The nearest roots ``[..., b, :, :]`` with Σ_b K_b† K_b = 1, by the polar decomposition."""
    *batch, outcomes, dim, _ = roots.shape
    left, _, right = np.linalg.svd(roots.reshape(*batch, outcomes * dim, dim), full_matrices=False)
    return np.asarray((left @ right).reshape(roots.shape))


def _best_states(weights: Array, roots: Matrices) -> tuple[Matrices, Array]:
    """The top eigenvectors ``[start, x, :]`` of Σ_by w[b, x, y] M_yb, and each start's value."""
    starts, _, _, dim, _ = roots.shape
    effects = (adjoints(roots) @ roots).reshape(starts, -1, dim * dim)
    by_state = weights.transpose(1, 2, 0).reshape(weights.shape[1], -1)  # [x, (y, b)]
    eigenvalues, vectors = eigensystems((by_state @ effects).reshape(starts, -1, dim, dim))
    return vectors[..., -1], eigenvalues[..., -1].sum(axis=1)


def _better_roots(weights: Array, vectors: Matrices, roots: Matrices) -> Matrices:
    """Raise Σ_b tr(R_b M_b) for each measurement, with the rewards R_b = Σ_x w[b, x, y] ρ_x."""
    starts, states, dim = vectors.shape
    by_effect = weights.transpose(2, 0, 1).reshape(-1, states)  # [(y, b), x]
    rewards = (by_effect @ _pure_states(vectors).reshape(starts, states, -1)).reshape(roots.shape)

    # With two outcomes, the best is to project on the positive part of R_0 - R_1 (Helstrom).
    if len(weights) == 2:
        eigenvalues, bases = eigensystems(rewards[:, :, 0] - rewards[:, :, 1])
        return projectors_of(bases, (eigenvalues <= 0).astype(int), 2)

    # A shift of all rewards changes no choice. Once they are positive, the value is convex in the
    # roots, so it rises at the isometry nearest to its gradient K_b R_b. That is the iteration of
    # Ježek, Řeháček and Fiurášek, Phys. Rev. A 65, 060301 (2002).
    eigenvalues, _ = eigensystems(rewards)
    lowest = eigenvalues.min(axis=(2, 3))
    return _isometries(roots @ (rewards - lowest[..., None, None, None] * np.eye(dim)))


def _evaluated(
    witness: Witness, vectors: Matrices, roots: Matrices
) -> tuple[PreparedStrategy, float]:
    """One start as a strategy, and a value that a strategy with no rounding errors reaches."""
    dim = vectors.shape[-1]
    strategy = PreparedStrategy(_pure_states(vectors), adjoints(roots) @ roots)
    value = float((witness.weights * strategy.probabilities()).sum())

    # Exact normalisation would move each p(.|x, y) by at most twice these defects, in sum.
    of_states = np.abs(np.linalg.norm(vectors, axis=-1) ** 2 - 1).max()
    totals = strategy.measurements.sum(axis=1)
    of_measurements = np.linalg.norm(totals - np.eye(dim), axis=(1, 2)).max()
    # The rest covers the sums behind each probability and each defect, and the sum over all.
    operations = 8 * witness.outcomes * dim**2 + witness.weights.size
    error = 2 * (of_states + of_measurements) + EPS * operations
    return strategy, value - float(error) * witness.reach
