"""Turn a tiled program's factor and multiplier into offers for both sides of the gap."""

import math
from collections.abc import Callable

import numpy as np

from bellbound.sdp import spectrum
from bellbound.sdp.descent import Scaled
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.lagrangian import orthonormal
from bellbound.sdp.tiles import Tiles
from bellbound.support.numerics import Array

_LANCZOS_DOUBT = 0.1  # Lanczos's method falls short of the extreme eigenvalue, by less than this
_SHIFT_DOUBT = 0.3  # the dual's negative eigenvalues are tiny beside its spectrum, and can hide
_QUICK_SPECTRUM, _LANCZOS_STEPS = 800, 150  # rows up to which LAPACK finds the least eigenvalue
_QUICK_CHOLESKY = 3000  # rows; up to here a lower bound is proved even if it closes no gap


class TileOffers:
    """``weights`` are those of the rows. Each offer returns the value that it hopes to prove."""

    def __init__(self, incumbent: Incumbent, tiles: Tiles, weights: Array) -> None:
        self._incumbent, self._tiles, self._weights = incumbent, tiles, weights
        self._random = np.random.default_rng(0)
        self._hidden: Array = np.zeros(tiles.size)
        self._caution = 1 + _LANCZOS_DOUBT

    def upper(self, scaled: Scaled, factor: Array, multiplier: Array) -> float:
        tiles, form, profile = self._tiles, self._tiles.form, self._weights**2
        point = Point(form.projected(Point(-(multiplier * scaled.gains)[tiles.listed])))
        if tiles.size <= _QUICK_SPECTRUM:
            whole = form.lower_triangle(point.dual) / np.outer(self._weights, self._weights)
            shift, doubt = -spectrum.least_eigenvalue(whole.T), 0.0
        else:
            shift, doubt = self._largest_eigenvalue(factor, multiplier), _SHIFT_DOUBT
        self._incumbent.offer(point, shift * profile, (doubt * abs(shift) + 1e-12) * profile)
        if _QUICK_SPECTRUM < tiles.size <= _QUICK_CHOLESKY:  # or hope would keep out better offers
            self._incumbent.prove()
        return form.estimate(point, shift * profile)

    def _largest_eigenvalue(self, factor: Array, multiplier: Array) -> float:
        """It is tiny beside the spectrum, so the search starts from the best vector in V's span."""
        axes = orthonormal(factor)
        start = axes @ spectrum.eigensystem(axes.T @ self._tiles.times(multiplier, axes))[1][:, -1]
        start += self._hidden + self._random.standard_normal(len(start)) / len(start) ** 0.5 / 3
        largest, self._hidden = spectrum.lanczos(self._times(multiplier), start, _LANCZOS_STEPS)
        return largest

    def _times(self, slots: Array) -> Callable[[Array], Array]:
        return lambda vector: self._tiles.times(slots, vector[:, np.newaxis])[:, 0]

    def lower(self, scaled: Scaled, factor: Array) -> tuple[float, float]:
        """Mix with the centre, if that closes the gap or gains much for the cost of its proof.

        The value before the mixing comes second.
        """
        incumbent, n, scales = self._incumbent, self._tiles.size, 1 / self._weights
        (miss, nearest), vectors = scaled.miss(factor), factor * scales[:, np.newaxis]
        incumbent.offer_lower(-math.inf, vectors)
        times, start = self._times(miss), self._random.standard_normal(n)
        deficit = max(spectrum.lanczos(lambda v: -scales * times(scales * v), start, 16)[0], 0.0)
        share, value = self._caution * deficit + 1e-10, float(self._tiles.form.costs @ nearest)
        left = incumbent.upper_estimate - value / (1 + share)
        gains = left < 0.8 * incumbent.distance and n <= _QUICK_CHOLESKY
        if not incumbent.timed_out and (gains or left <= incumbent.allowed_at(value / (1 + share))):
            self._prove_mixture(nearest, vectors, share)
        return value / (1 + deficit), value

    def _prove_mixture(self, nearest: Array, vectors: Array, share: float) -> None:
        form, middle = self._tiles.form, self._tiles.centre()
        moments = form.sums(middle[form.rows, form.columns]) / form.counts
        moments = (nearest + share * moments) / (1 + share)
        moments[0], moments[-1] = 1.0, 0.0
        middle *= share / (1 + share)
        whole = spectrum.add_gram(middle, vectors / math.sqrt(1 + share))
        if (proved := form.moment_value(moments, whole)) > -math.inf:
            self._incumbent.offer_lower(proved, vectors)
        else:  # among projectors, the centre has eigenvalues far below 1
            self._caution *= 1.2 if form.has_unit_diagonal else 3
