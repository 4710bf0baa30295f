"""A value that two qubits reach in a game, and so a lower bound on every level of the hierarchy.

The hard tier chooses its games by it. It uses nothing of bellbound and takes a fixed number of
steps, so that neither a change to the solver nor the machine's speed changes the games.

The state is cos θ |00⟩ + sin θ |11⟩. An effect e_0 + e_1 Z + e_2 X is kept as the vector e, so
that the probability of Alice's effect e and Bob's effect f is eᵀ C f, where

    C = [[1, cos 2θ, 0], [cos 2θ, 1, 0], [0, 0, sin 2θ]].
"""

import numpy as np

from bellbench.arrays import Array

_STARTS = 128
_ROUNDS = 12
_LEAST_ANGLE = 0.3  # a less entangled state gains too little over a classical strategy
# A game's weights are equal, which makes ties. This noise decides them, where rounding would.
_TIE_BREAKER = 1e-8


def see_saw_value(weights: Array) -> float:
    """Return the best value of Σ weights[a, b, x, y] p(ab|xy) that a see-saw on qubits finds.

    Each start has its own state, and the parties improve their measurements in turn (Pál and
    Vértesi, arXiv:1006.3032).
    """
    random = np.random.default_rng(0)
    noisy_weights = weights + _TIE_BREAKER * random.random(weights.shape)
    weights_for_bob = noisy_weights.transpose(1, 0, 3, 2)
    correlations = _correlations(np.linspace(_LEAST_ANGLE, np.pi / 4, _STARTS))

    _, bob_outcomes, _, bob_inputs = weights.shape
    bob = _best_effects(random.normal(size=(_STARTS, bob_inputs, bob_outcomes, 3)))
    for _ in range(_ROUNDS):
        alice = _best_effects(_payoffs(noisy_weights, correlations, bob))
        bob = _best_effects(_payoffs(weights_for_bob, correlations, alice))

    values = np.sum(alice * _payoffs(weights, correlations, bob), axis=(1, 2, 3))
    return float(values.max())


def _correlations(angles: Array) -> Array:
    """Return the matrix C of each state, with the shape (starts, 3, 3)."""
    matrices = np.zeros((len(angles), 3, 3))
    matrices[:, 0, 0] = matrices[:, 1, 1] = 1
    matrices[:, 0, 1] = matrices[:, 1, 0] = np.cos(2 * angles)
    matrices[:, 2, 2] = np.sin(2 * angles)
    return matrices


def _payoffs(weights: Array, correlations: Array, other_effects: Array) -> Array:
    """Return k[x, a] = Σ_by weights[a, b, x, y] C f[y, b], so that the value is Σ e[x, a]·k[x, a].

    Effects and payoffs have the shape (starts, inputs, outcomes, 3).
    """
    steered = other_effects @ correlations[:, None]
    return np.asarray(np.einsum("abxy,sybi->sxai", weights, steered, optimize=True))


def _best_effects(payoffs: Array) -> Array:
    """Return the projective measurements that earn the most from these payoffs.

    One that gives outcome a along the direction n, and a' against it, has the effects (1, ±n) / 2.
    It earns most with n along the Bloch part of k[a] - k[a']. With a = a' it is deterministic.
    """
    starts, inputs, outcomes, _ = payoffs.shape
    first, second = np.triu_indices(outcomes)
    differences = payoffs[:, :, first, 1:] - payoffs[:, :, second, 1:]
    lengths = np.hypot(differences[..., 0], differences[..., 1])
    earnings = payoffs[:, :, first, 0] + payoffs[:, :, second, 0] + lengths
    pair = earnings.argmax(axis=2)

    start, x = np.indices((starts, inputs))
    length = lengths[start, x, pair]
    direction = differences[start, x, pair] / np.where(length > 0, length, 1)[..., None]
    effects = np.zeros_like(payoffs)
    for outcome, sign in ((first[pair], 1), (second[pair], -1)):
        effects[start, x, outcome, 0] += 1 / 2
        effects[start, x, outcome, 1:] += sign * direction / 2
    return effects
