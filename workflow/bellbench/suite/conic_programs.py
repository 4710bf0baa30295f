"""The problems of `make programs`: eight families in three sizes, and one fixed problem."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from bellbench.suite import conic_models, random_quantum
from bellbench.suite.plan import FOUR_BASES
from bellbench.suite.random_quantum import Matrix

_FOUR_BASES_VISIBILITY = 0.5  # Designolle, Skrzypczyk, Fröwis and Brunner, arXiv:1805.09609
_STEERING_VISIBILITY = 0.95  # of the pure state that Alice and Bob share


class DrawnProgram(NamedTuple):
    """A problem in CVXPY, and its optimum if a closed form gives that."""

    problem: cp.Problem
    closed_form: float | None = None


def _ppt(rng: Generator, dim: int) -> DrawnProgram:
    return DrawnProgram(
        conic_models.ppt_maximum(random_quantum.observable(rng, dim**2), (dim, dim))
    )


def _extension(rng: Generator, alice: int, bob: int, copies: int) -> DrawnProgram:
    state = random_quantum.state(rng, alice * bob, rank=alice * bob)
    return DrawnProgram(conic_models.symmetric_extension(state, (alice, bob), copies))


def _diamond(rng: Generator, dim: int) -> DrawnProgram:
    """Draw the distance of two channels, with enough Kraus operators that it is below 2."""
    first, second = (random_quantum.channel(rng, dim, kraus_rank=dim**2) for _ in range(2))
    return DrawnProgram(conic_models.diamond_norm(first - second, dim))


def _ensemble(rng: Generator, states: int, dim: int) -> list[Matrix]:
    """Draw states of half the full rank, each times its random prior probability."""
    priors = rng.dirichlet(np.full(states, 5.0))
    return [prior * random_quantum.state(rng, dim, rank=dim // 2) for prior in priors]


def _discrimination(rng: Generator, states: int, dim: int) -> DrawnProgram:
    return DrawnProgram(conic_models.discrimination(_ensemble(rng, states, dim)))


def _ppt_discrimination(rng: Generator, states: int, dim: int) -> DrawnProgram:
    return DrawnProgram(conic_models.discrimination(_ensemble(rng, states, dim**2), (dim, dim)))


def _fidelity(rng: Generator, dim: int) -> DrawnProgram:
    first, second = (random_quantum.state(rng, dim, rank=dim) for _ in range(2))
    # If the states are A A† and B B†, their root fidelity is the trace norm of A† B.
    overlap = np.linalg.cholesky(first).conj().T @ np.linalg.cholesky(second)
    return DrawnProgram(conic_models.fidelity(first, second), float(np.linalg.norm(overlap, "nuc")))


def _steering(rng: Generator, inputs: int, dim: int) -> DrawnProgram:
    """Draw the assemblage that random bases make from a random pure state in a little noise."""
    pure_state = random_quantum.state(rng, dim**2, rank=1)
    noise = np.eye(dim**2) / dim**2
    state = _STEERING_VISIBILITY * pure_state + (1 - _STEERING_VISIBILITY) * noise
    by_party = state.reshape(dim, dim, dim, dim)  # (Alice's row, Bob's row, their columns)
    assemblage = []
    for _ in range(inputs):
        effects = random_quantum.measurement(rng, dim)
        # Bob's state is tr_A[(effect ⊗ 1) state].
        assemblage.append([np.einsum("ij,jbic->bc", effect, by_party) for effect in effects])
    return DrawnProgram(conic_models.steering_robustness(assemblage))


def _joint(rng: Generator, inputs: int, dim: int) -> DrawnProgram:
    measurements = [random_quantum.measurement(rng, dim) for _ in range(inputs)]
    return DrawnProgram(conic_models.joint_measurability(measurements))


def _four_bases() -> DrawnProgram:
    problem = conic_models.joint_measurability(random_quantum.four_unbiased_bases())
    return DrawnProgram(problem, _FOUR_BASES_VISIBILITY)


class _Family(NamedTuple):
    """A function that draws a program, the pattern of its name, and its arguments at each size."""

    draw: Callable[..., DrawnProgram]
    name: str
    sizes: list[tuple[int, ...]]


# The sizes were chosen by the peers' times alone, before our solver was timed on any.
_FAMILIES = (
    _Family(_ppt, "PPT maximum: {0} x {0}", [(3,), (4,), (6,)]),
    _Family(_extension, "extension: {} x {}, {} copies", [(2, 2, 3), (2, 3, 2), (3, 3, 2)]),
    _Family(_diamond, "diamond norm: dimension {}", [(3,), (4,), (5,)]),
    _Family(_discrimination, "discrimination: {} states, dimension {}", [(4, 8), (8, 12), (8, 24)]),
    _Family(
        _ppt_discrimination, "PPT discrimination: {0} states, {1} x {1}", [(6, 2), (4, 3), (4, 4)]
    ),
    _Family(_fidelity, "fidelity: dimension {}", [(6,), (10,), (14,)]),
    _Family(_steering, "steering: {} bases, dimension {}", [(6, 2), (4, 3), (3, 5)]),
    _Family(_joint, "joint measurability: {} bases, dimension {}", [(6, 2), (4, 3), (3, 5)]),
)


def _drawn(family: _Family, size: tuple[int, ...], seed: int) -> DrawnProgram:
    """Draw a program from a random stream of its own, so that no other changes its data."""
    name = family.name.format(*size)
    return family.draw(np.random.default_rng([seed, zlib.crc32(name.encode())]), *size)


def warm_ups() -> list[DrawnProgram]:
    """Return a tiny program that warms a solver up, and three that reach all of QICS's kernels."""
    rng = np.random.default_rng(0)
    return [_joint(rng, 2, 2), _ppt(rng, 4), _diamond(rng, 3), _fidelity(rng, 9)]


def draw(seed: int) -> list[tuple[str, Callable[[], DrawnProgram]]]:
    """List a seed's problems: each one's name, and a function that builds it afresh."""
    builders: list[tuple[str, Callable[[], DrawnProgram]]] = []
    for family in _FAMILIES:
        for size in family.sizes:
            builders.append((family.name.format(*size), partial(_drawn, family, size, seed)))
    builders.append((FOUR_BASES, _four_bases))
    return builders
