"""The program as the search sees it: without rounding noise, and in units that balance it.

``Blocks`` has the program on which a proof is checked: minimise c·x while Σ x_k F_k - F_0 ⪰ 0, or
maximise ⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. With a diagonal T, a number u_k for each matrix
from k = 0 on, and a number w, the balanced program has

    F'_k = u_k T F_k T,    c'_k = w u_k c_k,    x_k = x'_k u_k / u_0,    Y = T Y' T / w.

All these factors are powers of two, so a point goes back exactly. A *single row* is a block of one
row. One that holds whatever x is, or is only rounding, is *idle*. It is left out, and Y is zero
there.

The data alone cannot always tell the right units. A *faint* number, which others dwarf, is usually
rounding, and a *cap* such as x <= 1e9 is usually loose. So there is a usual reading of a program,
and a *literal* one in which the faint numbers are meant and the caps bind.
"""

import math

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.general import check, equilibration
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.general.conic import Conic
from bellbound.sdp.general.noise import Noise
from bellbound.support import matrices
from bellbound.support.numerics import Array, Indices, largest_by

_LARGEST_POWER = 170  # of two in T, so that no entry of a point can overflow
# The weight in the choice of T of a cap, or in the literal reading of any other constant.
_UNLIKELY = 0.003
_CLEAR = 1e-4  # the share of its terms by which a row must be missed, to be missed clearly
_LOOSE = 1e-5  # the largest balanced coefficient in the row of a cap that is taken to be loose


class Balanced:
    """A balanced program, and the way from its points to those of ``data``.

    Attributes:
        conic: The program, as the maximum of -c'·x' with the offset -F'_0.
        unit: An objective of 1 here is so much in the units of ``data``.
        dropped_rows: The rows of the user's problem that were taken for rounding, though they have
            an unknown.
    """

    def __init__(self, data: Blocks, is_literal: bool = False) -> None:
        self._data = data
        self._noise = noise = Noise.of(data)
        self._entries = matrices.rows_of_entries(data.operator)  # of each coefficient
        self._has_unknown = np.diff(data.operator.indptr) > 0

        # The last entries are the single rows. The slack of one with no unknown is -F_0.
        self._is_single = np.arange(len(data.fixed)) >= len(data.fixed) - data.count
        always_holds = ~self._has_unknown & (data.fixed <= 0)
        self._is_idle = self._is_single & (noise.entries | always_holds)
        self._kept_singles = np.flatnonzero(~self._is_idle[self._is_single])
        self._kept_unknowns = np.flatnonzero(~noise.unknowns)
        self._is_kept = ~self._is_idle[self._entries] & ~noise.unknowns[data.operator.indices]
        self.dropped_rows: Indices = data.order[data.rows[self._is_idle & self._has_unknown]]

        row_scales = self._chosen_row_scales(is_literal)  # T
        self.conic, unknown_scales, fixed_scale, cost_scale = self._scaled(row_scales)
        self._x_scales = unknown_scales / fixed_scale
        self._y_roots = row_scales / math.sqrt(cost_scale)  # T / √w
        self._least_slack_scale = 1 / float(row_scales.max() ** 2 * fixed_scale)
        self.unit = 1 / (fixed_scale * cost_scale)

    def _chosen_row_scales(self, is_literal: bool) -> Array:
        """Return the diagonal of T, from the coefficients, constants and costs that count."""
        data = self._data
        noise = self._noise
        counts_coefficient = self._is_kept & (is_literal | ~noise.coefficients)
        # A constant in a row with no unknown says nothing of a unit, unless it is in a block.
        has_constant = (data.fixed != 0) & ~self._is_idle & (self._has_unknown | ~self._is_single)
        constants = np.flatnonzero(has_constant & (is_literal | ~noise.constants))
        costs = np.flatnonzero((data.costs != 0) & ~noise.unknowns & (is_literal | ~noise.costs))

        entries = np.concatenate([self._entries[counts_coefficient], constants])
        cost_row = np.full(len(costs), data.size)
        values = data.operator.data[counts_coefficient], data.fixed[constants], data.costs[costs]
        matrix_numbers = 1 + data.operator.indices[counts_coefficient], 0 * constants, 1 + costs
        weights = np.ones(len(entries) + len(costs))
        is_unlikely = noise.caps[constants] != is_literal
        weights[len(entries) - len(constants) + np.flatnonzero(is_unlikely)] = _UNLIKELY
        numbers = equilibration.Magnitudes(
            i=np.concatenate([data.rows[entries], cost_row]),
            j=np.concatenate([data.columns[entries], cost_row]),
            k=np.concatenate(matrix_numbers),
            logarithms=np.log2(np.abs(np.concatenate(values))),
            weights=weights,
        )
        powers = equilibration.row_powers(numbers, data.block_of_row, 1 + len(data.costs))
        return np.asarray(np.ldexp(1.0, powers.clip(-_LARGEST_POWER, _LARGEST_POWER)))

    def _scaled(self, row_scales: Array) -> tuple[Conic, Array, float, float]:
        """Apply T, and choose the u_k, u_0 and w that bring the largest numbers near 1.

        Return the program, and those factors in that order.
        """
        data = self._data
        is_idle = self._is_idle
        entry_scales = row_scales[data.rows] * row_scales[data.columns]
        entries = self._entries[self._is_kept]
        unknowns = np.searchsorted(self._kept_unknowns, data.operator.indices[self._is_kept])
        values = data.operator.data[self._is_kept] * entry_scales[entries]
        fixed = data.fixed * entry_scales * ~is_idle

        largest = largest_by(unknowns, np.abs(values), len(self._kept_unknowns))
        unknown_scales = np.ldexp(1.0, -np.frexp(largest)[1])
        fixed_scale = math.ldexp(1.0, -math.frexp(np.abs(fixed).max())[1])
        costs = data.costs[self._kept_unknowns] * unknown_scales
        # w is an even power, so that the factors of Y scale exactly too.
        cost_power = math.frexp(np.abs(costs).max(initial=0.0))[1]
        cost_scale = 4.0 ** -math.ceil(cost_power / 2)

        # The idle rows leave the packed vector, and those after them move up.
        cone = Cone(data.sizes, len(self._kept_singles))
        packed = data.packed - np.cumsum(is_idle)
        length = len(cone.multiples)
        offset = np.zeros(length)
        offset[packed[~is_idle]] = -fixed_scale * fixed[~is_idle]
        operator = matrices.from_sorted_rows(
            values * unknown_scales[unknowns], packed[entries], unknowns, (length, len(costs))
        )
        conic = Conic(cone, operator, offset, -cost_scale * costs)
        return conic, unknown_scales, fixed_scale, cost_scale

    def has_another_reading(self) -> bool:
        """Whether there are faint numbers or loose caps, so that the literal reading differs."""
        data = self._data
        noise = self._noise
        has_faint_constant = (noise.constants & (data.fixed != 0) & ~self._is_idle).any()
        has_faint_cost = (noise.costs & (data.costs != 0)).any()
        if has_faint_constant or has_faint_cost or (noise.coefficients & self._is_kept).any():
            return True
        conic = self.conic
        entries = matrices.rows_of_entries(conic.operator)
        largest = largest_by(entries, np.abs(conic.operator.data), conic.length)
        return bool(((largest > 0) & (largest < _LOOSE * conic.offset)).any())

    def misses_a_faint_row(self, x: Array) -> bool:
        """Whether an x of ``data`` clearly misses a single row with a faint coefficient or cap."""
        data = self._data
        noise = self._noise
        is_faint = noise.constants & noise.caps
        is_faint[self._entries[noise.coefficients & self._is_kept]] = True
        entries = np.flatnonzero(is_faint & self._is_single & ~self._is_idle)
        if not len(entries):
            return False
        rows = data.operator[entries]
        terms = abs(rows) @ np.abs(x) + np.abs(data.fixed[entries])
        violations = data.fixed[entries] - rows @ x
        return bool((violations > _CLEAR * terms).any())

    def x_of(self, balanced_x: Array) -> Array:
        """The x of ``data``. An unknown that was left out is zero."""
        x = np.zeros(len(self._data.costs))
        x[self._kept_unknowns] = balanced_x * self._x_scales
        return x

    def depth_of(self, balanced_depth: float) -> float:
        """A lower bound on the least eigenvalue of Σ x F, from that of Σ x' F'."""
        return balanced_depth * self._least_slack_scale

    def factors_of(self, factors: check.Factors) -> check.Factors:
        """The factors of the Y of ``data``, from those of Y'."""
        data = self._data
        roots = self._y_roots
        blocks = factors.blocks
        if (roots != 1).any():
            pairs = zip(data.parts, blocks, strict=True)
            blocks = [block * roots[rows, np.newaxis] for (rows, _), block in pairs]
        first_single = data.single_rows.start
        margins = np.concatenate(
            [
                factors.margins[:first_single] * roots[:first_single] ** 2,
                self._singles_of(factors.margins[first_single:]),
            ]
        )
        return check.Factors(blocks, self._singles_of(factors.singles), margins)

    def y_of(self, balanced_y: Array) -> Array:
        """The packed Y of ``data``, from the packed Y'."""
        cone = self.conic.cone
        y = np.zeros(len(balanced_y) - cone.count + self._data.count)
        for batch in cone.batches:
            roots = self._y_roots[batch.rows]  # (blocks, size)
            scales = roots[:, :, np.newaxis] * roots[:, np.newaxis]
            y[batch.places] = balanced_y[batch.places] * scales
        y[len(y) - self._data.count :] = self._singles_of(cone.tail(balanced_y))
        return y

    def _singles_of(self, numbers: Array) -> Array:
        """Y on all single rows of ``data``, from Y' on those that were kept."""
        singles = np.zeros(self._data.count)
        singles[self._kept_singles] = numbers
        return singles * self._y_roots[self._data.single_rows] ** 2
