"""Random states, channels and measurements with complex entries, for the conic programs.

They are computed as a user would compute them, so each is Hermitian only up to rounding.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]
Measurement = list[Matrix]  # one effect for each outcome

_PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
# The joint eigenbases of these commuting pairs are mutually unbiased (Bandyopadhyay et al.,
# quant-ph/0103162).
_COMMUTING_PAIRS = (("ZI", "IZ"), ("XI", "IX"), ("YI", "IY"), ("XY", "YZ"))


def _gaussian(rng: np.random.Generator, rows: int, columns: int) -> Matrix:
    return rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns))


def isometry(rng: np.random.Generator, rows: int, columns: int) -> Matrix:
    """Draw orthonormal columns from the Haar measure (Mezzadri, math-ph/0609050)."""
    orthonormal, triangular = np.linalg.qr(_gaussian(rng, rows, columns))
    phases = np.exp(1j * np.angle(np.diag(triangular)))
    return np.asarray(orthonormal * phases)


def state(rng: np.random.Generator, dim: int, rank: int) -> Matrix:
    """Draw a density matrix of this rank: the marginal of a random pure state."""
    factor = _gaussian(rng, dim, rank)
    positive = factor @ factor.conj().T
    return np.asarray(positive / np.trace(positive).real)


def observable(rng: np.random.Generator, dim: int) -> Matrix:
    """Draw a Hermitian matrix U D U† whose eigenvalues are uniform between -1 and 1."""
    unitary = isometry(rng, dim, dim)
    return np.asarray(unitary @ np.diag(rng.uniform(-1, 1, dim)) @ unitary.conj().T)


def channel(rng: np.random.Generator, dim: int, kraus_rank: int) -> Matrix:
    """Draw a channel Φ, and return its Choi matrix Σ Φ(|i⟩⟨j|) ⊗ |i⟩⟨j|."""
    # Each row is one Kraus operator, flattened.
    kraus = isometry(rng, kraus_rank * dim, dim).reshape(kraus_rank, dim * dim)
    return kraus.T @ kraus.conj()


def _projectors(basis: Matrix) -> Measurement:
    return [np.outer(vector, vector.conj()) for vector in basis.T]


def measurement(rng: np.random.Generator, dim: int) -> Measurement:
    """Draw a measurement in a random orthonormal basis."""
    return _projectors(isometry(rng, dim, dim))


def four_unbiased_bases() -> list[Measurement]:
    """Return the measurements in four mutually unbiased bases of dimension four."""
    measurements = []
    for pair in _COMMUTING_PAIRS:
        first, second = (reduce(np.kron, [_PAULIS[letter] for letter in word]) for word in pair)
        # The four eigenvalues ±1 ± 2 differ, so the eigenvectors are those common to both.
        _, basis = np.linalg.eigh(first + 2 * second)
        measurements.append(_projectors(basis.astype(complex)))
    return measurements
