"""Judge the suite's answers against each other, and turn their times into ratios."""

import statistics
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bellbench.arrays import Array
from bellbench.planning.settings import Config
from bellbench.solvers import NO_LICENCE, NOT_INSTALLED
from bellbench.suite.plan import ACCURACY, OURS, PLAIN
from bellbench.system.meter import OK
from bellbench.system.records import Record

FORMAT_VERSION = 1
WRONG = "wrong"
ABSENT = (NO_LICENCE, NOT_INSTALLED)
SHIFT = 0.001  # seconds; it keeps the jitter of the shortest runs out of the means
_PROBLEM = ["seed", "problem"]
_TEXT = "family problem solver form way status cause solver_status cpu blas_kernel".split()  # noqa: SIM905
COLUMNS = """format_version seed family problem rows unknowns reduced_unknowns solver form way
    status cause solver_status value reference error seconds memory_mb lost_share threads tolerance
    accuracy time_limit cpu blas_kernel""".split()  # noqa: SIM905


def judged(rows: Iterable[Record], config: Config) -> pd.DataFrame:
    """Make one row for each problem, solver and form: that of its fastest way that is right.

    A "way" is a set of options with which a solver was tried. An answer is right if it lies within
    the accuracy of the reference, relative to that or to 1.
    """
    frame = pd.DataFrame(list(rows)).reindex(columns=COLUMNS)
    frame[_TEXT] = frame[_TEXT].astype(object).fillna("")
    accuracy = ACCURACY * config["tolerance"]
    frame = frame.assign(
        format_version=FORMAT_VERSION,
        accuracy=accuracy,
        threads=config["threads"],
        tolerance=config["tolerance"],
        time_limit=config["suite"]["time_limit"],
    )

    frame["reference"] = _references(frame)
    scale = frame["reference"].abs().clip(lower=1)
    frame["error"] = (frame["value"] - frame["reference"]).abs() / scale
    is_wrong = frame["status"].eq(OK) & ~frame["error"].le(accuracy)
    frame.loc[is_wrong, "status"] = WRONG
    frame.loc[is_wrong, "cause"] = [
        f"off by {error:.2g}, relative to the median or to 1"
        for error in frame.loc[is_wrong, "error"]
    ]
    return _fastest_ways(frame).round({"seconds": 6, "memory_mb": 2, "lost_share": 3})


def _references(frame: pd.DataFrame) -> Array:
    """Return, for each row, the median of the answers to its problem. Each solver counts once."""
    finished = frame[frame["status"] == OK]
    answer_by_solver = finished.groupby([*_PROBLEM, "solver"])["value"].median()
    median_by_problem = answer_by_solver.groupby(_PROBLEM).median()
    problem_of_each_row = pd.MultiIndex.from_frame(frame[_PROBLEM])
    return median_by_problem.reindex(problem_of_each_row).to_numpy()


def _fastest_ways(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the fastest right row for each problem, solver and form, or the first if none is."""
    seconds_if_right = frame["seconds"].where(frame["status"] == OK, np.inf)
    fastest_first = frame.assign(rank=seconds_if_right).sort_values("rank", kind="stable")
    fastest = fastest_first.drop_duplicates([*_PROBLEM, "solver", "form"])
    return frame.loc[fastest.index.sort_values()]


def in_form(frame: pd.DataFrame, form: str) -> pd.DataFrame:
    """Return the peers' runs on one form of the problems, and ours, which serve for both forms."""
    return frame[frame["form"].eq(form) | frame["solver"].eq(OURS)]


def charged(frame: pd.DataFrame, form: str) -> pd.DataFrame:
    """Tabulate seconds, with a row for each (seed, problem) and a column for each solver.

    A failure costs the time limit. A solver that is not installed or licensed has no column.
    """
    entrants = in_form(frame, form)
    entrants = entrants[~entrants["status"].isin(ABSENT)]
    seconds = entrants["seconds"].where(entrants["status"] == OK, entrants["time_limit"])
    return entrants.assign(seconds=seconds).pivot(
        index=_PROBLEM, columns="solver", values="seconds"
    )


def shifted_mean(seconds: "pd.Series[float]") -> float:
    """Return the shifted geometric mean, exp(mean(log(t + SHIFT))) - SHIFT."""
    return float(np.exp(np.log(seconds + SHIFT).mean()) - SHIFT)


def duels(frame: pd.DataFrame, form: str = PLAIN) -> pd.DataFrame:
    """Set our seconds beside those of the fastest peer, with a row for each (seed, problem).

    The columns are the problem's ``family`` and ``rows``, the seconds ``peer`` and ``ours``, the
    peer's name ``fastest``, and the ``ratio`` of its seconds to ours.
    """
    seconds = charged(frame, form)
    peer_seconds = seconds.drop(columns=OURS).dropna(how="all")
    problems = frame.drop_duplicates(_PROBLEM).set_index(_PROBLEM)[["family", "rows"]]
    if peer_seconds.empty:
        return problems[:0].assign(ours=0.0, peer=0.0, fastest="", ratio=0.0)
    pairs = problems.join(peer_seconds.min(axis=1).rename("peer"), how="inner")
    pairs = pairs.assign(ours=seconds[OURS], fastest=peer_seconds.idxmin(axis=1))
    return pairs.assign(ratio=pairs["peer"] / pairs["ours"])


def speed_up(pairs: pd.DataFrame) -> float:
    """Divide the fastest peers' mean time by ours, over some rows of ``duels``."""
    return shifted_mean(pairs["peer"]) / shifted_mean(pairs["ours"])


def speed_ups_by_seed(pairs: pd.DataFrame) -> list[float]:
    return [speed_up(seed_pairs) for _, seed_pairs in pairs.groupby("seed")]


def mean_speed_up(pairs: pd.DataFrame) -> float:
    """Return the geometric mean of the seeds' speed-ups."""
    return statistics.geometric_mean(speed_ups_by_seed(pairs))
