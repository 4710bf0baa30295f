"""The problems of steering, dimension witnesses and many parties, each with its targets."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import bellbound
from bellbench.arrays import Array
from bellbound.catalog import gallego, random_access

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TURA = {"0": 2, "00": -0.5, "01": 1, "11": -0.5}  # Tura et al., Science 344, 1256

_MINUTE = 60.0


class TimedCase(NamedTuple):
    """One problem.

    Attributes:
        question: It takes ``given`` first, and then ``stated``, which ``verify`` takes too.
        gap: To which it is asked to close.
        most_seconds, most_mb: Its targets on time and on the process's peak memory.
        most_upper: If it need not close, the target on its upper end.
    """

    name: str
    question: Callable[..., Any]
    given: Any
    stated: dict[str, int]
    gap: float
    most_seconds: float
    most_mb: float = math.nan
    most_upper: float = math.nan


def random_directions(count: int, seed: int) -> Array:
    """Return unit vectors ``[measurement, 3]`` that are uniform on the Bloch sphere."""
    vectors = np.random.default_rng([seed, count]).normal(size=(count, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def qubit_measurements(directions: Array) -> NDArray[np.complex128]:
    """Return the projectors (1 ± n·σ)/2 as ``[x, a, row, column]``."""
    observables = np.einsum("xk,kij->xij", directions, PAULI)
    effects = np.stack([np.eye(2) + observables, np.eye(2) - observables], axis=1) / 2
    return np.asarray(effects)


def compatibility(count: int, seed: int, gap: float) -> TimedCase:
    name = f"{count} qubit measurements, seed {seed}"
    measurements = qubit_measurements(random_directions(count, seed))
    return TimedCase(name, bellbound.joint_measurability, measurements, {}, gap, _MINUTE)


def _witness(name: str, witness: Array, dim: int) -> TimedCase:
    name = f"{name} in dimension {dim}"
    return TimedCase(name, bellbound.dimension_bound, witness, {"dim": dim}, 1e-5, most_seconds=10)


def tura(parties: int) -> TimedCase:
    name = f"Tura's inequality with {parties:,} parties"
    stated = {"parties": parties}
    return TimedCase(
        name, bellbound.symmetric_value, TURA, stated, 1e-5, most_seconds=5, most_mb=500
    )


def with_no_rival(seeds: range) -> list[TimedCase]:
    """List the problems whose targets are a gap, a time or a peak of memory."""
    loosely = partial(compatibility, gap=1e-4)
    return [
        *(loosely(count, seed) for count in (30, 100) for seed in seeds),
        _witness("I3", gallego(3), 2),
        _witness("I4", gallego(4), 2),
        _witness("I4", gallego(4), 3),
        _witness("I5", gallego(5), 2)._replace(most_seconds=_MINUTE, most_upper=9.04),
        _witness("a random access code of 3 bits", random_access(3, 2), 2),
        *(
            _witness(f"a random access code of 2 digits in base {d}", random_access(2, d), d)
            for d in (2, 3, 4)
        ),
        *(tura(parties) for parties in (5, 100, 1000)),
    ]
