"""Turn a program's nearly feasible points into offers for both sides of the gap."""

import math
from functools import cached_property, partial

import numpy as np

from bellbound.npa.solution import Moments
from bellbound.presolve.reduction import Reduction
from bellbound.sdp import cholesky, spectrum
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.program import Iterate, Program
from bellbound.support.numerics import EPS, Array

_FRAGILE_GAP = 1e-7  # below it any iterate may be the last good one
LEAST_TOLERANCE = 1e-9  # under constraints, moments may miss the cone by this or by the gap


class Lifting:
    def __init__(self, incumbent: Incumbent, program: Reduction) -> None:
        self._incumbent, self._reduction = incumbent, program
        self.program: Program = program

    def contradiction(self) -> None:
        """Offer the proof that the equalities have no solution, if they seem to have none."""
        if self._reduction.misfit > LEAST_TOLERANCE:
            self._incumbent.adopt(self._reduction.matrix, self._reduction.contradiction())

    def consider(self, iterate: Iterate) -> None:
        """Lifting costs as much as a small Newton step, so it waits until it may count."""
        incumbent, constant = self._incumbent, self.program.constant
        upper, lower = constant + iterate.upper, constant + iterate.lower
        near = max(incumbent.allowed_at(lower), _FRAGILE_GAP * abs(lower))
        if upper - lower <= near or upper <= incumbent.goal:
            incumbent.defer(None)
            self._both(iterate)
        else:
            incumbent.defer(partial(self._both, iterate))

    def _both(self, iterate: Iterate) -> None:
        self.upper(iterate.x)
        self.lower(iterate.y, iterate.x, is_inside=not iterate.lack)

    def upper(self, x: Array, weights: Array | None = None) -> None:
        """Offer a dual point, shifted along a diagonal of these weights until it is positive."""
        profile, symmetry = weights, self._reduction.symmetry
        if weights is not None:
            profile = symmetry.by_row(weights) if symmetry else weights[: self._reduction.size]
        point = self._reduction.lifted(x)
        if not np.isfinite(point.dual).all():
            return
        scaled = point.dual if profile is None else point.dual / np.sqrt(np.outer(profile, profile))
        shift, rounding_error = (
            -spectrum.least_eigenvalue(scaled),
            spectrum.eigenvalue_error(scaled),
        )
        if not self._reduction.matrix.has_unit_diagonal:
            shift = max(shift, 0.0)
        own = 1.0 if profile is None else profile
        self._incumbent.offer(point, shift * own, rounding_error * own)

    def lower(self, y: Array, x: Array, is_inside: bool = False) -> None:
        """Offer the value of moments, repaired by the centre or else priced by the dual x."""
        incumbent, program, matrix = self._incumbent, self._reduction, self._reduction.matrix
        incumbent.estimate = value = program.constant + float(program.costs @ y)
        if not math.isfinite(value):
            incumbent.estimate = None
            return
        deficit = 0.0 if is_inside else self._deficit(y)
        if program.has_interior:
            self._offer_mixture(y, deficit)
            return
        # No feasible point is known to mix with, and rounded moments meet no equality exactly.
        meets = max(deficit, program.misfit) <= max(min(incumbent.gap, 1e-4), LEAST_TOLERANCE)
        incumbent.lower = -math.inf if meets else incumbent.lower  # a later price is the better one
        priced = value - deficit * abs(program.inner(x, program.centre)) if meets else -math.inf
        incumbent.offer_lower(priced, Moments(matrix.basis, matrix.linear.keys, program.moments(y)))

    @cached_property
    def _whitenings(self) -> list[Array]:
        """What carries each part of the centre to the identity; a vector for a diagonal."""
        found: list[Array] = []
        for part in self._reduction.cone.unpack(self._reduction.centre):
            if part.ndim == 1:
                found.append(1 / part)
            elif np.count_nonzero(np.abs(part) > 1e-14 * part.diagonal().min()) == len(part):
                found.append(part.diagonal() ** -0.5)
            else:
                found.append(spectrum.inverse_factor(part))
        return found

    def _deficit(self, y: Array) -> float:
        """The least multiple of the centre that brings these moments into the cone."""
        least = 0.0
        parts = self._reduction.cone.unpack(self._reduction.at(y))
        for part, own in zip(parts, self._whitenings, strict=True):
            if part.ndim == 1:
                least = min(least, float((part * own).min()))
            else:
                white = own @ part @ own.T if own.ndim == 2 else part * own * own[:, np.newaxis]
                least = min(least, spectrum.least_eigenvalue(white))
        return -least

    def _offer_mixture(self, y: Array, deficit: float) -> None:
        """Prove the least feasible mixture on the whole matrix, unless it cannot gain."""
        incumbent, program, matrix = self._incumbent, self._reduction, self._reduction.matrix
        margin = 4 * cholesky.slack(np.ones(matrix.size)) + 0.01 * deficit
        while margin < 1 / EPS:
            share = deficit + margin
            mixed = program.moments((y + share * program.start) / (1 + share))
            mixed[0] = 1.0
            if matrix.costs @ mixed <= incumbent.lower:
                return
            if (value := matrix.moment_value(mixed)) > -math.inf:
                incumbent.offer_lower(value, Moments(matrix.basis, matrix.linear.keys, mixed))
                return
            margin *= 8
