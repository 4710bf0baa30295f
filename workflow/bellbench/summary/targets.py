"""Hold the speed and memory targets against their runs."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from bellbench.measuring import records
from bellbench.planning.targets import TARGETS, THREADS, Target
from bellbench.solvers import SOLVERS
from bellbench.summary import markup, runs
from bellbench.summary.markup import Table, brief

_UNITS = {"seconds": "s", "peak_rss_mb": "MB"}
_METHOD = (
    "Medians of up to five runs. Ours includes building and proof. A baseline runs at 1e-6 in its "
    "better form, and its time leaves out CVXPY's. A ratio is the rival's figure over ours. "
    "A target is met on one thread, and by auto only with the status optimal."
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
            goal = f"ratio to {SOLVERS[target.rival].label} at least {brief(target.goal)}"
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
    problem = runs.select(frame, instance=target.source, level=target.level, threads=threads)
    options = json.dumps(target.options, sort_keys=True)
    own = runs.select(problem, method=target.method, options=options)
    rival = runs.better_form(runs.select(problem, method=target.rival))
    column = "compared_seconds" if target.measure == "seconds" else target.measure
    ours, theirs = own[column].median(), rival[column].median()
    failure = runs.failure(own) or (runs.failure(rival) if target.rival else "")
    if target.method == "auto" and not own["solver_status"].eq("optimal").all():
        failure = failure or "not optimal"
    met = theirs / ours >= target.goal if target.rival else ours <= target.goal
    return target._asdict() | {
        "options": options,
        "threads": threads,
        "rival_form": "".join(rival["form"].unique()),
        "ours": ours,
        "theirs": theirs,
        "ratio": theirs / ours,
        "failure": failure,
        "met": bool(met) and not failure,
    }


def _cell(row: dict[str, Any], unit: str) -> str:
    ours = f"{brief(row['ours'])} {unit}"
    if row["failure"] or not row["rival"]:
        return str(row["failure"] or ours)
    return f"{brief(row['ratio'])} ({brief(row['theirs'])} {unit} / {ours})"
