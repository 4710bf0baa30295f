"""Hold the speed and memory targets against their runs."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from bellbench.measuring import records
from bellbench.planning import targets
from bellbench.planning.targets import TARGETS, THREADS, Target
from bellbench.solvers import SOLVERS
from bellbench.summary import markup, runs
from bellbench.summary.markup import Table, brief
from bellbound.support.printing import rounded_up

_UNITS = {"seconds": "s", "peak_rss_mb": "MB", "value": ""}
_METHOD = (
    "Medians of up to five runs. Ours includes building and proof. The peer is the fastest of "
    "DSDP, CSDP and SCS, and T is its time on I3322 at level 4. DSDP and CSDP are timed as whole "
    "processes on the exported file, at our gap or 1e-6 if that is smaller. SCS and SDPA run at "
    "1e-6 in their better form, without CVXPY's time; their wheels cannot use a second thread. "
    "Slow rivals run on one thread only. A ratio is the rival's figure over ours. A target is met "
    "on one thread, and by auto only with the status optimal or the bound that is named."
)


def write(runs_file: Path, data_file: Path, page: Path, *batches: Path) -> None:
    rows = (row for path in batches for row in records.read(path)["runs"])
    markup.write_text(runs_file, markup.as_csv(runs.from_records(rows)))
    frame = runs.load(runs_file)
    data, shown = [], []
    for target in TARGETS:
        measured = [_measured(frame, target, threads) for threads in THREADS]
        data += measured
        unit = _UNITS[target.measure]
        options = ", ".join(f"{name} {value:g}" for name, value in target.options.items())
        goal = f"at most {target.goal:g} {unit}"
        if target.rival:
            name = {"peer": "the peer", "auto": "the quantum value"}.get(target.rival)
            name = "T" if target.yardstick and target.rival == "peer" else name
            goal = f"ratio to {name or SOLVERS[target.rival].label} at least {brief(target.goal)}"
        if target.reach and target.reach < float("inf"):
            goal += f", bound at most {target.reach:g}"
        shown.append(
            {"Problem": f"{target.source}, level {target.level}"}
            | {"Method": f"{target.method}, {options}", "Target": goal}
            | {f"Threads: {row['threads']}": _cell(row, unit) for row in measured}
            | {"Met": "yes" if measured[0]["met"] else "no"}
        )
    notes = [_METHOD, runs.cpu_note(frame)]
    for path in (data_file, page):
        markup.write_table(path, Table("Targets", pd.DataFrame(data), pd.DataFrame(shown), notes))


def _measured(frame: pd.DataFrame, target: Target, threads: int) -> dict[str, Any]:
    frame = runs.select(frame, threads=threads)
    options = json.dumps(target.options, sort_keys=True)
    own = runs.select(
        frame, instance=target.source, level=target.level, method=target.method, options=options
    )
    column = "compared_seconds" if target.measure == "seconds" else target.measure
    rival = _fastest(frame, target)
    ours, theirs, bound = own[column].median(), rival[column].median(), own["value"].max()
    failure = runs.failure(own) or (runs.failure(rival) if target.rival and threads == 1 else "")
    if (
        target.method == "auto"
        and not target.reach
        and not own["solver_status"].eq("optimal").all()
    ):
        failure = failure or "not optimal"
    met = theirs / ours >= target.goal if target.rival else ours <= target.goal
    return target._asdict() | {
        "options": options,
        "threads": threads,
        "yardstick": ", level ".join(target.yardstick[:2]) if target.yardstick else "",
        "rival_method": "".join(rival["method"].unique()),
        "rival_form": "".join(rival["form"].unique()),
        "ours": ours,
        "theirs": theirs,
        "ratio": theirs / ours,
        "bound": bound,
        "failure": failure,
        "met": bool(met and bound <= (target.reach or bound)) and not failure,
    }


def _fastest(frame: pd.DataFrame, target: Target) -> pd.DataFrame:
    """The runs of the rival that is fastest in its better form, among those that do not fail."""
    source, level, _ = targets.rival_problem(target)
    problem, found = runs.select(frame, instance=source, level=level), [frame[:0]]
    for name in targets.rivals(target):
        options = json.dumps(targets.rival_options(target, name), sort_keys=True)
        found.append(runs.better_form(runs.select(problem, method=name, options=options)))
    return min(
        found, key=lambda own: (own.empty, not own["ok"].all(), own["compared_seconds"].median())
    )


def _cell(row: dict[str, Any], unit: str) -> str:
    ours = f"{brief(row['ours'])} {unit}".strip()
    bound = f"; bound {rounded_up(row['bound'], 7)}" if row["reach"] and unit == "s" else ""
    if row["failure"] or pd.isna(row["ratio"]):
        return str(row["failure"] or ours + bound)
    name = f"{SOLVERS[row['rival_method']].label} " if row["rival"] == "peer" else ""
    theirs = f"{name}{brief(row['theirs'])} {unit}".strip()
    return f"{brief(row['ratio'])} ({theirs} / {ours}){bound}"
