"""``seesaw``: a quantum strategy of a given dimension, and so a lower bound."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import as_inequality
from bellbound.sdp.settings import Settings
from bellbound.strategies import operators
from bellbound.strategies.see_saw import SeeSaw
from bellbound.strategies.start import classical_start, collective_start
from bellbound.strategies.strategy import SeesawResult, in_user_units
from bellbound.strategies.strategy_search import starts_that_fit
from bellbound.support.choices import RESTARTS
from bellbound.support.display import with_bar
from bellbound.support.errors import whole_number
from bellbound.support.limits import readable_count, require_memory
from bellbound.support.threads import allowed, thread_limit

_BATCH_ENTRIES = 4 * 10**6  # of the starts that climb together
_CLASSICAL_STEPS = 2**24  # a few hundredths of a second
_CLASSICAL_SHARE = 0.2  # of the time limit
_ENTRIES_A_SECOND = 3e7  # in a sweep of the see-saw


class SeesawProgress(NamedTuple):
    """The best value so far."""

    value: float
    seconds: float


@with_bar
def seesaw(
    inequality: Inequality | Polynomial,
    dim: int = 2,
    seed: int = 0,
    *,
    restarts: int = RESTARTS,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Callable[[SeesawProgress], object] | bool | None = None,
) -> SeesawResult:
    """The best quantum strategy found from seeded random starts, and so a lower bound.

    The state and each party's measurements are improved in turn (Pál and Vértesi, arXiv:1006.3032).
    A short classical search comes first, and its strategy is returned if no start does better.
    So is a collective spin, where no permutation of three or more parties changes the inequality.
    At the time limit, or on Ctrl-C, it returns the best so far.

    Args:
        inequality: An inequality, or a polynomial that is one.
        dim: Each party's dimension.
        seed: Of the random starts.
        restarts: Their number.
        time_limit: Seconds.
        threads: At most this many threads.
        progress: Called now and then with the value so far. True draws a bar.
    """
    settings = Settings.checked(0.0, time_limit, threads, progress)
    inequality = as_inequality(inequality)
    dim = whole_number("dim", dim, 1)
    restarts = whole_number("restarts", restarts, 1)
    seed = whole_number("seed", seed, 0)
    size = readable_count(dim ** len(inequality.parties))
    entries = operators.entries_a_start(inequality.coefficients, dim)
    # A complex entry takes 16 bytes.
    require_memory(16 * entries, f"a see-saw on a state of {size} entries")

    with settings.clock.deferring_ctrl_c() as clock:
        start = classical_start(inequality, _CLASSICAL_STEPS, clock.share(_CLASSICAL_SHARE))
        best = _in_dimension(start.strategy, dim)
        spin = collective_start(inequality, clock.share(0.5), seed=seed) if dim > 1 else None
        if spin and spin.value - spin.rounding_error > best.value:
            best = _padded(spin, dim)
        climb = _Restarts(inequality, dim, best, settings)
        with clock.catching_ctrl_c(), thread_limit(0, None):
            climb.run(restarts, np.random.default_rng(seed))
        return replace(climb.best, status=clock.stop or "finished")


def _in_dimension(deterministic: SeesawResult, dim: int) -> SeesawResult:
    """The same answers on a product state: each projector is the identity or zero."""
    state = np.zeros(dim ** len(deterministic.measurements), complex)
    state[0] = 1.0
    measurements = tuple(answers * np.eye(dim) for answers in deterministic.measurements)
    return replace(deterministic, state=state, measurements=measurements)


def _padded(qubits: SeesawResult, dim: int) -> SeesawResult:
    """The same strategy with unused dimensions, which give outcome 0."""
    state = np.pad(qubits.state.reshape([2] * len(qubits.measurements)), (0, dim - 2)).ravel()
    measurements = []
    for projectors in qubits.measurements:
        padded = np.pad(projectors, [(0, 0), (0, 0), (0, dim - 2), (0, dim - 2)])
        padded[:, 0, range(2, dim), range(2, dim)] = 1
        measurements.append(padded)
    return replace(qubits, state=state, measurements=tuple(measurements))


class _Restarts:
    """Batches of random starts, of which ``best`` keeps the best strategy."""

    def __init__(
        self, inequality: Inequality, dim: int, first: SeesawResult, settings: Settings
    ) -> None:
        self.best = first
        self._inequality = inequality
        self._dim = dim
        self._settings = settings
        self._clock = settings.clock
        self._highest = first.value  # that any sweep has reached, for the progress
        # A sweep that is cut short gains little, so none is begun that would outlast the limit.
        entries = operators.entries_a_start(inequality.coefficients, dim)
        self._sweep_seconds = entries / _ENTRIES_A_SECOND
        self._sweep_began = 0.0

    def run(self, restarts: int, random: np.random.Generator) -> None:
        """Climb from so many random starts, in batches, until they are done or the time is up."""
        batch_size = max(starts_that_fit(self._inequality, self._dim, _BATCH_ENTRIES), 1)
        threads = allowed(self._settings.threads)
        for done in range(0, restarts, batch_size):
            if self._clock.is_over(ahead=self._sweep_seconds):
                return
            count = min(batch_size, restarts - done)
            batch = SeeSaw.at_random(self._inequality, self._dim, count, real=False, random=random)
            self._sweep_began = self._clock.elapsed
            with self._clock.catching_ctrl_c():
                batch.run(self._after_sweep, threads=threads, clock=self._clock)
            self.best = max(self.best, batch.best(), key=lambda strategy: strategy.value)

    def _after_sweep(self, normalised_value: float) -> bool:
        """Report the progress, and say whether to stop.

        A sweep improves the state and each party's measurements once. Its value comes in the
        solver's units, without the constant and the scale. The next sweep is expected to take as
        long as this one.
        """
        seconds = self._clock.elapsed
        self._sweep_seconds = seconds - self._sweep_began
        self._sweep_began = seconds
        if self._settings.progress:
            self._highest = max(self._highest, in_user_units(self._inequality, normalised_value))
            self._settings.progress(SeesawProgress(self._highest, seconds))
        return self._clock.is_over(ahead=self._sweep_seconds)
