"""ADMM for a program whose dual is sparse and whose moment matrix has low rank.

ADMM's matrix is V Vᵀ plus a sparse one, and is never formed. One Rayleigh-Ritz step a
round follows its positive eigenvectors. As in ``splitting``, rows carry weights D: the factor V is
that of D Γ D, and the multiplier S is -D⁻¹ Z D⁻¹ over the penalty.
"""

import math
import time
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from bellbound.sdp import spectrum
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.polishing import Polishing
from bellbound.sdp.tiles import Tiles
from bellbound.support import matrices
from bellbound.support.numerics import TINY, Array, add_to_diagonal, sums_by

MATRICES = 1.2  # the proof factorises the whole dual
BYTES_A_SLOT = 250

_WEIGHTING = 0.28  # a row weighs this power of how much rarer its class is than the largest
_DUAL_STEP = 1.6
_CHECK_EVERY = 25
# Ritz vectors beyond the rank, as a share of √n. With few, small eigenvalues are followed badly.
_SPARE = 1 / 3
_RANK_GROWTH = 1.3
_BALANCE = 40.0  # the moments' repair may cost this many times the dual's
_NEARLY_FEASIBLE = 0.03
_ENOUGH = 8.0  # allowed distances; polishing brings such a repair of the dual within the gap
_ADAPTATION = 0.3  # the power of the imbalance by which a check changes the penalty
_DUAL_POLISHING, _MOMENT_POLISHING = 1 / 20, 1000.0  # factors on the penalty
_MOMENT_GAIN = 12  # by which polishing lowers the price of the moments' repair
_SEEKING_STEPS = 50
_LANCZOS_DOUBT = 0.1  # Lanczos's method falls short of the extreme eigenvalue, by less than this
_SHIFT_DOUBT = 0.3  # the dual's negative eigenvalues are tiny beside its spectrum, and can hide
_SINGLE_PRECISION_GAP = 2e-5
_QUICK_CHOLESKY = 3000  # rows; up to here a lower bound is proved even if it closes no gap
_PATIENCE = 3000


class LowRankAdmm:
    def __init__(self, incumbent: Incumbent, tiles: Tiles) -> None:
        self._incumbent, self._tiles, self._form = incumbent, tiles, tiles.form
        self.iterations = 0
        self._dtype: np.dtype[np.floating[Any]] = np.dtype(np.float32)
        self._random = np.random.default_rng(0)
        lengths, n = tiles.row_classes, tiles.size
        self._weights = (np.bincount(lengths).max() / np.bincount(lengths)[lengths]) ** _WEIGHTING
        self._set_precision()

        pull = self._form.costs * self._compliance
        self._penalty = math.sqrt(float(self._form.costs @ pull)) / float(
            self._weights @ self._weights
        )
        self._multiplier = self._spread(pull / self._penalty)
        self._miss = np.zeros_like(self._multiplier)
        self._spare = max(round(_SPARE * n**0.5), 6)
        start = self._random.standard_normal((n, min(round(n**0.5) + self._spare, n // 3)))
        start /= np.linalg.norm(start, axis=1, keepdims=True)
        axes, lengths, _ = np.linalg.svd(self._weights[:, np.newaxis] * start, full_matrices=False)
        self._axes, self._values = axes.astype(self._dtype), (lengths**2).astype(self._dtype)
        self._moments: Array = np.zeros(len(pull))
        self._deficit, self._excess, self._next_proof = 1.0, 1.0, 0
        self._caution = 1 + _LANCZOS_DOUBT

    def _set_precision(self) -> None:
        tiles, count = self._tiles, len(self._form.costs)
        self._used = (tiles.multiples > 0).astype(self._dtype)
        gains = self._weights[tiles.rows] * self._weights[tiles.columns] * self._used
        self._compliance = 1 / np.maximum(
            sums_by(tiles.labels, tiles.multiples * gains**2, count), TINY
        )
        self._compliance[[0, -1]] = 0.0
        slots = np.arange(len(gains), dtype=np.int32)
        shares = tiles.multiples * gains * self._compliance[tiles.labels]
        self._nearest = matrices.assembled(shares, tiles.labels, slots, (count, len(slots)))
        self._nearest, self._gains = self._nearest.astype(self._dtype), gains.astype(self._dtype)

    def _spread(self, moments: Array) -> Array:
        slots: Array = moments.astype(self._dtype, copy=False).take(self._tiles.labels)
        slots *= self._gains
        return slots

    @property
    def _factor(self) -> Array:
        rank = int((self._values > 0).sum())
        return np.asarray(self._axes[:, :rank] * np.sqrt(self._values[:rank]))

    def _step(self) -> None:
        """S += the step from V Vᵀ to the nearest moment matrix, and V = the positive part."""
        self.iterations += 1
        held = self._tiles.gram(self._factor)
        self._moments = self._nearest @ held
        self._moments[0] = 1.0
        miss = self._spread(self._moments)
        held *= self._used
        miss -= held
        self._multiplier += np.multiply(miss, _DUAL_STEP, out=held)
        self._miss, sparse = miss, np.add(miss, self._multiplier, out=held)

        axes = self._axes
        images = self._tiles.times(sparse, axes)
        within = axes.T @ images
        images -= axes @ within
        gram = (images.T @ images).astype(np.float64)
        add_to_diagonal(gram, 100 * np.finfo(self._dtype).eps * gram.diagonal() + 1e-30)
        more = images @ spectrum.inverse_factor(gram).T.astype(self._dtype)
        more -= axes @ (axes.T @ more)
        across = more.T @ images
        small = np.block(
            [
                [within + np.diag(np.maximum(self._values, 0)), across.T],
                [across, more.T @ self._tiles.times(sparse, more)],
            ]
        )
        values, turns = spectrum.eigensystem(small)
        count = axes.shape[1]
        turns = np.ascontiguousarray(turns[:, : -count - 1 : -1])
        self._values, self._axes = (
            values[: -count - 1 : -1],
            axes @ turns[:count] + more @ turns[count:],
        )

    def run(self) -> None:
        incumbent, polishing = self._incumbent, Polishing(self._incumbent, 0, 150, 1.4)
        closest, reached = math.inf, 0
        while self.iterations < 2 * reached + _PATIENCE:
            distance = self._burst()
            if incumbent.done():
                return
            if distance < 0.9 * closest:
                closest, reached = distance, self.iterations
            if length := polishing.due(self.iterations):
                self._polish_both(polishing, length)
                if incumbent.done():
                    return
            single = self._dtype == np.float32
            if single and distance < _SINGLE_PRECISION_GAP * abs(incumbent.upper_estimate):
                self._dtype = np.dtype(np.float64)
                self._set_precision()
                self._multiplier, self._axes = (
                    self._multiplier.astype(float),
                    self._axes.astype(float),
                )
            self._adapt_penalty()

    def _burst(self, upper: bool = True, lower: bool = True) -> float:
        """Some steps, and the offers. Returns how far apart the two sides seem to be."""
        incumbent = self._incumbent
        for _ in range(_CHECK_EVERY):
            started = time.perf_counter()
            self._step()
            if incumbent.out_of_time(max(5 * (time.perf_counter() - started) - 0.5, 0.0)):
                break
        value = float(self._form.costs @ self._moments)
        incumbent.estimate = value if upper and lower else incumbent.estimate
        if upper:
            self._offer_upper()
        if lower:
            self._offer_lower(value)
        self._adapt_rank()
        return abs(incumbent.upper_estimate - value) + self._deficit * abs(value)

    def _polish_both(self, polishing: Polishing, length: int) -> None:
        incumbent = self._incumbent
        if self._excess > 0.3 * incumbent.allowed_at(incumbent.upper_estimate):
            self._polish(
                [_DUAL_POLISHING ** min(0.4 + step / length, 1.0) for step in range(length)]
            )
        within_reach = polishing.excess() < 0.8 and self._deficit < _MOMENT_GAIN * incumbent.gap
        if (
            within_reach and not incumbent.done()
        ):  # a sudden rise would cost the moments their value
            steps = range(4 * length // 3)
            self._polish([_MOMENT_POLISHING ** min(0.3 + step / length, 1.0) for step in steps])
        polishing.made(self.iterations)

    def _polish(self, factors: list[float]) -> None:
        """Go on at these multiples of the penalty, on a copy. Feasible moments need more rank."""
        side, for_moments = copy(self), factors[0] > 1
        side._multiplier = self._multiplier.copy()
        if for_moments:
            side._spare = len(self._values) // 3
            side._adapt_rank()
        for factor in factors[::_CHECK_EVERY]:
            side._rescale(factor * self._penalty / side._penalty)
            side._burst(upper=not for_moments, lower=for_moments)
            if self._incumbent.done():
                return
        if self._tiles.size <= _QUICK_CHOLESKY:  # or a hopeful offer would keep out better ones
            self._incumbent.prove()

    def _rescale(self, factor: float) -> None:
        self._penalty *= factor
        self._multiplier /= self._dtype.type(factor)

    def _adapt_penalty(self) -> None:
        """Keep the dual far cheaper to repair than the moments, but no cheaper than is needed."""
        value = self._incumbent.estimate or 0.0
        price, needed = self._deficit * abs(value), _ENOUGH * self._incumbent.allowed_at(value)
        ratio = max(price / _BALANCE, min(needed, price)) / (abs(self._excess) + TINY)
        if self._deficit > _NEARLY_FEASIBLE:  # until then, the dual's price is mostly noise
            ratio = max(ratio, 1.0)
        # Ever smaller changes, so that the iteration can settle.
        self._rescale(min(max(ratio, 0.25), 4.0) ** (_ADAPTATION / (1 + self.iterations / 1000)))

    def _adapt_rank(self) -> None:
        """Keep a few spare directions, and make the axes orthonormal again."""
        rank, count = int((self._values > 0).sum()), len(self._values)
        wanted = rank + self._spare
        if rank == count:
            wanted = max(wanted, math.ceil(_RANK_GROWTH * count))
        wanted = min(wanted, self._tiles.size // 2)
        extra = self._random.standard_normal((self._tiles.size, max(wanted - count, 0)))
        axes = np.hstack([self._axes[:, :wanted], extra / self._tiles.size**0.5])
        self._axes = (axes @ spectrum.inverse_factor(axes.T @ axes).T).astype(self._dtype)
        self._values = np.append(self._values[:wanted], np.zeros(extra.shape[1])).astype(
            self._dtype
        )

    def _offer_upper(self) -> None:
        tiles, form = self._tiles, self._form
        # Rounding lets the multiplier drift from the dual's affine set.
        drift = form.costs * self._compliance / self._penalty - self._nearest @ self._multiplier
        self._multiplier += self._spread(drift)
        dual = self._multiplier[tiles.listed] * self._gains[tiles.listed].astype(float)
        point = Point(form.projected(Point(-self._penalty * dual)))
        self._seek_direction()
        within = self._axes.T @ tiles.times(self._multiplier, self._axes)
        start = self._axes @ spectrum.eigensystem(within)[1][:, -1]
        profile = self._penalty * (self._weights**2)[form.diagonal(form.rows)]  # type: ignore[arg-type]
        times = self._times(self._multiplier)
        largest = spectrum.lanczos(times, start, 8)[0]
        if form.estimate(point, largest * profile) < self._incumbent.upper_estimate:
            # These eigenvalues are tiny beside the spectrum, and a failed proof costs far more.
            start += self._random.standard_normal(len(start)) / len(start) ** 0.5
            largest = max(largest, spectrum.lanczos(times, start, 30 + tiles.size // 25)[0])
        rounding_error = _SHIFT_DOUBT * abs(largest) + 4 * float(np.finfo(self._dtype).eps)
        self._excess = largest * float(profile.sum())
        self._incumbent.offer(point, largest * profile, rounding_error * profile)

    def _times(self, slots: Array) -> Callable[[Array], Array]:
        return lambda vector: self._tiles.times(slots, vector[:, np.newaxis])[:, 0]

    def _seek_direction(self) -> None:
        """One step a round finds a new positive direction slowly, so Lanczos's method helps."""
        rank = int((self._values > 0).sum())
        if rank + 1 < len(self._values):
            times, start = self._times(self._multiplier), self._axes[:, rank] + self._axes[:, -1]
            found = spectrum.lanczos(times, start, _SEEKING_STEPS, self._axes[:, :rank].T)[1]
            others = self._axes[:, :-1]
            for _ in range(2):
                found -= others @ (others.T @ found)
            if (length := np.linalg.norm(found)) > 1e-3:
                self._axes = np.column_stack([others, found / length])

    def _offer_lower(self, value: float) -> None:
        """Mix with the centre, if that closes the gap or gains much for the cost of its proof."""
        incumbent, form, n = self._incumbent, self._form, self._tiles.size
        vectors = self._factor / self._weights[:, np.newaxis]
        incumbent.offer_lower(-math.inf, vectors)
        times, scales = self._times(self._miss), (1 / self._weights).astype(self._dtype)
        start = self._random.standard_normal(n).astype(self._dtype)
        self._deficit = max(
            spectrum.lanczos(lambda v: -scales * times(scales * v), start, 16)[0], 0.0
        )
        share = self._caution * self._deficit + 1e-10
        hope = value / (1 + share)
        closes = incumbent.upper_estimate - hope <= incumbent.allowed_at(hope)
        gains = incumbent.upper_estimate - hope < incumbent.distance / 2 and n <= _QUICK_CHOLESKY
        if incumbent.timed_out or not (closes or (gains and self.iterations >= self._next_proof)):
            return
        self._next_proof = self.iterations + n // 10
        middle = self._tiles.centre()
        moments = form.sums(middle[form.rows, form.columns]) / form.counts
        moments = (self._moments + share * moments) / (1 + share)
        moments[0], moments[-1] = 1.0, 0.0
        middle *= share / (1 + share)
        whole = spectrum.add_gram(middle, vectors / math.sqrt(1 + share))
        if (proved := form.moment_value(moments, whole)) > -math.inf:
            incumbent.offer_lower(proved, vectors)
        else:  # among projectors, the centre has eigenvalues far below 1
            self._caution *= 1.2 if form.has_unit_diagonal else 3
