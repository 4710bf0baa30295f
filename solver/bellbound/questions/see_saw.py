"""A quantum lower bound: improve the state and each party's measurements in turn."""

import math
import time
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from bellbound.problem.inequality import Inequality, require_inequality
from bellbound.problem.scenario import Party
from bellbound.support.errors import InputError, whole_number
from bellbound.support.limits import readable_count, require_memory
from bellbound.support.numerics import Array
from bellbound.support.threads import thread_limit

Complex = NDArray[np.complex128]

RESTARTS = 20
_MOST_SWEEPS = 1000
_TOLERANCE = 1e-12  # the relative gain of a sweep below which a start has converged


@dataclass(frozen=True, eq=False)
class SeesawResult:
    """A quantum strategy, and its value: the quantum bound is at least that.

    Attributes:
        state: A unit vector with ``dim ** parties`` entries, in the order of ``numpy.kron``.
        measurements: ``measurements[party][input, outcome]`` is a projector. With two outcomes,
            the observable is that of outcome 0 minus that of outcome 1.
    """

    value: float
    state: Complex = field(repr=False)
    measurements: tuple[Complex, ...] = field(repr=False)


def seesaw(
    inequality: Inequality, dim: int = 2, seed: int = 0, *, restarts: int = RESTARTS
) -> SeesawResult:
    """The best strategy found with ``dim`` dimensions a party, from seeded random starts."""
    require_inequality(inequality)
    return seesaw_until(
        inequality,
        whole_number("dim", dim, 1),
        whole_number("seed", seed, 0),
        whole_number("restarts", restarts, 1),
    )


def seesaw_until(
    inequality: Inequality,
    dim: int,
    seed: int,
    restarts: int,
    enough: float = math.inf,
    deadline: float = math.inf,
) -> SeesawResult:
    """As ``seesaw``, but stop at a value that is ``enough``, or at a ``perf_counter`` deadline."""
    parties, table = inequality.parties, inequality.normalised()
    size = dim ** len(parties)
    require_memory(
        64 * (size**2 + max(table.shape) * (size // dim) ** 2 + table.size * dim**2),
        f"a see-saw on a state of {readable_count(size)} entries",
    )
    random = np.random.default_rng(seed)
    best = None
    with thread_limit(size, None):
        for _ in range(restarts):
            measurements = [_random_measurements(party, dim, random) for party in parties]
            _climb(table, parties, measurements, deadline)
            result = _evaluated(inequality, [_sharpened(each) for each in measurements])
            if best is None or result.value > best.value:
                best = result
            if best.value >= enough or time.perf_counter() > deadline:
                break
    if best is None or not math.isfinite(best.value):
        raise InputError("the value is too large for double precision; rescale the coefficients")
    return best


def _climb(
    table: Array, parties: tuple[Party, ...], measurements: list[Complex], deadline: float
) -> None:
    operators = list(map(_operators, parties, measurements))
    reached = -math.inf
    for _ in range(_MOST_SWEEPS):
        value, state = _best_state(table, operators)
        if value - reached <= _TOLERANCE * max(abs(value), 1) or time.perf_counter() > deadline:
            return
        reached = value
        for p, party in enumerate(parties):
            _improve(measurements[p], _rewards(table, party, p, operators, state))
            operators[p] = _operators(party, measurements[p])


def _evaluated(inequality: Inequality, measurements: list[Complex]) -> SeesawResult:
    operators = list(map(_operators, inequality.parties, measurements))
    value, state = _best_state(inequality.normalised(), operators)
    with np.errstate(over="ignore"):
        total = inequality.constant + float(np.ldexp(value, inequality.exponent))
    return SeesawResult(total, state, tuple(measurements))


def _operators(party: Party, projectors: Complex) -> Complex:
    """The identity and the party's letters, in the order of the table's axis."""
    dim = projectors.shape[-1]
    letters = np.einsum("al,xaij->xlij", party.letter_values(), projectors)
    return np.concatenate([np.eye(dim)[np.newaxis], letters.reshape(party.letters, dim, dim)])


def _tensor_sum(table: Array, operators: list[Complex]) -> Complex:
    """Sum the table's leading axes against Kronecker products of these parties' operators."""
    total = table.astype(complex)
    for each in operators:
        total = np.tensordot(total, each, axes=(0, 0))
    kept = table.ndim - len(operators)
    size = math.prod(each.shape[-1] for each in operators)
    order = [*range(kept), *range(kept, total.ndim, 2), *range(kept + 1, total.ndim, 2)]
    return total.transpose(order).reshape(*total.shape[:kept], size, size)


def _best_state(table: Array, operators: list[Complex]) -> tuple[float, Complex]:
    values, vectors = np.linalg.eigh(_tensor_sum(table, operators))
    return float(values[-1]), vectors[:, -1]


def _rewards(
    table: Array, party: Party, p: int, operators: list[Complex], state: Complex
) -> Complex:
    """Matrices R such that party p earns the sum of tr(R[x, a] P[x, a]) with projectors P."""
    dim = operators[p].shape[-1]
    others = _tensor_sum(np.moveaxis(table, p, -1), operators[:p] + operators[p + 1 :])[1:]
    amplitudes = np.moveaxis(state.reshape((dim,) * table.ndim), p, 0).reshape(dim, -1)
    by_letter = amplitudes @ others.swapaxes(1, 2) @ amplitudes.conj().T
    by_input = by_letter.reshape(party.inputs, party.letters_per_input, dim, dim)
    return np.asarray(np.einsum("al,xlij->xaij", party.letter_values(), by_input))


def _improve(projectors: Complex, rewards: Complex) -> None:
    """For each pair of outcomes, share out their joint subspace in the best way."""
    identity = np.eye(projectors.shape[-1])
    for a, b in combinations(range(projectors.shape[1]), 2):
        joint = projectors[:, a] + projectors[:, b]
        advantage = joint @ (rewards[:, a] - rewards[:, b]) @ joint - (identity - joint)
        values, vectors = np.linalg.eigh(advantage)
        projectors[:, a] = (vectors * (values > 0)[:, np.newaxis]) @ vectors.conj().swapaxes(1, 2)
        projectors[:, b] = joint - projectors[:, a]


def _projectors(bases: Complex, outcome_of: Array, outcomes: int) -> Complex:
    """Measurements that give ``outcome_of[x, k]`` on column k of ``bases[x]``."""
    chosen = outcome_of[:, np.newaxis] == np.arange(outcomes)[:, np.newaxis]
    return np.asarray(np.einsum("xik,xak,xjk->xaij", bases, chosen, bases.conj()))


def _random_measurements(party: Party, dim: int, random: np.random.Generator) -> Complex:
    real, imaginary = random.standard_normal((2, party.inputs, dim, dim))
    order = random.random((party.inputs, party.outcomes)).argsort(axis=1)
    outcome_of = order[:, np.arange(dim) % party.outcomes].astype(float)
    return _projectors(np.linalg.qr(real + 1j * imaginary).Q, outcome_of, party.outcomes)


def _sharpened(projectors: Complex) -> Complex:
    """Remove the rounding error that many sweeps have left in the projectors."""
    outcomes = projectors.shape[1]
    values, bases = np.linalg.eigh(np.einsum("a,xaij->xij", np.arange(outcomes), projectors))
    return _projectors(bases, values.round(), outcomes)
