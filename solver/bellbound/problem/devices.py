"""The probabilities that a quantum state and measurements give."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bellbound.problem import notations
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.support.errors import InputError, non_negative, whole_number
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

Complex = NDArray[np.complex128]
_CLOSE = 1e-8  # a state or a POVM may miss its conditions by this, and is then repaired


def quantum_table(state: ArrayLike, measurements: Sequence[Any]) -> tuple[Array, list[list[int]]]:
    """p(ab...|xy...) = tr(ρ M_a|x ⊗ M_b|y ⊗ ...), and the outcomes of each input."""
    if not isinstance(measurements, Iterable):
        raise InputError("measurements has a list for each party, with an entry for each input")
    povms = [_party(letter, own) for letter, own in zip(PARTY_LETTERS, measurements, strict=False)]
    notations.require_parties(len(povms))
    dimensions = [own[0].shape[-1] for own in povms]
    require_memory(64 * math.prod(dimensions) ** 2, "the density matrix")
    table = _density_matrix(state, math.prod(dimensions)).reshape(dimensions * 2)
    for remaining, own in zip(range(len(povms), 0, -1), povms, strict=True):
        effects = np.zeros((max(map(len, own)), len(own), *own[0].shape[1:]), dtype=complex)
        for x, povm in enumerate(own):
            effects[: len(povm), x] = povm
        table = np.tensordot(table, effects, axes=((0, remaining), (3, 2)))
    axes = *range(0, table.ndim, 2), *range(1, table.ndim, 2)
    return np.maximum(table.real.transpose(axes), 0.0), [list(map(len, own)) for own in povms]


def _numbers(given: Any, what: str) -> Complex:
    try:
        array = np.array(given, dtype=complex)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} is not an array of numbers") from error
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{what} is empty, or holds a NaN or an infinity")
    return array


def _positive(matrices: Complex, what: str) -> Complex:
    if np.abs(matrices - matrices.mT.conj()).max() > _CLOSE:
        raise InputError(f"{what} is not Hermitian")
    values, vectors = np.linalg.eigh(matrices)
    if values.min() < -_CLOSE:
        raise InputError(f"{what} has the negative eigenvalue {values.min():.3g}")
    if values.min() > -1e-15:
        return matrices
    return np.asarray((vectors * np.maximum(values, 0)[..., np.newaxis, :]) @ vectors.mT.conj())


def _density_matrix(state: ArrayLike, size: int) -> Complex:
    given = _numbers(state, "the state")
    if given.shape in ((size,), (size, 1)):
        matrix, measure = np.outer(given, given.conj()), "squared norm"
    elif given.shape == (size, size):
        matrix, measure = _positive(given, "the state"), "trace"
    else:
        raise InputError(
            f"the measurements act on dimension {size}, but the state is {given.shape}"
        )
    if abs((trace := matrix.trace().real) - 1) > _CLOSE:
        raise InputError(f"the state has the {measure} {trace:.9g}, not 1")
    return np.asarray(matrix / trace)


def _party(letter: str, inputs: Any) -> list[Complex]:
    if not isinstance(inputs, Iterable):
        raise InputError(f"party {letter} needs a list of measurements")
    found = [_povm(own, f"measurement {x} of party {letter}") for x, own in enumerate(inputs)]
    if len({povm.shape[-1] for povm in found}) != 1:
        raise InputError(f"party {letter} needs measurements, all of one dimension")
    return found


def _povm(given: Any, what: str) -> Complex:
    effects = _numbers(given, what)
    if effects.ndim not in (2, 3) or effects.shape[-1] != effects.shape[-2]:
        raise InputError(f"{what} is neither a square observable nor a list of square effects")
    identity = np.eye(effects.shape[-1])
    if effects.ndim == 2:
        if np.abs(effects @ effects - identity).max() > _CLOSE:
            raise InputError(f"{what} is no ±1 observable; give any other as a list of effects")
        effects = np.array([identity + effects, identity - effects]) / 2
    effects = _positive(effects, f"an effect of {what}")
    if len(effects) < 2 or (miss := np.abs(effects.sum(axis=0) - identity).max()) > _CLOSE:
        raise InputError(f"{what} needs two effects or more that sum to the identity")
    if miss < 1e-15:
        return effects
    values, vectors = np.linalg.eigh(effects.sum(axis=0))
    root = (vectors * values**-0.5) @ vectors.conj().T
    return np.asarray(root @ effects @ root)


def qubit_table(
    angle: float,
    alice: ArrayLike,
    bob: ArrayLike,
    visibility: float,
    efficiency: float | Sequence[float],
    lost: int | Sequence[int | Sequence[int]],
) -> tuple[Array, list[list[int]]]:
    """The same for two qubits, by amplitudes, so that a tiny probability keeps its digits."""
    angles = [_angles(own, name) for own, name in ((alice, "alice"), (bob, "bob"))]
    (tilt,) = _angles([angle], "angle")
    bases = [
        np.array([[np.cos(t / 2), np.sin(t / 2)], [-np.sin(t / 2), np.cos(t / 2)]]) for t in angles
    ]
    pure = np.einsum("aix,i,biy->abxy", bases[0], [math.cos(tilt), math.sin(tilt)], bases[1]) ** 2
    share = probability("visibility", visibility)
    channels, outcomes = [], []
    for own, seen, labels in zip(angles, _pair(efficiency), _pair(lost), strict=True):
        each = list(labels) if isinstance(labels, Iterable) else [labels] * len(own)
        if len(each) != len(own) or any(whole_number("lost", a, 0) > 2 for a in each):
            raise InputError("lost is 0, 1 or 2, for all inputs or for each")
        outcomes.append([max(a + 1, 2) for a in each])
        channel = np.zeros((max(outcomes[-1]), 2, len(own)))
        channel[[0, 1], [0, 1]] = probability("efficiency", seen)
        channel[each, :, range(len(own))] += 1 - seen
        channels.append(channel)
    return np.einsum("cax,dby,abxy->cdxy", *channels, share * pure + (1 - share) / 4), outcomes


def probability(name: str, value: object) -> float:
    if (number := non_negative(name, value)) > 1:
        raise InputError(f"{name} is between 0 and 1, not {value!r}")
    return number


def _pair(value: Any) -> list[Any]:
    pair = list(value) if isinstance(value, Iterable) else [value] * 2
    if len(pair) != 2:
        raise InputError(f"expected one value, or Alice's and Bob's, not {value!r}")
    return pair


def _angles(given: ArrayLike, name: str) -> Array:
    angles = _numbers(given, name)
    if angles.ndim != 1 or angles.imag.any():
        raise InputError(f"{name} takes real angles in radians, one for each input")
    return np.asarray(angles.real)
