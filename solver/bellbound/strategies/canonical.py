"""A strategy in plain form: in its least dimensions, and in the basis of its Schmidt vectors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.strategies.operators import Matrices, adjoints, letters
from bellbound.support.display import Lines, Shown
from bellbound.support.numerics import Array
from bellbound.support.printing import nearest

_FAINT = (3e-2, 1e-3, 1e-5)  # amplitudes that are tried as zero, if the value survives that
_LOSS = 1e-9  # of the largest coefficient
_LARGEST_STATE = 1024  # entries, up to which the state is optimised again
_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True, eq=False, repr=False)
class CanonicalForm(Shown):
    """A strategy that is as good, with no dimension that the value does not need.

    Attributes:
        dims: Each party's dimension.
        schmidt: The Schmidt coefficients in falling order, whose squares sum to 1. Two parties have
            the state Σ schmidt[k] |kk⟩. With more, they are those of the first against the rest.
        angles: For qubits with two outcomes, ``angles[party][input]`` is the Bloch angle from z
            towards x, as in ``Behaviour.from_qubits``. It is NaN where an outcome is certain.
            Otherwise it is None.
        azimuths: The angles around z, which are 0 if the measurements fit into one plane.
        state, measurements: As in ``SeesawResult``.
    """

    value: float
    dims: tuple[int, ...]
    schmidt: Array
    angles: tuple[Array, ...] | None
    azimuths: tuple[Array, ...] | None
    state: Matrices = field(repr=False)
    measurements: tuple[Matrices, ...] = field(repr=False)

    def lines(self) -> Lines:
        def listed(values: Array) -> str:
            return ", ".join(nearest(round(own, 6), 7) for own in values.tolist())

        lines = [
            (
                "strategy",
                f"reaches {nearest(self.value)} in dimensions {' x '.join(map(str, self.dims))}",
            )
        ]
        lines.append(("Schmidt", listed(self.schmidt)))
        for name, angles, azimuths in zip(
            PARTY_LETTERS, self.angles or (), self.azimuths or (), strict=False
        ):
            lines.append((f"{name} angles", listed(angles)))
            lines += [(f"{name} azimuths", listed(azimuths))] * bool(azimuths.any())
        return lines


class _Strategy:
    """With the state as a tensor, which has an axis for each party."""

    def __init__(
        self, inequality: Inequality, state: Matrices, measurements: Sequence[Matrices]
    ) -> None:
        self.inequality, self.state, self.measurements = inequality, state, list(measurements)

    def bell_operator(self) -> Matrices:
        total: Matrices = self.inequality.normalised()
        for party, own in zip(self.inequality.parties, self.measurements, strict=True):
            total = np.tensordot(total, letters(party, own[None])[0], axes=(0, 0))
        order = *range(0, total.ndim, 2), *range(1, total.ndim, 2)
        return total.transpose(order).reshape(self.state.size, -1)

    def value(self) -> float:
        return float(np.vdot(self.state, self.bell_operator() @ self.state.ravel()).real)

    def schmidt(self, p: int) -> tuple[Matrices, Array]:
        rows = np.moveaxis(self.state, p, 0).reshape(self.state.shape[p], -1)
        basis, sizes, _ = np.linalg.svd(rows)
        return basis, np.pad(sizes, (0, len(basis) - len(sizes)))

    def turned(self, p: int, basis: Matrices) -> "_Strategy":
        state = np.moveaxis(np.tensordot(adjoints(basis), self.state, axes=(1, p)), 0, p)
        own = [
            adjoints(basis) @ m @ basis if q == p else m for q, m in enumerate(self.measurements)
        ]
        return _Strategy(self.inequality, state, own)

    def within(self, p: int, basis: Matrices) -> "_Strategy":
        """On a subspace of party p's, with projectors again and the best state for them."""
        found = self.turned(p, basis)
        outcomes = np.arange(found.measurements[p].shape[1])
        values, vectors = np.linalg.eigh(np.tensordot(outcomes, found.measurements[p], (0, 1)))
        chosen = values.round()[:, None, None, :] == outcomes[:, None, None]
        found.measurements[p] = (vectors[:, None] * chosen) @ adjoints(vectors)[:, None]
        found.state = np.linalg.eigh(found.bell_operator())[1][:, -1].reshape(found.state.shape)
        return found

    def subspaces(self, p: int) -> Iterator[Matrices]:
        """Those that the state nearly fills, and the least that the measurements nearly keep."""
        basis, sizes = self.schmidt(p)
        yield from (basis[:, sizes > faint] for faint in _FAINT)
        projectors = self.measurements[p].reshape(-1, len(basis), len(basis))
        generic = np.tensordot(np.sin(np.arange(1, 1 + len(projectors)) ** 2), projectors, axes=1)
        for vector in (
            np.linalg.eigh(generic + 0.1 * generic @ generic)[1].T if len(projectors) else ()
        ):
            own, before = vector[:, None], 0
            while before < (before := own.shape[1]):
                turn, sizes, _ = np.linalg.svd(
                    np.hstack(list(projectors @ own)), full_matrices=False
                )
                own = turn[:, sizes > 1e-5]
            yield own

    def least(self) -> "_Strategy":
        best, floor, count = self, self.value() - _LOSS, len(self.measurements)
        for p in [*range(count)] * 2:
            smaller = sorted(
                (own for own in best.subspaces(p) if own.shape[1] < len(own)), key=np.size
            )
            found = (best.within(p, own) for own in smaller)
            best = next((own for own in found if own.value() >= floor), best)
        return best


def canonical(
    inequality: Inequality, value: float, state: Matrices, measurements: Sequence[Matrices]
) -> CanonicalForm:
    own = _Strategy(inequality, state.reshape([m.shape[-1] for m in measurements]), measurements)
    if state.size <= _LARGEST_STATE:
        own = own.least()
        value = inequality.constant + math.ldexp(own.value(), inequality.exponent)
    dims, schmidt = own.state.shape, own.schmidt(0)[1]
    is_qubits = set(dims) == {2} and set(inequality.outcomes) == {2}
    for p in range(len(dims)):
        basis, sizes = own.schmidt(p)
        if (
            is_qubits
            and sizes[0] - sizes[1] < 1e-6
            and len(vectors := _bloch(own.measurements[p], True))
        ):
            basis = np.linalg.eigh(np.tensordot(-vectors[0], _PAULI, axes=1))[
                1
            ]  # any basis will do
        if len(dims) == 2 and p:  # the partners of the first party's vectors
            basis, triangle = np.linalg.qr(own.state.T, "complete")
            basis[:, : min(dims)] *= np.exp(1j * np.angle(triangle.diagonal()))
        own = own.turned(p, basis)
        if is_qubits and not (len(dims) == 2 and p):
            across = _bloch(own.measurements[p], True) @ [1, 1j, 0]
            phase = next((np.angle(z) for z in across if abs(z) > 1e-4), 0.0)
            own = own.turned(p, np.diag([1, np.exp(1j * phase)]))
    angles = azimuths = None
    if is_qubits:
        angles, azimuths = map(
            tuple, zip(*(_angles(_bloch(m)) for m in own.measurements), strict=True)
        )
    return CanonicalForm(
        value,
        dims,
        schmidt[: min(dims[0], math.prod(dims[1:]))],
        angles,
        azimuths,
        own.state.ravel(),
        tuple(own.measurements),
    )


def _bloch(projectors: Matrices, sharp_only: bool = False) -> Array:
    vectors = np.einsum("xij,kji->xk", projectors[:, 0], _PAULI).real
    return np.asarray(vectors[np.linalg.norm(vectors, axis=1) > 0.5] if sharp_only else vectors)


def _angles(vectors: Array) -> tuple[Array, Array]:
    x, y, z = vectors.T
    sign, y = np.where(x < -1e-9, -1, 1), np.where(np.abs(y) < 1e-5, 0.0, y)
    angles = np.where(
        np.linalg.norm(vectors, axis=1) > 0.5, sign * np.arctan2(np.hypot(x, y), z), np.nan
    )
    return angles, np.where(y == 0, 0.0, np.arctan2(sign * y, sign * x))
