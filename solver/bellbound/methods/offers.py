"""Turn a program's nearly feasible points into offers for both sides of the gap."""

import math
from functools import cached_property

import numpy as np

from bellbound.methods import spectrum
from bellbound.methods.search import Search
from bellbound.proof import cholesky
from bellbound.relaxation.program import Program
from bellbound.relaxation.solution import Moments
from bellbound.support.numerics import EPS, Array

LEAST_TOLERANCE = 1e-9  # under constraints, moments may miss the cone by this or by the gap


class Offers:
    def __init__(self, search: Search, program: Program) -> None:
        self._search, self.program = search, program

    def contradiction(self) -> None:
        """Offer the proof that the equalities have no solution, if they seem to have none."""
        if self.program.misfit > LEAST_TOLERANCE:
            self._search.adopt(self.program.matrix, self.program.contradiction())

    def both(self, x: Array, y: Array) -> None:
        self.upper(x)
        self.lower(y, x)

    def upper(self, x: Array, profile: Array | None = None) -> None:
        """Offer a dual point, shifted along the diagonal ``profile`` until it is positive."""
        point = self.program.lifted(x)
        if not np.isfinite(point.dual).all():
            return
        scaled = point.dual if profile is None else point.dual / np.sqrt(np.outer(profile, profile))
        shift, doubt = -spectrum.least_eigenvalue(scaled), spectrum.eigenvalue_error(scaled)
        if not self.program.matrix.has_unit_diagonal:
            shift = max(shift, 0.0)
        own = 1.0 if profile is None else profile
        self._search.offer(point, shift * own, doubt * own)

    def lower(self, y: Array, x: Array) -> None:
        """Offer the value of moments, repaired by the centre or else priced by the dual x."""
        search, program, matrix = self._search, self.program, self.program.matrix
        search.estimate = value = program.constant + float(program.costs @ y)
        if not math.isfinite(value):
            search.estimate = None
            return
        deficit = self._deficit(y)
        if program.has_interior:
            self._offer_mixture(y, deficit)
            return
        # No feasible point is known to mix with, and rounded moments meet no equality exactly.
        meets = max(deficit, program.misfit) <= max(min(search.gap, 1e-4), LEAST_TOLERANCE)
        search.lower = -math.inf if meets else search.lower  # a later price is the better one
        priced = value - deficit * abs(program.inner(x, program.centre)) if meets else -math.inf
        search.offer_lower(priced, Moments(matrix.basis, matrix.ledger.keys, program.moments(y)))

    @cached_property
    def _whitenings(self) -> list[Array]:
        """What carries each part of the centre to the identity; a vector for a diagonal."""
        found: list[Array] = []
        for part in self.program.cone.unpack(self.program.centre):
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
        parts = self.program.cone.unpack(self.program.at(y))
        for part, own in zip(parts, self._whitenings, strict=True):
            if part.ndim == 1:
                least = min(least, float((part * own).min()))
            else:
                white = own @ part @ own.T if own.ndim == 2 else part * own * own[:, np.newaxis]
                least = min(least, spectrum.least_eigenvalue(white))
        return -least

    def _offer_mixture(self, y: Array, deficit: float) -> None:
        """Prove the least feasible mixture on the whole matrix, unless it cannot gain."""
        search, program, matrix = self._search, self.program, self.program.matrix
        margin = 4 * cholesky.slack(np.ones(matrix.size)) + 0.01 * deficit
        while margin < 1 / EPS:
            share = deficit + margin
            mixed = program.moments((y + share * program.start) / (1 + share))
            mixed[0] = 1.0
            if matrix.costs @ mixed <= search.lower:
                return
            if (value := matrix.moment_value(mixed)) > -math.inf:
                search.offer_lower(value, Moments(matrix.basis, matrix.ledger.keys, mixed))
                return
            margin *= 8
