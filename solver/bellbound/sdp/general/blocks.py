"""A problem on the entries that its matrices use, in the finest blocks and in units near 1."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from bellbound.sdp.problem import Problem, has_repeats
from bellbound.support import matrices
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices


def checked(problem: Problem) -> Problem:
    """The same with arrays of the right types, if it is a problem at all."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem from sdp.read, not {type(problem).__name__}")
    try:
        costs, values = (np.array(each, np.float64) for each in (problem.costs, problem.values))
        sizes, places = (np.array(each, np.int64) for each in (problem.sizes, problem.places))
        is_whole = np.array_equal(sizes, problem.sizes) and np.array_equal(places, problem.places)
        places = places.reshape(len(values), 4)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"a problem needs numbers, and four indices for each value: {error}"
        ) from error
    if not is_whole or {costs.ndim, values.ndim, sizes.ndim} != {1}:
        raise InputError("costs, sizes and values must be flat lists, and sizes and places whole")
    if not (len(costs) and len(sizes) and np.isfinite(costs).all() and np.isfinite(values).all()):
        raise InputError(
            "a problem needs at least one constraint and one block, and finite numbers"
        )
    require_memory(200 * sum(map(abs, sizes.tolist())), "a problem with these blocks")
    k, block, i, j = places.T
    exist = (places >= 0).all() and (k <= len(costs)).all() and (block < len(sizes)).all()
    if (
        not (exist and sizes.all())
        or ((i > j) | (j >= abs(sizes[block])) | ((sizes[block] < 0) & (i < j))).any()
    ):
        raise InputError("an entry lies outside the upper triangle of its block")
    if has_repeats(places):
        raise InputError("an entry is given twice")
    return Problem(costs, sizes.tolist(), places, values)


class Blocks:
    """Rows that nothing links fall apart. The blocks go by their first rows, and single rows last.

    Each F_k and c are scaled by powers of two, which is exact: x_k is ``2**x_powers[k]`` times
    what it is here, Y is ``4**y_power`` times, and the optimum ``2**exponent`` times.

    Attributes:
        order: Each row's place among all rows of the problem.
        sizes, count: Of the blocks, and how many single rows follow.
        rows, columns: The entries, row by row. The whole diagonal is among them.
        multiples: 2 for an entry off the diagonal, and 1 otherwise.
        fixed, operator: F_0 on the entries, and a column for each other F_k.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = checked(problem)
        firsts, (k, block, i, j) = np.cumsum([0, *map(abs, problem.sizes)]), problem.places.T
        self.size = n = int(firsts[-1])
        i, j, is_used = firsts[block] + i, firsts[block] + j, problem.values != 0
        k, i, j, values = k[is_used], i[is_used], j[is_used], problem.values[is_used]
        labels = matrices.components(n, i, j)
        counts = np.bincount(labels, minlength=n)
        self.order = np.argsort(labels + n * (counts[labels] == 1), kind="stable")
        self.sizes, self.count = tuple(counts[counts > 1].tolist()), int((counts == 1).sum())
        place = np.argsort(self.order)
        keys = np.concatenate([place[i] * n + place[j], np.arange(n) * (n + 1)])
        keys, entries = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, n)
        self.multiples: Array = 2.0 - (self.rows == self.columns)

        largest = np.zeros(len(problem.costs) + 1)
        np.maximum.at(largest, k, np.abs(values))
        powers = np.frexp(largest)[1].astype(np.int64)
        sizes = (np.frexp(problem.costs)[1] - powers[1:])[problem.costs != 0]
        self.y_power = math.ceil(sizes.max() / 2) if len(sizes) else 0
        self.x_powers, self.exponent = powers[0] - powers[1:], int(powers[0]) + 2 * self.y_power
        self.costs: Array = np.ldexp(problem.costs, -powers[1:] - 2 * self.y_power)
        scaled = np.ldexp(values, -powers[k])
        small = np.abs(np.append(scaled, self.costs[problem.costs != 0])).min(initial=1.0)
        if (
            max(abs(self.exponent), 2 * abs(self.y_power), np.abs(self.x_powers).max()) > 900
            or small < 1e-300
        ):
            raise InputError("the numbers are too far apart for double precision; rescale them")
        whole = matrices.assembled(scaled, entries[: len(k)], k, (len(keys), len(largest)))
        self.fixed: Array = whole[:, [0]].toarray()[:, 0]
        self.operator: Matrix = whole[:, 1:]

    @cached_property
    def parts(self) -> list[tuple[slice, slice]]:
        """The rows and the entries of each block."""
        ends = np.cumsum([0, *self.sizes])
        pairs = zip(pairwise(ends), pairwise(np.searchsorted(self.rows, ends)), strict=True)
        return [(slice(*rows), slice(*entries)) for rows, entries in pairs]

    @cached_property
    def packed(self) -> Indices:
        """Each entry's place in the packed vector of a cone with these blocks."""
        sizes = np.array([*self.sizes, *[1] * self.count], dtype=np.int64)
        block, lengths = (
            np.repeat(np.arange(len(sizes)), sizes)[self.rows],
            sizes * (sizes + 1) // 2,
        )
        first = (np.cumsum(sizes) - sizes)[block]
        i, j = self.rows - first, self.columns - first
        return np.asarray(
            (np.cumsum(lengths) - lengths)[block] + i * (2 * sizes[block] - i - 1) // 2 + j
        )

    def as_given(self, blocks: list[Array], singles: Array) -> list[Array]:
        """A matrix in these blocks and units, as the problem's Y. Diagonal blocks are vectors."""
        diagonal, sizes = np.zeros(self.size), self.problem.sizes
        firsts = np.cumsum([0, *map(abs, sizes)])
        diagonal[self.order[self.size - self.count :]] = np.ldexp(singles, 2 * self.y_power)
        parts = np.split(diagonal, firsts[1:-1])
        found: list[Array] = [
            np.diag(part) if n > 0 else part for part, n in zip(parts, sizes, strict=True)
        ]
        for (rows, _), block in zip(self.parts, blocks, strict=True):
            number = int(np.searchsorted(firsts, self.order[rows.start], side="right")) - 1
            block, places = block * 4.0**self.y_power, self.order[rows] - firsts[number]
            if len(block) == sizes[number]:
                found[number] = block
            else:
                found[number][np.ix_(places, places)] = block
        return found
