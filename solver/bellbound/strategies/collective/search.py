"""Look for the best directions, total spin and state.

The value of given directions is the top eigenvalue of their Bell operator, and its gradient is that
of the mean in the top eigenvector (Hellmann and Feynman). L-BFGS climbs it from random starts.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from bellbound.problem.symmetric import SymmetricExpression
from bellbound.strategies.collective.bands import Entries, top_eigenvector
from bellbound.strategies.collective.operator import PauliExpansion, SpinOperators
from bellbound.support.clock import Clock, OutOfTimeError
from bellbound.support.numerics import Array

_MOST_EVALUATIONS = 200  # of one climb; about twenty are usual
_LEAST_GAIN = 1e-13  # relative, at which a climb ends
_FIRST_STEP = 0.1  # radians; a longer one can jump over a faint violation
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread most evenly modulo 1
_FEW_SPINS = 4  # so many of the largest, and of the smallest, take turns


class CollectiveSpin(NamedTuple):
    """A strategy, and its value without the expression's constant.

    Attributes:
        angles: ``[input, 2]``, the polar angle and the azimuth of each direction.
        state: Its 2j + 1 amplitudes in the Dicke basis.
    """

    value: float
    angles: Array
    state: Entries


def directions_of(angles: Array) -> Array:
    """The unit vectors ``[input, axis]``."""
    polar, azimuth = angles.T
    sine = np.sin(polar)
    return np.column_stack([sine * np.cos(azimuth), sine * np.sin(azimuth), np.cos(polar)])


class SpinSearch:
    """Climbs from seeded starts.

    A rotation of all qubits changes nothing, so the first direction is Z and the second lies in the
    plane of X and Z. All other angles are free.

    Attributes:
        best: The best strategy so far.
    """

    def __init__(self, expression: SymmetricExpression, seed: int = 0) -> None:
        self.best: CollectiveSpin | None = None
        self._expression = expression
        self._expansion = PauliExpansion(expression)
        self._random = np.random.default_rng(seed)
        self._is_free = np.arange(expression.inputs)[:, None] > np.arange(2)
        self._operators = lru_cache(2)(
            partial(SpinOperators, expression.parties, expression.bodies)
        )
        self._offset = self._random.random()
        self._starts_by_size: Counter[int] = Counter()
        self._sizes = self._schedule()

    def _schedule(self) -> Iterator[int]:
        """Yield 2j + 1 for each start, for ever. The largest spin gets every other one."""
        sizes = range(self._expression.parties + 1, 0, -2)
        others = [*sizes[1:_FEW_SPINS], *sizes[_FEW_SPINS:][-_FEW_SPINS:]]
        while True:
            for size in [*others, int(self._random.choice(sizes))]:
                yield sizes[0]
                yield size

    def run(self, starts: int, clock: Clock, enough: float = math.inf) -> None:
        """Climb from so many more starts, or until the value is ``enough`` or the clock is over."""
        with suppress(OutOfTimeError):
            for _ in range(starts):
                if self.best and self.best.value >= enough:
                    return
                clock.check()
                size = next(self._sizes)
                self._climb(self._operators(size), self._next_angles(size), clock)

    def _next_angles(self, size: int) -> Array:
        """Random free angles. On one spin, those between the first two inputs spread evenly."""
        angles = self._random.uniform(0, (math.pi, 2 * math.pi), self._is_free.shape)
        self._starts_by_size[size] += 1
        angles[1:2, 0] = math.pi * ((self._offset + _GOLDEN * self._starts_by_size[size]) % 1)
        return np.asarray(angles[self._is_free])

    def careful_value(self, strategy: CollectiveSpin) -> float:
        """Its value again, to within ``operator.rounding_error``."""
        weights = self._expansion.weights(directions_of(strategy.angles))
        return self._operators(len(strategy.state)).careful_mean(weights, strategy.state)

    def _climb(self, operators: SpinOperators, start: Array, clock: Clock) -> None:
        from scipy.optimize import minimize

        state = None
        unit = self._expression.scale * self._expression.parties

        def loss(steps: Array) -> tuple[float, Array]:
            nonlocal state
            clock.check()
            angles = np.zeros(self._is_free.shape)
            angles[self._is_free] = start + _FIRST_STEP * steps
            directions = directions_of(angles)
            weights = self._expansion.weights(directions)
            bands = operators.bands(weights)
            is_same_type = state is not None and state.dtype == bands.dtype
            state = top_eigenvector(bands, state if is_same_type else None)
            means = operators.means(state)
            value = float(weights @ means)
            if self.best is None or value > self.best.value:
                self.best = CollectiveSpin(value, angles, state)

            # A direction's derivative by its polar angle is the direction a quarter turn further.
            gradient = self._expansion.gradient(directions, means)
            by_polar = np.vecdot(gradient, directions_of(angles + np.array([math.pi / 2, 0])))
            by_azimuth = np.cross(directions, gradient)[:, 2]
            by_step = _FIRST_STEP * np.column_stack([by_polar, by_azimuth])[self._is_free]
            return -value / unit, -by_step / unit

        if not len(start):  # a single input
            loss(start)
            return
        options = {"maxfun": _MOST_EVALUATIONS, "ftol": _LEAST_GAIN, "gtol": 1e-9}
        minimize(loss, np.zeros_like(start), jac=True, method="L-BFGS-B", options=options)
