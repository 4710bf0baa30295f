"""Semidefinite programs of quantum information, written in CVXPY as their users write them.

Nothing is simplified by hand: the variables are complex, and redundant constraints stay in.
"""

import itertools
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from bellbench.suite.random_quantum import Matrix, Measurement


def _hermitian(dim: int) -> cp.Variable:
    return cp.Variable((dim, dim), hermitian=True)


def ppt_maximum(observable: Matrix, dims: tuple[int, int]) -> cp.Problem:
    """Maximise an observable's mean over the states with a positive partial transpose."""
    state = _hermitian(len(observable))
    constraints = [state >> 0, cp.trace(state) == 1, cp.partial_transpose(state, dims, 1) >> 0]
    return cp.Problem(cp.Maximize(cp.real(cp.trace(observable @ state))), constraints)


def symmetric_extension(state: Matrix, dims: tuple[int, int], copies: int) -> cp.Problem:
    """Find the largest visibility in white noise at which a state has a PPT symmetric extension.

    The extension has so many copies of the second party (Doherty, Parrilo and Spedalieri,
    quant-ph/0308032).
    """
    all_dims = [dims[0]] + [dims[1]] * copies
    size = int(np.prod(all_dims))
    extension = _hermitian(size)
    visibility = cp.Variable()
    noisy_state = visibility * state + (1 - visibility) * np.eye(len(state)) / len(state)
    marginal = cp.partial_trace(extension, [len(state), size // len(state)], 1)
    constraints = [extension >> 0, marginal == noisy_state]

    # The swaps of neighbouring copies generate all their permutations.
    for copy in range(1, copies):
        swapped_order = np.arange(size).reshape(all_dims).swapaxes(copy, copy + 1).ravel()
        swap = np.eye(size)[swapped_order]
        constraints.append(swap @ extension @ swap.T == extension)

    # By that symmetry, only the number of transposed copies matters.
    transposed = extension
    for copy in range(1, copies + 1):
        transposed = cp.partial_transpose(transposed, all_dims, copy)
        constraints.append(transposed >> 0)
    return cp.Problem(cp.Maximize(visibility), constraints)


def diamond_norm(choi: Matrix, dim: int) -> cp.Problem:
    """Find the diamond norm of a map, from its Choi matrix (Watrous, arXiv:1207.5726, §3.2)."""
    first_state = _hermitian(dim)
    second_state = _hermitian(dim)
    corner = cp.Variable(choi.shape, complex=True)
    identity = np.eye(dim)
    block = cp.bmat(
        [[cp.kron(identity, first_state), corner], [corner.H, cp.kron(identity, second_state)]]
    )
    constraints = [block >> 0]
    for state in (first_state, second_state):
        constraints += [state >> 0, cp.trace(state) == 1]
    return cp.Problem(cp.Maximize(cp.real(cp.trace(choi.conj().T @ corner))), constraints)


def discrimination(
    weighted_states: Sequence[Matrix], ppt_dims: tuple[int, int] | None = None
) -> cp.Problem:
    """Maximise the chance of naming a state. Each is given times its prior probability.

    With ``ppt_dims``, every effect must have a positive partial transpose (Cosentino,
    arXiv:1205.1031).
    """
    dim = len(weighted_states[0])
    effects = [_hermitian(dim) for _ in weighted_states]
    constraints = [effect >> 0 for effect in effects]
    constraints.append(sum(effects) == np.eye(dim))
    if ppt_dims:
        constraints += [cp.partial_transpose(effect, ppt_dims, 1) >> 0 for effect in effects]
    success = sum(
        cp.real(cp.trace(state @ effect))
        for state, effect in zip(weighted_states, effects, strict=True)
    )
    return cp.Problem(cp.Maximize(success), constraints)


def fidelity(first_state: Matrix, second_state: Matrix) -> cp.Problem:
    """Find the root fidelity of two states (Watrous, arXiv:1207.5726, §2.1)."""
    corner = cp.Variable(first_state.shape, complex=True)
    block = cp.bmat([[first_state, corner], [corner.H, second_state]])
    return cp.Problem(cp.Maximize(cp.real(cp.trace(corner))), [block >> 0])


def _by_strategy(inputs: int, outcomes: int, dim: int) -> dict[tuple[int, ...], cp.Variable]:
    """Make a Hermitian variable for each way to assign an outcome to every input."""
    strategies = itertools.product(range(outcomes), repeat=inputs)
    return {strategy: _hermitian(dim) for strategy in strategies}


def _marginal(variables: dict[tuple[int, ...], cp.Variable], x: int, a: int) -> cp.Expression:
    """Add up the variables of the strategies that answer input x with outcome a."""
    return sum(variable for strategy, variable in variables.items() if strategy[x] == a)


def steering_robustness(assemblage: Sequence[Sequence[Matrix]]) -> cp.Problem:
    """Find the steering robustness (Piani and Watrous, arXiv:1406.0530).

    ``assemblage[x][a]`` is Bob's unnormalised state when Alice's input x has outcome a.
    """
    hidden_states = _by_strategy(len(assemblage), len(assemblage[0]), len(assemblage[0][0]))
    constraints = [state >> 0 for state in hidden_states.values()]
    for x, steered_states in enumerate(assemblage):
        for a, steered_state in enumerate(steered_states):
            constraints.append(_marginal(hidden_states, x, a) - steered_state >> 0)
    weight = cp.real(cp.trace(sum(hidden_states.values())))
    return cp.Problem(cp.Minimize(weight - 1), constraints)


def joint_measurability(measurements: Sequence[Measurement]) -> cp.Problem:
    """Find the largest visibility in white noise at which measurements have a common parent.

    This is the depolarising robustness of Designolle, Farkas and Kaniewski (arXiv:1906.00448).
    """
    dim = len(measurements[0][0])
    parent = _by_strategy(len(measurements), len(measurements[0]), dim)
    visibility = cp.Variable()
    constraints = [effect >> 0 for effect in parent.values()]
    constraints.append(visibility <= 1)
    for x, effects in enumerate(measurements):
        for a, effect in enumerate(effects):
            noise = np.trace(effect).real * np.eye(dim) / dim
            noisy_effect = visibility * effect + (1 - visibility) * noise
            constraints.append(_marginal(parent, x, a) == noisy_effect)
    return cp.Problem(cp.Maximize(visibility), constraints)
