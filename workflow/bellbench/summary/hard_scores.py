"""Judge the hard tier's runs: what each closed, where an open one stands, and what it costs."""

import pandas as pd

from bellbench.planning.settings import Config
from bellbench.suite.plan import ACCURACY, OURS, OURS_EARLIER, OURS_ON_TWO
from bellbench.summary.suite_scores import WRONG
from bellbench.system.records import Record

FORMAT_VERSION = 1
COLUMNS = """format_version seed problem unknowns solver status cause solver_status closed value
    distance verified seconds memory_mb lost_share tolerance time_limit cpu blas_kernel
    upper lower gap above_best quantum_game kernels""".split()  # noqa: SIM905
PROBLEM = ["seed", "problem"]  # the columns that name a problem
_WRONG_BEYOND = 1000  # times the tolerance; nearer than that, a peer has only missed the accuracy
_NUMBERS = ["value", "upper", "lower", "gap", "seconds"]


def judged(rows: list[Record], config: Config) -> pd.DataFrame:
    """Make one row a run, with its distance from the optimum and whether it closed its problem.

    A problem's best bound is the least that any of our runs proved. Our distance is our gap, and a
    peer's is from its value to the best bound. ``above_best`` is the upper end less the best bound.
    Both are relative to the larger of that bound and 1. A run closes a problem if it reports
    "optimal" within the time limit and its answer is right.
    """
    # A record without a seed is from a tier of one seed.
    frame = pd.DataFrame([{"seed": config["hard"]["seed"]} | row for row in rows])
    frame = frame.reindex(columns=COLUMNS).astype(dict.fromkeys(_NUMBERS, float))
    tolerance = config["tolerance"]
    time_limit = config["hard"]["time_limit"]
    problems = [frame[column] for column in PROBLEM]
    is_ours = frame["solver"].isin([OURS, OURS_ON_TWO, OURS_EARLIER])
    is_proved = is_ours & frame["verified"].eq(True)

    upper = frame["upper"].mask(is_ours, frame["value"])
    larger_end = pd.concat([upper, frame["lower"]], axis="columns").abs().max(axis="columns")
    gap = frame["gap"].where(is_ours, (upper - frame["lower"]).abs() / larger_end)

    best_bound = upper.where(is_proved).groupby(problems).transform("min")
    scale = best_bound.abs().clip(lower=1)
    distance = gap.where(is_ours, (frame["value"] - best_bound).abs() / scale)

    # Our answer is right if it was verified. A peer's must lie within our ends, up to the accuracy.
    best_lower = frame["lower"].where(is_proved).groupby(problems).transform("max")
    slack = ACCURACY * tolerance * scale
    is_outside = (frame["value"] > best_bound + slack) | (frame["value"] < best_lower - slack)
    is_closed_by_us = (is_proved & gap.le(tolerance)).groupby(problems).transform("any")
    peer_is_right = distance.le(ACCURACY * tolerance).where(is_closed_by_us, ~is_outside)
    is_right = peer_is_right.mask(is_ours, is_proved)

    # A peer that stops at the limit is open. One that claims a far-off optimum is wrong.
    claims_optimum = ~is_ours & frame["solver_status"].eq("optimal")
    is_wrong = claims_optimum & ~is_right & distance.gt(_WRONG_BEYOND * tolerance)
    causes = distance.map("{:.2g} away from our bound, relative to that or to 1".format)

    frame = frame.assign(
        status=frame["status"].mask(is_wrong, WRONG),
        cause=frame["cause"].astype(object).mask(is_wrong, causes),
        format_version=FORMAT_VERSION,
        upper=upper,
        gap=gap,
        above_best=(upper - best_bound) / scale,
        distance=distance,
        closed=frame["solver_status"].eq("optimal") & frame["seconds"].le(time_limit) & is_right,
        quantum_game=frame["quantum_game"].eq(True),
        tolerance=tolerance,
        time_limit=time_limit,
    )
    return frame.round({"seconds": 3, "memory_mb": 1, "lost_share": 3})


def charged_seconds(runs: pd.DataFrame) -> "pd.Series[float]":
    """Return each run's time, or twice the time limit if it left its problem open."""
    return runs["seconds"].where(runs["closed"], 2 * runs["time_limit"])


def side_by_side(runs: pd.DataFrame, solver: str) -> pd.DataFrame:
    """Set one solver beside ours on one thread, with a row for each problem.

    The columns "ours" and "other" hold the charged seconds, and "either_closed" a flag.
    """
    by_problem = runs.set_index(PROBLEM)
    ours = by_problem[by_problem["solver"] == OURS]
    other = by_problem[by_problem["solver"] == solver]
    columns = {
        "ours": charged_seconds(ours),
        "other": charged_seconds(other),
        "either_closed": ours["closed"] | other["closed"],
    }
    return pd.DataFrame(columns)
