"""Hold the speed and memory targets against their runs."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from bellbench import solvers
from bellbench.planning import targets
from bellbench.planning.plan import RunPlan
from bellbench.planning.settings import Config
from bellbench.planning.targets import TARGETS, THREADS, Target
from bellbench.summary import collect, intervals, markup, runs
from bellbench.summary.markup import Table, brief
from bellbound.benchmarking import rounded_up

_UNITS = {"seconds": "s", "peak_rss_mb": "MB", "value": ""}
_METHOD = (
    "Medians of up to five runs, one at a time. Ours includes building and proof. The peer is the "
    "fastest of DSDP, CSDP and SCS, and T is its time on I3322 at level 4. DSDP and CSDP are timed "
    "as whole processes on the exported file, at our gap or 1e-6 if that is smaller. SCS and SDPA "
    "run at 1e-6 in their better form and back end, without CVXPY's time; not all of them can use "
    "a second thread. Slow rivals run on one thread only. A ratio is the rival's figure over ours, "
    "with a 95% confidence interval where both have repeats; one that straddles the target is "
    "inconclusive. A target is met on one thread, and by auto only with the status optimal or the "
    "bound that is named. These problems were tuned for; the suite is the fair test."
)


def write(config: Config, runs_file: Path, data_file: Path, page: Path) -> None:
    """Gather the targets' runs into ``runs_file``, and write the verdicts on them."""
    _, rows = collect.gather(RunPlan(config), "targets", runs_file.parent / "raw")
    markup.write_text(runs_file, markup.as_csv(runs.from_records(rows)))
    frame = runs.load(runs_file)
    data_rows = []
    shown_rows = []
    for target in TARGETS:
        rows_by_threads = [_judged(frame, target, threads) for threads in THREADS]
        data_rows += rows_by_threads
        shown_rows.append(_cells(target, rows_by_threads))
    notes = [_METHOD, runs.cpu_note(frame)]
    data = pd.DataFrame(data_rows).assign(code=runs.our_code(frame))
    table = Table("Targets", data, pd.DataFrame(shown_rows), notes)
    for path in (data_file, page):
        markup.write_table(path, table)


def _judged(frame: pd.DataFrame, target: Target, threads: int) -> dict[str, Any]:
    """Hold one target against the runs with so many threads, and return its row of targets.csv."""
    frame = runs.select(frame, threads=threads)
    options = json.dumps(target.options, sort_keys=True)
    our_runs = runs.select(
        frame, instance=target.source, level=target.level, method=target.method, options=options
    )
    rival_runs = _fastest_rival(frame, target)
    column = "compared_seconds" if target.measure == "seconds" else target.measure
    our_median = our_runs[column].median()
    rival_median = rival_runs[column].median()
    bound = our_runs["value"].max()

    failure = _obstacle(target, our_runs, rival_runs, threads)
    if target.rival:
        reaches_goal = rival_median / our_median >= target.goal
    else:
        reaches_goal = our_median <= target.goal
    reaches_bound = bound <= (target.reach or math.inf)
    is_met = bool(reaches_goal and reaches_bound and not failure)

    ratio = intervals.ratio_of_means(rival_runs[column], our_runs[column])
    has_interval = ratio.low > 0  # which takes repeats on both sides
    if has_interval and ratio.within(least=target.goal) is None and not failure:
        verdict = "inconclusive"
    else:
        verdict = "yes" if is_met else "no"

    # The rival's runs share one method, form and back end, so each join gives that or nothing.
    return target._asdict() | {
        "options": options,
        "threads": threads,
        "yardstick": ", level ".join(target.yardstick[:2]) if target.yardstick else "",
        "rival_method": "".join(rival_runs["method"].unique()),
        "rival_form": "".join(rival_runs["form"].unique()),
        "ours": our_median,
        "theirs": rival_median,
        "ratio": rival_median / our_median,
        "bound": bound,
        "failure": failure,
        "met": is_met,
        "ratio_low": ratio.low,
        "ratio_high": ratio.high,
        "verdict": verdict,
        "rival_backend": "".join(rival_runs["backend"].unique()),
        "rival_real_threads": rival_runs["real_threads"].max(),
    }


def _obstacle(
    target: Target, our_runs: pd.DataFrame, rival_runs: pd.DataFrame, threads: int
) -> str:
    """Say why these runs cannot meet the target whatever their figures, or nothing if they can."""
    failure = _failure(our_runs)
    # Slow rivals run on one thread only, so their absence on more is no failure.
    if not failure and target.rival and threads == 1:
        failure = _failure(rival_runs)
    must_be_optimal = target.method == "auto" and not target.reach
    if not failure and must_be_optimal and not our_runs["solver_status"].eq("optimal").all():
        failure = "not optimal"
    return failure


def _failure(repeats: pd.DataFrame) -> str:
    """Say why these repeats failed, if they did. One may be disturbed while another has a time."""
    if repeats["ok"].all() and repeats["seconds"].notna().any():
        return ""
    return runs.failure(repeats)


def _fastest_rival(frame: pd.DataFrame, target: Target) -> pd.DataFrame:
    """Return the runs of the target's fastest rival, in its better form.

    A rival that does not fail comes before one that does. With no rival there are no rows.
    """

    def rank(rival_runs: pd.DataFrame) -> tuple[bool, bool, float]:
        has_failed = bool(_failure(rival_runs))
        return rival_runs.empty, has_failed, rival_runs["compared_seconds"].median()

    source, level, _ = targets.rival_problem(target)
    problem = runs.select(frame, instance=source, level=level)
    candidates = []
    for method in targets.rivals(target):
        rival_runs = runs.select(problem, method=method, **targets.rival_options(target, method))
        candidates.append(runs.better_form(rival_runs))
    return min(candidates, key=rank, default=frame[:0])


def _cells(target: Target, rows_by_threads: list[dict[str, Any]]) -> dict[str, str]:
    """Format a target's rows as one line for readers. The verdict is that on one thread."""
    options = ", ".join(f"{name} {setting:g}" for name, setting in target.options.items())
    cells = {
        "Problem": f"{target.source}, level {target.level}",
        "Method": f"{target.method}, {options}",
        "Target": _goal_in_words(target),
    }
    for row in rows_by_threads:
        cells[f"Threads: {row['threads']}"] = _outcome_in_words(row, _UNITS[target.measure])
    cells["Met"] = rows_by_threads[0]["verdict"]
    return cells


def _goal_in_words(target: Target) -> str:
    if target.rival:
        if target.rival == "peer":
            rival = "T" if target.yardstick else "the peer"
        elif target.rival == "auto":
            rival = "the quantum value"
        else:
            rival = solvers.label(target.rival)
        goal = f"ratio to {rival} at least {brief(target.goal)}"
    else:
        goal = f"at most {target.goal:g} {_UNITS[target.measure]}"
    if target.reach and target.reach < math.inf:
        goal += f", bound at most {target.reach:g}"
    return goal


def _outcome_in_words(row: dict[str, Any], unit: str) -> str:
    """Format a row of ``_judged`` as "ratio (the rival's figure / ours)", or as much as it has."""
    if row["failure"]:
        return str(row["failure"])
    our_figure = f"{brief(row['ours'])} {unit}".strip()
    bound = ""
    if row["reach"] and unit == "s":
        bound = f"; bound {rounded_up(row['bound'], 7)}"
    if pd.isna(row["ratio"]):
        return our_figure + bound

    peer = solvers.label(row["rival_method"]) if row["rival"] == "peer" else ""
    rival_figure = f"{peer} {brief(row['theirs'])} {unit}".strip()
    if row["rival_real_threads"] < row["threads"]:
        rival_figure += " on one thread"
    ratio = intervals.Estimate(row["ratio"], row["ratio_low"], row["ratio_high"])
    return f"{ratio} ({rival_figure} / {our_figure}){bound}"
