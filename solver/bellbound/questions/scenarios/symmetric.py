"""``symmetric_value``: the classical and the quantum value of many interchangeable parties."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from bellbound.questions.bounds.quantum_value import ValueProgress
from bellbound.questions.result import Status
from bellbound.scenarios import solving
from bellbound.scenarios.scenario import Level, ScenarioCertificate
from bellbound.scenarios.symmetric.counts import best_counts
from bellbound.scenarios.symmetric.statement import SymmetricScenario, level_in_words
from bellbound.scenarios.symmetric.upper import dual_of
from bellbound.sdp.method import relative_gap
from bellbound.sdp.settings import Settings
from bellbound.strategies.collective.bands import Entries
from bellbound.strategies.collective.operator import rounding_error
from bellbound.strategies.collective.search import CollectiveSpin, SpinSearch
from bellbound.support.clock import OutOfTimeError
from bellbound.support.display import Lines, Shown, status_of, with_bar
from bellbound.support.errors import TooLargeError
from bellbound.support.freezing import freeze_fields
from bellbound.support.numerics import round_up
from bellbound.support.printing import nearest, rounded_down, rounded_up
from bellbound.support.threads import thread_limit

_CLASSICAL_SHARE = 0.3  # of the time limit
_SPIN_SHARE = 0.25  # of the time that is left, for one turn of the search for a collective spin
_STARTS_A_TURN = 6  # after each level
_LAST_STARTS = 60  # once no level is left
_GAP_SHARE = 0.1  # of the interval's gap, at which a solve aims
_LEAST_GAP = 1e-10  # that a solve can reach in doubles


@dataclass(frozen=True, eq=False, repr=False)
class SymmetricValue(Shown):
    """The classical value, and an interval that holds the quantum value.

    Attributes:
        classical: The value of ``counts``, rounded down to a double. It is the optimum if
            ``classical_exact``, and otherwise the optimum is at most ``classical_upper``.
        counts: How many parties give each tuple of answers ±1, which has one for each input.
        lower: The value of ``state`` under ``angles``, less an allowance for rounding. If no
            collective spin was found to beat ``classical``, it is that, and the two are None.
        upper: What ``certificate`` proves.
        gap, status: As in ``QuantumValue``.
        degree, marked: The level of the relaxation that gave ``upper``.
        state: The amplitudes of |j, j⟩, |j, j - 1⟩, ..., |j, -j⟩, where j is ``spin``. That is the
            spin of 2j qubits, and any others are in singlets.
        angles: For each input, the polar angle and the azimuth along which every party measures.
    """

    parties: int
    classical: float
    classical_upper: float
    classical_exact: bool
    lower: float
    upper: float
    gap: float
    status: Status
    seconds: float
    degree: int
    marked: int
    counts: dict[tuple[int, ...], int]
    state: Entries | None
    angles: dict[int, tuple[float, float]] | None
    certificate: ScenarioCertificate

    def __post_init__(self) -> None:
        freeze_fields(self, "state")

    @property
    def spin(self) -> float | None:
        return None if self.state is None else (len(self.state) - 1) / 2

    @property
    def found_by(self) -> str:
        """What reaches the lower end, and what proves the upper one."""
        strategy = "a classical strategy"
        if self.spin is not None:
            strategy = f"a collective spin of {nearest(self.spin)}"
        return f"{strategy}, and a proof of {level_in_words(self.certificate.level)}"

    def lines(self) -> Lines:
        scenario = self.certificate.scenario
        assert isinstance(scenario, SymmetricScenario)
        classical = f"{nearest(self.classical)} (exact)"
        if not self.classical_exact:
            classical = f"from {rounded_down(self.classical)} to {rounded_up(self.classical_upper)}"
        return [
            ("maximise", scenario.expression.written()),
            ("parties", str(self.parties)),
            ("classical", classical),
            ("quantum", f"from {rounded_down(self.lower)} to {rounded_up(self.upper)}"),
            ("found by", self.found_by),
            ("status", status_of(self)),
        ]


@with_bar
def symmetric_value(
    terms: Mapping[str, float | Fraction],
    parties: int,
    gap: float = 1e-6,
    time_limit: float | None = 60,
    *,
    threads: int | None = None,
    progress: Callable[[ValueProgress], object] | bool | None = None,
) -> SymmetricValue:
    """Maximise an expression that no permutation of its parties changes. The outcomes are ±1.

    The lower end is the best state of a collective spin, and the upper end holds in any dimension.
    Ctrl-C keeps the best so far.

    Args:
        terms: Such as ``{"0": 2, "01": -1}``. The key "01" stands for the sum of ⟨M₀ M₁⟩ over all
            ordered pairs of distinct parties. A key has one to four digits, which are inputs from
            0 to 2 or from 1 to 3. Keys in another order add up, and the key "" is a constant.
        parties: From 2 to 100,000.
        gap: It stops once the two ends are this near, relative to their size.
        time_limit: Seconds.
        threads: At most this many threads.
        progress: Called now and then with both ends. True draws a bar.
    """
    settings = Settings.checked(gap, time_limit, threads, progress)
    scenario = SymmetricScenario(terms, parties)
    with settings.clock.deferring_ctrl_c():
        interval = _SymmetricInterval(scenario, settings)
        with settings.clock.catching_ctrl_c():
            interval.close()
        return interval.result()


class _SymmetricInterval:
    """The best strategy and the best proof so far, which are improved in turn."""

    def __init__(self, scenario: SymmetricScenario, settings: Settings) -> None:
        self._scenario = scenario
        self._expression = scenario.expression
        self._constant = float(scenario.expression.constant)
        self._settings = settings
        self._clock = settings.clock
        with thread_limit(0, None):
            self._classical = best_counts(self._expression, self._clock.share(_CLASSICAL_SHARE))
        self._lower = -round_up(-self._classical.value)
        self._search = SpinSearch(self._expression)
        self._spin: CollectiveSpin | None = None  # that reaches the lower end
        # Until a level is solved, the limits of the moments give a bound by themselves.
        lowest = scenario.levels()[0]
        no_dual = solving.no_factors(scenario.program(lowest))
        self._certificate = ScenarioCertificate.of(scenario, lowest, no_dual)

    def close(self) -> None:
        """Climb the levels, with a turn for the spin after each, until the ends meet."""
        with suppress(OutOfTimeError, TooLargeError):
            for level in self._scenario.levels():
                if self._is_closed or self._clock.is_over():
                    break
                self._solve(level)
                self._improve_spin(_STARTS_A_TURN, _SPIN_SHARE)
        self._improve_spin(_LAST_STARTS, 1.0)

    def result(self) -> SymmetricValue:
        upper = self._certificate.upper
        gap = relative_gap(upper, self._lower, self._expression.scale)
        status: Status = "bound"
        if gap <= self._settings.gap:
            status = "optimal"
        elif self._clock.is_over():
            status = self._clock.stop or status

        state = None
        angles = None
        if self._spin is not None:
            state = self._spin.state
            pairs = zip(self._expression.labels, self._spin.angles.tolist(), strict=True)
            angles = {label: (polar, azimuth) for label, (polar, azimuth) in pairs}
        classical = self._classical
        return SymmetricValue(
            parties=self._expression.parties,
            classical=-round_up(-classical.value) + 0.0,  # adding 0 turns -0 into 0
            classical_upper=min(round_up(classical.upper), upper),
            classical_exact=classical.value == classical.upper,
            lower=self._lower + 0.0,
            upper=upper,
            gap=gap,
            status=status,
            seconds=self._clock.elapsed,
            degree=self._certificate.level["degree"],
            marked=self._certificate.level["marked"],
            counts=classical.counts,
            state=state,
            angles=angles,
            certificate=self._certificate,
        )

    @property
    def _tolerance(self) -> float:
        """How far apart the ends may be. The gap must hold with the constant and without it."""
        size = min(abs(self._lower), abs(self._lower - self._constant))
        return 0.99 * self._settings.gap * max(size, self._expression.scale)

    @property
    def _is_closed(self) -> bool:
        return self._certificate.upper - self._lower <= self._tolerance

    def _tell(self, working_on: str) -> None:
        if self._settings.progress:
            upper = self._certificate.upper
            report = ValueProgress(self._lower, upper, working_on, self._clock.elapsed)
            self._settings.progress(report)

    def _solve(self, level: Level) -> None:
        self._tell(level_in_words(level))
        program = self._scenario.program(level, self._clock)
        unit = max(abs(self._lower - self._constant), self._expression.scale)
        gap = max(_GAP_SHARE * self._tolerance / unit, _LEAST_GAP)
        dual = dual_of(program, unit, self._settings._replace(gap=gap, progress=None))
        certificate = ScenarioCertificate.of(self._scenario, level, dual)
        if certificate.upper < self._certificate.upper:
            self._certificate = certificate

    def _improve_spin(self, starts: int, time_share: float) -> None:
        """Climb from more starts, and keep the best even after Ctrl-C."""
        if self._is_closed:
            return
        self._tell("the collective spin")
        error = rounding_error(self._expression)
        enough = self._certificate.upper - self._constant - self._tolerance + error
        before = self._search.best
        with thread_limit(0, None):
            with self._clock.catching_ctrl_c():
                self._search.run(starts, self._clock.share(time_share), enough)
            best = self._search.best
            if best is None or best is before:
                return
            value = Fraction(self._search.careful_value(best))
        lower = -round_up(Fraction(error) - value - self._expression.constant)
        if lower > self._lower:
            self._lower = lower
            self._spin = best
