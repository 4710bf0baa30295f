"""A problem on the entries that its matrices use, in the finest blocks and in units near 1.

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. A *single row* is a block of one row. An *entry* is a place
in the upper triangle that some F_k uses, or one on the diagonal.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from bellbound.sdp.problem import Problem, has_repeats, places_exist
from bellbound.support import matrices
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices

_LARGEST_POWER = 900  # of two, by which a number may be scaled
_SMALLEST = 1e-300  # of a scaled number, so that the scaling cannot underflow


def checked(problem: Problem) -> Problem:
    """Return a copy of the problem with arrays of the right types, if it is a problem at all."""
    problem = _as_arrays(problem)
    costs, sizes, places, values = problem
    if not (len(costs) and len(sizes) and np.isfinite(costs).all() and np.isfinite(values).all()):
        raise InputError(
            "a problem needs at least one constraint and one block, and finite numbers"
        )
    # This allows 200 bytes for each row, and nothing yet for the blocks' dense matrices.
    require_memory(200 * sum(map(abs, sizes)), "a problem with these blocks")
    if not all(sizes) or not places_exist(places, len(costs), sizes):
        raise InputError("an entry lies outside the upper triangle of its block")
    if has_repeats(places):
        raise InputError("an entry is given twice")
    return problem


def _as_arrays(problem: Problem) -> Problem:
    """Convert the fields, which a user may have filled with anything."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem from sdp.read, not {type(problem).__name__}")
    try:
        costs = np.array(problem.costs, np.float64)
        values = np.array(problem.values, np.float64)
        sizes = np.array(problem.sizes, np.int64)
        places = np.array(problem.places, np.int64)
        is_whole = np.array_equal(sizes, problem.sizes) and np.array_equal(places, problem.places)
        places = places.reshape(len(values), 4)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"a problem needs numbers, and four indices for each value: {error}"
        ) from error
    if not is_whole or {costs.ndim, values.ndim, sizes.ndim} != {1}:
        raise InputError("costs, sizes and values must be flat lists, and sizes and places whole")
    return Problem(costs, sizes.tolist(), places, values)


def _first_rows(sizes: list[int]) -> Indices:
    """The first row of each of a problem's blocks among all its rows, and then their number."""
    return np.cumsum([0, *map(abs, sizes)])


class Blocks:
    """Rows that nothing links fall apart. The blocks go by their first rows, and single rows last.

    Each F_k and c are scaled by powers of two, which is exact: x_k is ``2**x_powers[k]`` times
    what it is here, Y is ``4**y_power`` times, and the optimum ``2**exponent`` times.

    Attributes:
        size: The number of rows in all.
        order: Each row's place among all rows of the problem.
        sizes, count: Of the blocks, and how many single rows follow.
        single_rows: The slice of those.
        rows, columns: The entries, row by row. The whole diagonal is among them.
        multiples: 2 for an entry off the diagonal, and 1 otherwise.
        fixed, operator: F_0 on the entries, and a sparse (entries, unknowns) matrix of the F_k.
        costs: c.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = checked(problem)
        first_rows = _first_rows(problem.sizes)
        self.size = int(first_rows[-1])

        # The nonzero values, each with its matrix k and its place (i, j) among all rows.
        is_used = problem.values != 0
        values = problem.values[is_used]
        k, block, i, j = problem.places[is_used].T
        i = first_rows[block] + i
        j = first_rows[block] + j

        self._find_blocks(i, j)
        entry_of_value = self._list_entries(i, j)
        scaled = self._choose_units(k, values)
        shape = len(self.rows), 1 + len(problem.costs)
        all_matrices = matrices.assembled(scaled, entry_of_value, k, shape)
        self.fixed: Array = all_matrices[:, [0]].toarray()[:, 0]
        self.operator: Matrix = all_matrices[:, 1:]

    def _find_blocks(self, i: Indices, j: Indices) -> None:
        """Order the rows by the connected components of the graph whose edges are the values."""
        labels = matrices.components(self.size, i, j)  # each component's first row
        component_sizes = np.bincount(labels, minlength=self.size)
        is_single = component_sizes[labels] == 1
        # Adding the size to a single row's label sorts it after all blocks.
        self.order = np.argsort(labels + self.size * is_single, kind="stable")
        self.sizes = tuple(component_sizes[component_sizes > 1].tolist())
        self.count = int(is_single.sum())
        self.single_rows = slice(self.size - self.count, self.size)

    def _list_entries(self, i: Indices, j: Indices) -> Indices:
        """List the diagonal and every place that has a value. Return the entry of each value."""
        size = self.size
        new_row = np.argsort(self.order)
        # The key of a place is its row times the size, plus its column.
        value_keys = new_row[i] * size + new_row[j]
        diagonal_keys = np.arange(size) * (size + 1)
        keys, entries = np.unique(np.concatenate([value_keys, diagonal_keys]), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        self.multiples: Array = 2.0 - (self.rows == self.columns)
        return entries[: len(value_keys)]

    def _choose_units(self, k: Indices, values: Array) -> Array:
        """Scale each F_k to a largest entry in [½, 1), and c to at most 1. Return the values.

        Dividing F_k by 2**p_k divides c_k too. All of c is then divided by an even power of two,
        so that the factors of Y scale exactly as well.
        """
        costs = self.problem.costs
        # ``k`` names the matrix of each value, with 0 for F_0. ``powers`` are the p_k.
        largest = np.zeros(1 + len(costs))
        np.maximum.at(largest, k, np.abs(values))
        powers = np.frexp(largest)[1].astype(np.int64)
        cost_powers = (np.frexp(costs)[1] - powers[1:])[costs != 0]
        self.y_power = math.ceil(cost_powers.max() / 2) if len(cost_powers) else 0
        # The slack is divided by 2**p_0, as F_0 is. So x_k is divided by 2**(p_0 - p_k), and the
        # objective by 2**p_0 and by the scale of Y.
        self.x_powers = powers[0] - powers[1:]
        self.exponent = int(powers[0]) + 2 * self.y_power
        self.costs: Array = np.ldexp(costs, -powers[1:] - 2 * self.y_power)
        scaled = np.ldexp(values, -powers[k])

        largest_power = max(abs(self.exponent), 2 * abs(self.y_power), np.abs(self.x_powers).max())
        smallest = np.abs(np.append(scaled, self.costs[costs != 0])).min(initial=1.0)
        if largest_power > _LARGEST_POWER or smallest < _SMALLEST:
            raise InputError("the numbers are too far apart for double precision; rescale them")
        return scaled

    @cached_property
    def block_of_row(self) -> Indices:
        """The number of each row's block. The single rows are the last blocks."""
        sizes = np.append(self.sizes, np.ones(self.count)).astype(np.int64)
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def parts(self) -> list[tuple[slice, slice]]:
        """The rows and the entries of each block."""
        row_ends = np.cumsum([0, *self.sizes])
        entry_ends = np.searchsorted(self.rows, row_ends)
        ranges = zip(pairwise(row_ends), pairwise(entry_ends), strict=True)
        return [(slice(*rows), slice(*entries)) for rows, entries in ranges]

    @cached_property
    def packed(self) -> Indices:
        """Each entry's place in the packed vector of a cone with these blocks.

        That vector has each block's whole upper triangle, row by row, and then the single rows.
        """
        sizes = np.array([*self.sizes, *[1] * self.count], dtype=np.int64)
        lengths = sizes * (sizes + 1) // 2
        block = self.block_of_row[self.rows]  # of each entry
        first_row = (np.cumsum(sizes) - sizes)[block]
        first_place = (np.cumsum(lengths) - lengths)[block]
        i = self.rows - first_row
        j = self.columns - first_row
        # In the upper triangle of n rows, (i, j) has the place i (2n - i - 1) / 2 + j.
        return np.asarray(first_place + i * (2 * sizes[block] - i - 1) // 2 + j)

    def as_given(self, blocks: list[Array], singles: Array) -> list[Array]:
        """Write a Y in the problem's own blocks and units. A diagonal block is a vector.

        ``blocks`` has a matrix for each of our blocks, and ``singles`` a number for each single
        row. Y is zero between rows that nothing links.
        """
        sizes = self.problem.sizes
        first_rows = _first_rows(sizes)
        # Start each of the problem's blocks with its single rows on the diagonal.
        diagonal = np.zeros(self.size)
        diagonal[self.order[self.single_rows]] = np.ldexp(singles, 2 * self.y_power)
        diagonals = zip(sizes, np.split(diagonal, first_rows[1:-1]), strict=True)
        given: list[Array] = [np.diag(part) if size > 0 else part for size, part in diagonals]

        # Each of our blocks lies within one of the problem's, and is all of it or some of its rows.
        for (rows, _), block in zip(self.parts, blocks, strict=True):
            given_rows = self.order[rows]
            number = int(np.searchsorted(first_rows, given_rows[0], side="right")) - 1
            unscaled = block * 4.0**self.y_power
            if len(block) == sizes[number]:
                given[number] = unscaled
            else:
                places = given_rows - first_rows[number]
                given[number][np.ix_(places, places)] = unscaled
        return given
