"""A Bell operator and its parts, for a batch of strategies along the first axis."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.problem.scenario import Party
from bellbound.support.numerics import Array

Matrices = NDArray[Any]  # real or complex


def adjoints(matrices: Matrices) -> Matrices:
    return matrices.mT.conj() if matrices.dtype.kind == "c" else matrices.mT


def letters(party: Party, projectors: Matrices) -> Matrices:
    """From [start, input, outcome, :, :] to [start, the identity and the letters, :, :]."""
    count, dim = len(projectors), projectors.shape[-1]
    own = (
        projectors[:, :, :-1] - projectors[:, :, -1:] if party.is_binary else projectors[:, :, :-1]
    )
    identity = np.broadcast_to(np.eye(dim, dtype=own.dtype), (count, 1, dim, dim))
    return np.concatenate([identity, own.reshape(count, party.letters, dim, dim)], axis=1)


def partners(table: Array, operators: list[Matrices], p: int) -> Matrices:
    """For each letter of party p, the operator of the other parties that it multiplies."""
    total: Matrices = np.moveaxis(table, p, 0).reshape(1, -1, 1, 1)
    count = len(operators[0])
    for own in reversed([*operators[:p], *operators[p + 1 :]]):
        length, dim, size = own.shape[1], own.shape[-1], total.shape[-1]
        flat = own.reshape(count, length, dim * dim)
        if size == 1:
            total = (total.reshape(len(total), -1, length) @ flat).reshape(count, -1, dim, dim)
            continue
        product = flat.mT[:, np.newaxis] @ total.reshape(len(total), -1, length, size * size)
        product = product.reshape(count, -1, dim, dim, size, size).swapaxes(3, 4)
        total = product.reshape(count, -1, dim * size, dim * size)
    return total


def bell_operator(first: Matrices, others: Matrices) -> Matrices:
    """The sum of the first party's letters, each in a Kronecker product with its partner."""
    (count, length, dim, _), size = first.shape, others.shape[-1]
    product = first.reshape(count, length, -1).mT @ others.reshape(count, length, -1)
    return (
        product.reshape(count, dim, dim, size, size).swapaxes(2, 3).reshape(count, dim * size, -1)
    )


def fields(states: Matrices, others: Matrices, dim: int, p: int) -> Matrices:
    """Matrices F such that party p earns the sum of tr(F[l] L[l]) with its letters L."""
    count = len(states)
    amplitudes = states.reshape(count, dim**p, dim, -1).swapaxes(1, 2).reshape(count, 1, dim, -1)
    return np.asarray(amplitudes @ others.mT @ adjoints(amplitudes))


def entries_a_start(table: Array, dim: int) -> int:
    """The size of the largest arrays that one strategy needs."""
    shape = sorted(table.shape, reverse=True)
    stages = (math.prod(shape[:k]) * dim ** (2 * (len(shape) - k)) for k in range(len(shape)))
    return int(4 * max(stages) + 12 * sum(shape) * dim**2)
