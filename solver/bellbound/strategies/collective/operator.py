"""The Bell operator of a symmetric expression on one total spin, as a function of the directions.

A *Pauli key* is a sorted tuple of axes 0, 1, 2, for X, Y, Z. It stands for the sum of the product
of those Pauli matrices over distinct parties, as a key of inputs does for observables. With
M_x = Σ_e directions[x, e] σ_e, each S_key is a combination of the Pauli keys of its length.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from bellbound.problem.symmetric import Key, SymmetricExpression
from bellbound.strategies.collective.bands import Entries
from bellbound.support.numerics import EPS, Array, Indices

# More roundings than lie behind one term of a mean, for at most four bodies and three inputs.
_OPERATIONS = 256


def _keys(symbols: int, length: int) -> dict[Key, int]:
    """Number all sorted tuples of this length."""
    keys = combinations_with_replacement(range(symbols), length)
    return {key: number for number, key in enumerate(keys)}


def _longer(symbols: int, length: int) -> Indices:
    """``[symbol, key]``: the number of each key of this length with one more symbol."""
    numbers = _keys(symbols, length + 1)
    shorter = _keys(symbols, length)
    return np.array([[numbers[tuple(sorted((*k, s)))] for k in shorter] for s in range(symbols)])


class PauliExpansion:
    """The expression, without its constant, in Pauli keys. They are listed by length, from 1."""

    def __init__(self, expression: SymmetricExpression) -> None:
        self._lengths = range(1, expression.bodies + 1)
        self._coefficients = []  # by length, [key]
        self._last_inputs = []  # by length, [key]
        self._beginnings = []  # by length, [key]: the number of the key without its last input
        self._derivatives = []  # by length, [input, shorter key]
        self._with_axis = [_longer(3, length - 1) for length in self._lengths]
        for length in self._lengths:
            keys = _keys(expression.inputs, length)
            shorter = _keys(expression.inputs, length - 1)
            coefficients = np.array([float(expression.terms.get(key, 0)) for key in keys])
            self._coefficients.append(coefficients)
            self._last_inputs.append(np.array([key[-1] for key in keys]))
            self._beginnings.append(np.array([shorter[key[:-1]] for key in keys]))
            powers = [[key.count(x) + 1 for key in shorter] for x in range(expression.inputs)]
            self._derivatives.append(powers * coefficients[_longer(expression.inputs, length - 1)])

    def _products(self, directions: Array) -> list[Array]:
        """For each length from 0, ``[key, Pauli key]``: the key's product, multiplied out."""
        products: list[Array] = [np.ones((1, 1))]
        for k, length in enumerate(self._lengths):
            beginnings = products[-1][self._beginnings[k]]
            last_directions = directions[self._last_inputs[k]]
            product = np.zeros((len(beginnings), math.comb(length + 2, 2)))
            for axis, columns in enumerate(self._with_axis[k]):
                product[:, columns] += last_directions[:, axis, None] * beginnings
            products.append(product)
        return products

    def weights(self, directions: Array) -> Array:
        """The coefficient of each Pauli key, for directions ``[input, axis]``."""
        products = self._products(directions)[1:]
        return np.concatenate(list(map(np.matmul, self._coefficients, products)))

    def gradient(self, directions: Array, means: Array) -> Array:
        """The derivative of ``weights @ means`` by the directions."""
        gradient = np.zeros_like(directions)
        start = 0
        for k, product in enumerate(self._products(directions)[:-1]):
            gradient += self._derivatives[k] @ product @ means[start + self._with_axis[k]].T
            start += math.comb(k + 3, 2)
        return gradient


class SpinOperators:
    """The Pauli keys of so many qubits as banded matrices, on the spin with ``size`` = 2j + 1.

    Write P_m for a Pauli key's matrix, and P_e for the sum of σ_e over all parties. In P_m P_e, the
    last party is either a new one or one of the k in m. There different axes anticommute, and equal
    ones give the identity, which any of n - k + 1 parties may hold. So, if m has e in it m_e times,

        P_{m + e} = (P_m P_e + P_e P_m) / 2 - m_e (n - k + 1) P_{m - e}.

    With iY in place of Y, all of this is real.
    """

    def __init__(self, parties: int, bodies: int, size: int) -> None:
        self.size = size
        keys = [key for length in range(1, bodies + 1) for key in _keys(3, length)]
        # Here a matrix has all its diagonals: [bodies + d, i] is the entry in row i + d, column i.
        identity = np.zeros((2 * bodies + 1, size))
        identity[bodies] = 1.0
        matrices: dict[Key, Array] = {(): identity}
        for key in keys:
            axis = key[-1]
            earlier = key[:-1]
            matrices[key] = _symmetric_product(matrices[earlier], axis)
            if axis in earlier:
                square = -1 if axis == 1 else 1
                placements = earlier.count(axis) * (parties - len(earlier) + 1)
                matrices[key] -= square * placements * matrices[earlier[:-1]]
        width = min(bodies + 1, size)
        self._bands = np.array([matrices[key][bodies : bodies + width] for key in keys])
        self._phases = np.array([(1, -1j, -1, 1j)[key.count(1) % 4] for key in keys])

    def bands(self, weights: Array) -> Entries:
        """The matrix Σ weights[m] P_m. It is real if all directions lie in the plane of X and Z."""
        factors = weights * self._phases
        bands = np.tensordot(factors.real, self._bands, 1)
        if factors.imag.any():
            return bands + 1j * np.tensordot(factors.imag, self._bands, 1)
        return bands

    def means(self, state: Entries) -> Array:
        """⟨state| P_m |state⟩ for each Pauli key."""
        products = self._products(state).ravel()
        flat = self._bands.reshape(len(self._bands), -1)
        sums = flat @ products.real + 1j * (flat @ products.imag)
        return np.asarray((self._phases * sums).real)

    def careful_mean(self, weights: Array, state: Entries) -> float:
        """The mean of Σ weights[m] P_m in the normalised state, with its long sums rounded once."""
        terms = (self.bands(weights) * self._products(state)).real
        return math.fsum(terms.ravel().tolist()) / math.fsum((np.abs(state) ** 2).tolist())

    def _products(self, state: Entries) -> Entries:
        """What multiplies each entry of the bands in a mean. Those off the diagonal count twice."""
        products = np.zeros(self._bands.shape[1:], state.dtype)
        products[0] = state.conj() * state
        for d in range(1, len(products)):
            products[d, :-d] = 2 * state[d:].conj() * state[:-d]
        return products


def _symmetric_product(matrix: Array, axis: int) -> Array:
    """(M P + P M) / 2, where P is 2 J_x = J₊ + J₋, or 2i J_y = J₊ - J₋, or 2 J_z."""
    diagonals, size = matrix.shape
    columns = np.arange(size)
    rows = columns + np.arange(diagonals)[:, None] - diagonals // 2
    if axis == 2:  # 2 J_z is size - 1 - 2 i on the diagonal
        return np.asarray(matrix * (size - 1 - rows - columns))

    def ladder(i: Indices) -> Array:
        """The entry of J₊ in row i - 1 and column i, which is 0 outside the matrix."""
        return np.asarray(np.sqrt(np.maximum(i * (size - i), 0)))

    sign = -1 if axis == 1 else 1  # of J₋
    total = np.zeros_like(matrix)
    total[:-1] += ladder(rows[1:]) * matrix[1:]  # J₊ M
    total[1:] += sign * ladder(rows[1:]) * matrix[:-1]  # J₋ M
    total[:-1, 1:] += ladder(columns[1:]) * matrix[1:, :-1]  # M J₊
    total[1:, :-1] += sign * ladder(columns[1:]) * matrix[:-1, 1:]  # M J₋
    return total / 2


def rounding_error(expression: SymmetricExpression) -> float:
    """Bound the error of ``careful_mean``, for at most four bodies and three inputs.

    With every number replaced by its magnitude, the recursion gives a key of length k a norm of at
    most (n + k)^k, and each of its k directions has entries that add up to at most √3.
    """
    sizes = [
        abs(float(coefficient)) * (math.sqrt(3) * (expression.parties + len(key))) ** len(key)
        for key, coefficient in expression.terms.items()
        if key
    ]
    return _OPERATIONS * EPS * math.fsum(sizes)
