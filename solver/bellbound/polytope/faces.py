"""The dimension of the face on which an inequality is tight, by exact ranks."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bellbound.polytope.vertices import Polytope
from bellbound.problem.correlators import Exact
from bellbound.support.numerics import Array, Indices

_BATCH_ENTRIES = 2**19


def tight_rank(polytope: Polytope, tensor: Array, floor: float, tolerance: float, last: int) -> int:
    """The rank of the vertices that reach the floor, where the party ``last`` responds.

    Its tight responses form a product over its inputs, so one of them and those that differ from
    it in one answer span them all.
    """
    size = polytope.dimension + 1
    gram, seen, due = np.zeros((size, size)), 0, 2 * size
    is_proper = bool(tensor.ravel()[1:].any())
    for batch in polytope.batches(1 + _BATCH_ENTRIES // tensor.size * 8, last):
        best = polytope.responded(tensor, batch, [last])
        best = best.at(np.flatnonzero(best.values(tensor) >= floor))
        if not best.size:
            continue
        gains = polytope.payoffs(tensor, best.vectors, last)
        ties = np.argwhere(gains >= gains.max(axis=2, keepdims=True) - tolerance)
        for part in np.array_split(ties, 1 + len(ties) * size // _BATCH_ENTRIES):
            answers = best.at(part[:, 0]).answers
            answers[last][range(len(part)), part[:, 1]] = part[:, 2]
            rows = polytope.rows(polytope.vertices(answers))
            gram, seen = gram + rows.T @ rows, seen + len(rows)
            if seen >= due:
                due *= 8
                if len(_echelon(gram, next(_primes()))[1]) == size - is_proper:
                    return size - is_proper
    assert np.abs(gram).max() < 2**53
    return exact_rank(gram)


def exact_rank(matrix: Array) -> int:
    """Of whole numbers. Modulo a prime it can only be less, and a null space shows that it is not.

    Failing that, primes whose product exceeds Hadamard's bound cannot all divide one minor.
    """
    whole, rank = matrix.astype(np.int64).astype(object), 0
    digits = float(np.log(np.maximum(np.linalg.norm(matrix, axis=1), 1)).sum()) + 1
    for prime in _primes():
        rows, pivots = _echelon(matrix, prime)
        if len(pivots) > rank or not rank:
            rank, others = len(pivots), np.setdiff1d(np.arange(len(matrix)), pivots)
            values, places = np.unique(rows[:, others], return_inverse=True)
            fractions = [_fraction(value, prime) for value in values.tolist()]
            unit = math.lcm(*(each.denominator for each in fractions))
            shares: Exact = np.array([int(each * unit) for each in fractions], object)[places]
            if (
                whole[:, pivots] @ shares.reshape(rank, len(others)) == unit * whole[:, others]
            ).all():
                break
        if (digits := digits - math.log(prime)) < 0:
            break
    return rank


def _primes() -> Iterator[int]:
    divisors = np.arange(2, 46341)
    return (n for n in range(2**31 - 1, 0, -2) if (n % divisors).all())


def _echelon(matrix: Array, prime: int) -> tuple[Indices, list[int]]:
    """The reduced rows modulo the prime, and their leading columns."""
    rows, pivots = matrix.astype(np.int64) % prime, list[int]()
    for column in range(rows.shape[1]):
        if len(found := np.flatnonzero(rows[(k := len(pivots)) :, column])):
            rows[[k, k + found[0]]] = rows[[k + found[0], k]]
            leading = rows[k, column:] * pow(int(rows[k, column]), -1, prime) % prime
            rows[:, column:] = (rows[:, column:] - rows[:, column, None] * leading) % prime
            rows[k, column:] = leading
            pivots.append(column)
    return rows[: len(pivots)], pivots


def _fraction(value: int, prime: int) -> Fraction:
    """The simplest fraction that is this value modulo the prime (Wang, SYMSAC 1981)."""
    (a, s), (b, t) = (prime, 0), (value, 1)
    while 2 * b * b > prime:
        (a, s), (b, t) = (b, t), (a % b, s - a // b * t)
    return Fraction(b, t)
