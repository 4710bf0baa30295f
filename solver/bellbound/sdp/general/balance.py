"""The program as the search sees it: without rounding noise, and in units that balance it.

``Blocks`` has the program on which a proof is checked: minimise c·x while Σ x_k F_k - F_0 ⪰ 0, or
maximise ⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. With a diagonal T, the balanced program has

    F'_k = u_k T F_k T,    c'_k = w u_k c_k,    x_k = x'_k u_k / u_0,    Y = T Y' T / w.

All these factors are powers of two, so a point goes back exactly. A *single row* is a block of one
row. One that holds whatever x is, or is only rounding, is left out, and Y is zero there.
"""

import math

import numpy as np

from bellbound.sdp.cone import Cone
from bellbound.sdp.general import check, equilibration, noise
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.general.conic import Conic
from bellbound.support import matrices
from bellbound.support.numerics import Array, Indices, largest_by

_LARGEST_POWER = 80  # of two in T, so that no entry of a point can overflow


class Balanced:
    """A balanced program, and the way from its points to those of ``data``.

    Attributes:
        conic: The program, as the maximum of -c'·x' with the offset -F'_0.
        unit: An objective of 1 here is so much in the units of ``data``.
        dropped_rows: How many constraints were taken for rounding, though they are not zero.
    """

    def __init__(self, data: Blocks) -> None:
        self._data = data
        # Each coefficient's entry and unknown. Rounding is judged in the user's units.
        entries = matrices.rows_of_entries(data.operator)
        unknowns = data.operator.indices
        rounding = noise.find(
            entries,
            unknowns,
            values=np.ldexp(data.operator.data, -data.x_powers[unknowns]),
            constants=data.fixed,
            costs=np.ldexp(data.costs, -data.x_powers),
        )

        # The last entries are the single rows. The slack of one with no unknown is -F_0.
        is_single = np.arange(len(data.fixed)) >= len(data.fixed) - data.count
        is_idle = is_single & (rounding.rows | (rounding.constant_rows & (data.fixed <= 0)))
        self._kept_singles = np.flatnonzero(~is_idle[is_single])
        self._kept_unknowns = np.flatnonzero(~rounding.unknowns)
        is_kept = ~is_idle[entries] & ~rounding.unknowns[unknowns]
        self.dropped_rows = len(np.unique(entries[is_idle[entries]]))

        is_telling = is_kept & ~rounding.coefficients
        self._row_scales = self._choose_rows(entries, is_telling, rounding)
        self.conic = self._scaled_conic(entries, is_kept, is_idle)

    def _choose_rows(
        self, entries: Indices, is_telling: noise.Mask, rounding: noise.Noise
    ) -> Array:
        """Return the diagonal of T, from the coefficients, constants and costs that are data."""
        data = self._data
        # A constant in a row with no unknown says nothing of a unit, unless it is in a block.
        is_in_block = data.rows < data.size - data.count
        constants = np.flatnonzero(~rounding.constants & (is_in_block | ~rounding.constant_rows))
        costs = np.flatnonzero(~rounding.costs)
        places = np.concatenate([entries[is_telling], constants])
        cost_row = np.full(len(costs), data.size)
        values = data.operator.data[is_telling], data.fixed[constants], data.costs[costs]
        matrix_numbers = 1 + data.operator.indices[is_telling], 0 * constants, 1 + costs
        numbers = equilibration.Magnitudes(
            i=np.concatenate([data.rows[places], cost_row]),
            j=np.concatenate([data.columns[places], cost_row]),
            k=np.concatenate(matrix_numbers),
            logarithms=np.log2(np.abs(np.concatenate(values))),
        )
        powers = equilibration.row_powers(numbers, data.sizes, data.count, 1 + len(data.costs))
        return np.asarray(np.ldexp(1.0, powers.clip(-_LARGEST_POWER, _LARGEST_POWER)))

    def _scaled_conic(self, entries: Indices, is_kept: noise.Mask, is_idle: noise.Mask) -> Conic:
        """Apply T, and choose each u and w so that the largest number is near 1."""
        data = self._data
        entry_scales = self._row_scales[data.rows] * self._row_scales[data.columns]
        entries = entries[is_kept]
        unknowns = np.searchsorted(self._kept_unknowns, data.operator.indices[is_kept])
        values = data.operator.data[is_kept] * entry_scales[entries]
        fixed = data.fixed * entry_scales * ~is_idle

        largest = largest_by(unknowns, np.abs(values), len(self._kept_unknowns))
        unknown_scales = np.ldexp(1.0, -np.frexp(largest)[1])  # u_k
        fixed_scale = math.ldexp(1.0, -math.frexp(np.abs(fixed).max())[1])  # u_0
        costs = data.costs[self._kept_unknowns] * unknown_scales
        # w is an even power, so that the factors of Y scale exactly too.
        cost_power = math.frexp(np.abs(costs).max(initial=0.0))[1]
        cost_scale = 4.0 ** -math.ceil(cost_power / 2)
        self._x_scales = unknown_scales / fixed_scale
        self._y_roots = self._row_scales / math.sqrt(cost_scale)  # of T / √w
        self._least_slack_scale = 1 / float(self._row_scales.max() ** 2 * fixed_scale)
        self.unit = 1 / (fixed_scale * cost_scale)

        # The idle rows leave the packed vector, and those after them move up.
        cone = Cone(data.sizes, len(self._kept_singles))
        packed = data.packed - np.cumsum(is_idle)
        length = len(cone.multiples)
        offset = np.zeros(length)
        offset[packed[~is_idle]] = -fixed_scale * fixed[~is_idle]
        operator = matrices.from_sorted_rows(
            values * unknown_scales[unknowns], packed[entries], unknowns, (length, len(costs))
        )
        return Conic(cone, operator, offset, -cost_scale * costs)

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
