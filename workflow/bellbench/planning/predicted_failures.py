"""What is not worth starting: a run that must fail, and a baseline's slower way once more.

Every estimate here errs on the low side, so that no run is skipped that could have finished.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from bellbench import solvers
from bellbench.planning import licence
from bellbench.problems.spec import Run
from bellbench.solvers import NO_LICENCE, NOT_INSTALLED
from bellbench.system.meter import OK, OUT_OF_MEMORY, TIME_LIMIT
from bellbench.system.records import Record

SKIPPED = "skipped"
_MOST_FLOPS = 2e11  # a second and thread, which is more than any core does
_FEWEST_STEPS = 4  # of an interior-point method
_LUCK = 1.5  # by which a larger instance may be easier than a smaller one lets us expect
_TELLING_SECONDS, _TELLING_MB = 0.5, 100  # below these, fixed costs hide how a solver scales
_CLOSE_SECONDS = 0.02  # too small a lead to drop a way for


class Refusal(NamedTuple):
    status: str
    cause: str


def beforehand(run: Run) -> Refusal | None:
    """Why a run needs no job, as far as can be told without measuring anything."""
    if lack := solvers.of_run(run).lack():
        return Refusal(NOT_INSTALLED, lack)
    if run.method == "mosek" and not licence.may_exist():
        return Refusal(NO_LICENCE, "no licence file or server is set up")
    if not run.is_baseline:
        return None
    # An interior-point solver holds a triangle of its Schur complement, and factors it each step.
    side = _schur_side(run, run.matrix_size, run.moments)
    megabytes = (8 * run.matrix_size**2 + 4 * side**2) / 1e6
    seconds = _FEWEST_STEPS * side**3 / 3 / (_MOST_FLOPS * run.threads)
    return _beyond_limits(run, seconds, megabytes, "by its size")


def _schur_side(run: Run, size: int, moments: int) -> int:
    """A lower bound on the side of the Schur complement, for such a run with ``size`` rows.

    It is 0 if the solver has no Schur complement, or the number of moments is not known.
    """
    if solvers.of_run(run).kind != "interior point" or not moments:
        return 0
    if run.form == "moment":
        return moments
    return size if run.level == "1" else min(moments, size * (size + 1) // 2 - moments)


def _beyond_limits(run: Run, seconds: float, megabytes: float, ground: str) -> Refusal | None:
    """Refuse a run whose least time or memory is over its limit. ``ground`` says how we know."""
    if megabytes > run.memory_limit_mb:
        return Refusal(SKIPPED, f"{ground}, it needs over {run.memory_limit_mb:g} MB")
    if seconds > run.time_limit:
        return Refusal(SKIPPED, f"{ground}, it needs over {run.time_limit:g} s")
    return None


class Evidence:
    """The records of finished runs of one method, and what they say about further runs."""

    def __init__(self, rows: Iterable[Record] = ()) -> None:
        self._series: dict[str, list[Record]] = defaultdict(list)
        for row in rows:
            self.add(row)

    def add(self, row: Record) -> None:
        self._series[row["series"]].append(row)

    def against(self, run: Run) -> Refusal | None:
        """Why the earlier runs of its series show that this run would fail, if they do."""
        for row in self._series[run.series]:
            if row["status"] in (NO_LICENCE, NOT_INSTALLED):
                return Refusal(row["status"], row["cause"])
            if not _same_way(row, run) or row["matrix_size"] > run.matrix_size:
                continue
            is_smaller = row["matrix_size"] < run.matrix_size
            if row["status"] in (TIME_LIMIT, OUT_OF_MEMORY) and not row.get("disturbed"):
                other = "a smaller instance" if is_smaller else "an earlier instance of this size"
                return Refusal(SKIPPED, f"the same run on {other} {row['cause']}")
            if row["status"] == OK and is_smaller and run.is_baseline:
                refusal = _extrapolated(row, run)
                if refusal:
                    return refusal
        return None

    def is_outpaced(self, run: Run, within: float) -> bool:
        """Whether another form or back end of this baseline was clearly faster on the pilot."""
        if run.is_pilot or not run.is_baseline:
            return False
        pilots = [row for row in self._series[run.series] if _is_pilot_of(row, run)]
        best = min(map(_undisturbed_seconds, pilots), default=0.0)
        seconds_this_way = (_undisturbed_seconds(row) for row in pilots if _same_way(row, run))
        return any(seconds > within * best + _CLOSE_SECONDS for seconds in seconds_this_way)


def _is_pilot_of(row: Record, run: Run) -> bool:
    """Whether the row is a finished first seed and repeat, at the run's size and tolerance."""
    is_first = row["repeat"] == 1 and row["seed"] in (None, 1)
    if row["status"] != OK or not is_first or row["matrix_size"] != run.matrix_size:
        return False
    return bool(row["options"]["tolerance"] == run.options["tolerance"])


def _same_way(row: Record, run: Run) -> bool:
    return (row["form"], row["options"]) == (run.form, run.options)


def _undisturbed_seconds(row: Record) -> float:
    return float(row["solve_seconds"] * (1 - row["lost_share"]))


def _extrapolated(row: Record, run: Run) -> Refusal | None:
    """Refuse a run if the costs of a smaller one, scaled up, are over its limits.

    Costs grow at least as the entries of the matrix, and time as the Schur complement's too.
    """
    memory_growth = (run.matrix_size / row["matrix_size"]) ** 2
    small_side = _schur_side(run, row["matrix_size"], row["moments"])
    large_side = _schur_side(run, run.matrix_size, run.moments)
    time_growth = memory_growth
    if small_side:
        time_growth = max(time_growth, (large_side / small_side) ** 2)
    seconds = _undisturbed_seconds(row)
    megabytes = row["peak_rss_mb"] - row["imports_rss_mb"]
    return _beyond_limits(
        run,
        seconds=seconds * time_growth / _LUCK if seconds >= _TELLING_SECONDS else 0.0,
        megabytes=megabytes * memory_growth / _LUCK if megabytes >= _TELLING_MB else 0.0,
        ground="judging by a smaller instance",
    )
