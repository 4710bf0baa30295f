"""The duels' ratios beside their goals: duels.csv and duels.md."""

import statistics
from pathlib import Path
from typing import Any

import pandas as pd

from bellbench.suite.duels import ANNEALING, COLUMNS, EIGH, EXACT, THREADS
from bellbench.summary import collect, intervals, markup
from bellbench.summary.markup import Table, brief
from bellbench.system import meter, records

FORMAT_VERSION = 1
_MOST_SHORTFALL = 2e-3  # the share by which our value may fall short of the annealer's
_RIVALS = {
    THREADS: "one thread",
    EXACT: "NumPy's enumeration of 24 inputs",
    ANNEALING: "dwave-samplers",
    COLUMNS: "column generation with HiGHS",
    EIGH: "one eigh of size 1000",
}
_METHOD = (
    "Three turns a side, each a fresh process, with nothing beside them. Times are geometric "
    "means, and a ratio is the rival's time over ours, with its 95% confidence interval. Against "
    "one thread we have two, and otherwise one. The exact searches are on tables of ±1. "
    "dwave-samplers anneals 20 times for 4000 sweeps, and our value may be 0.2% below its best. "
    "A local visibility is that of a maximally entangled pair along random directions, to 1e-5."
)


def judged(runs: pd.DataFrame) -> dict[str, Any]:
    """Make one duel's row from the runs of both its sides, with the verdict on its goal."""
    first = runs.iloc[0]
    row = {
        "format_version": FORMAT_VERSION,
        "kind": first["kind"],
        "problem": first["problem"],
        "goal": first["goal"],
    }
    failed = runs[runs["status"] != meter.OK]
    if len(failed):
        failure = failed.iloc[0]
        return row | {"verdict": f"{failure['status']} ({failure['side']})"}

    ours = runs[runs["side"] == "ours"]
    rival = runs[runs["side"] == "rival"]
    our_value = ours["value"].median()
    rival_value = rival["value"].median()
    ratio = intervals.ratio_of_means(rival["seconds"], ours["seconds"])
    is_met = ratio.within(least=first["goal"])
    if first["kind"] == ANNEALING and our_value < (1 - _MOST_SHORTFALL) * rival_value:
        is_met = False
    return row | {
        "our_seconds": statistics.geometric_mean(ours["seconds"]),
        "our_value": our_value,
        "rival_seconds": statistics.geometric_mean(rival["seconds"]),
        "rival_value": rival_value,
        "ratio": ratio.value,
        "ratio_low": ratio.low,
        "ratio_high": ratio.high,
        "verdict": {True: "yes", False: "no", None: "inconclusive"}[is_met],
    }


def _cells(row: dict[str, Any]) -> dict[str, str]:
    """Format a row of ``judged`` for readers. A duel that failed has no figures."""
    cells = {
        "Problem": row["problem"],
        "Rival": _RIVALS[row["kind"]],
        "Least ratio": brief(row["goal"]),
        "Ours (s)": "",
        "Rival (s)": "",
        "Ratio": "",
        "Value above the rival's": "",
        "Met": row["verdict"],
    }
    if "ratio" in row:
        cells["Ours (s)"] = brief(row["our_seconds"])
        cells["Rival (s)"] = brief(row["rival_seconds"])
        cells["Ratio"] = str(intervals.Estimate(row["ratio"], row["ratio_low"], row["ratio_high"]))
        if row["kind"] == ANNEALING:
            cells["Value above the rival's"] = f"{row['our_value'] / row['rival_value'] - 1:+.2%}"
    return cells


def write(data_file: Path, page: Path, job_file: Path) -> None:
    runs = pd.DataFrame(records.read(job_file)["runs"])
    rows = [judged(duel_runs) for _, duel_runs in runs.groupby("problem", sort=False)]
    notes = [_METHOD, f"Measured on {runs['cpu'].iloc[0]}."]
    thread_gains = [row["ratio"] for row in rows if row["kind"] == THREADS and "ratio" in row]
    if thread_gains:
        mean = brief(statistics.geometric_mean(thread_gains))
        notes.insert(0, f"Two threads gain {mean} in the geometric mean, and the goal is 1.5.")
    data = collect.with_code(pd.DataFrame(rows))
    table = Table("Duels", data, pd.DataFrame(map(_cells, rows)), notes)
    for path in (data_file, page):
        markup.write_table(path, table)
