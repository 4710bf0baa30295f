"""Tables I and II, the speed-up by form, and the user's own instances."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bellbench import solvers
from bellbench.solvers import OURS
from bellbench.summary import markup, means, published, ratios, runs
from bellbench.summary.markup import Table, brief, with_spread
from bellbound.benchmarking import nearest, rounded_up

_DIGITS = 7
_COLUMNS = """solver method form rounds better_form bound proved below_optimum time_ms time_sd_ms
    compile_ms memory_mb imports_mb runs_ok runs status cpu""".split()  # noqa: SIM905
# These come last in a file, so that the others keep their places.
_LAST_COLUMNS = ["backend", "added_mb", "cpu_ms"]
_PUBLISHED_COLUMNS = ["published_bound", "published_time_ms", "published_memory_mb"]
_UNPUBLISHED = published.TableRow(bound=np.nan, milliseconds=np.nan, megabytes=np.nan)
_LEGEND = (
    "Bounds of exile and auto are proved and rounded up; a baseline's value is no bound, and † "
    "marks one below the proved lower bound on the optimum. Our time includes building and proof. "
    "A baseline's is its solver's alone, with CVXPY's beside it, and * marks its better form. "
    "SCS has its faster linear solver. A clearly slower form runs once. Times are means ± standard "
    "deviations. Memory is the peak RSS above that of the imports."
)


def write(runs_file: Path, *outputs: Path) -> None:
    """Write each output, whose stem names a table of ``TABLES`` and whose suffix a format."""
    frame = runs.load(runs_file)
    tables = {name: make_table(frame) for name, make_table in TABLES.items()}
    for path in outputs:
        markup.write_table(path, tables[path.stem])


def _solver_rows(problem: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield a row of numbers for each method, form and options with which a problem was run."""
    for method in (*runs.baselines(problem), *OURS):
        method_runs = runs.select(problem, method=method)
        if method_runs.empty:
            continue
        better_form = runs.better_form(method_runs)["form"].iloc[0]
        by_rounds = method_runs.sort_values("rounds")
        for _, repeats in by_rounds.groupby(["form", "options"], sort=False):
            yield _solver_row(repeats, better_form)


def _solver_row(repeats: pd.DataFrame, better_form: str) -> dict[str, Any]:
    """Average runs that share a method, a form and options."""
    first = repeats.iloc[0]
    rounds = None if pd.isna(first["rounds"]) else int(first["rounds"])
    solver = solvers.label(first["method"])
    if rounds:
        solver += f" ({rounds})"
    return {
        "solver": solver,
        "method": first["method"],
        "form": first["form"],
        "rounds": rounds,
        "better_form": bool(repeats["ok"].any()) and first["form"] == better_form,
        "bound": repeats["reported_value"].max(),
        "proved": bool(repeats["verified"].all()),
        "below_optimum": bool(repeats["below_optimum"].any()),
        "time_ms": 1000 * repeats["compared_seconds"].mean(),
        "time_sd_ms": 1000 * repeats["compared_seconds"].std(),
        "compile_ms": 1000 * repeats["compile_seconds"].replace(0, np.nan).mean(),
        "cpu_ms": 1000 * repeats["cpu_seconds"].mean(),
        "backend": first["backend"],
        "added_mb": repeats["added_rss_mb"].mean(),
        "memory_mb": repeats["peak_rss_mb"].mean(),
        "imports_mb": repeats["imports_rss_mb"].mean(),
        "runs_ok": int(repeats["ok"].sum()),
        "runs": len(repeats),
        "status": runs.failure(repeats) or "ok",
        "cpu": "; ".join(sorted(set(repeats["cpu"]))),
    }


def _solver_cells(row: dict[Any, Any]) -> dict[str, str]:
    """Format a row of ``_solver_row`` for readers, by column heading."""
    solver = row["solver"]
    if runs.has_several_backends(row["method"]) and row["backend"]:
        solver += f", {row['backend']}"
    form = row["form"]
    if form and row["better_form"]:
        form += "*"
    finished = f"{row['runs_ok']} of {row['runs']}"
    if row["status"] != "ok":
        finished += f": {row['status']}"
    return {
        "Solver": solver,
        "Form": form,
        "Bound": _bound_cell(row),
        "Time (ms)": with_spread(row["time_ms"], row["time_sd_ms"]),
        "CVXPY (ms)": brief(row["compile_ms"]),
        "Memory (MB)": brief(row["added_mb"]),
        "Runs": finished,
    }


def _bound_cell(row: dict[Any, Any]) -> str:
    """Format a row's value. A proved bound is rounded up, so that it stays one."""
    if pd.isna(row["bound"]):
        text = ""
    elif row["proved"]:
        text = rounded_up(row["bound"], _DIGITS)
    else:
        text = nearest(row["bound"], _DIGITS)
    return f"{text}†" if row["below_optimum"] else text


def _table(
    title: str,
    data: pd.DataFrame,
    format_row: Callable[[dict[Any, Any]], dict[str, str]],
    notes: list[str],
) -> Table:
    """Make a table whose shown version has each row formatted, or says that there is none."""
    if data.empty:
        return Table(title, data, shown=pd.DataFrame({"Runs": ["none in this configuration"]}))
    shown = pd.DataFrame([format_row(row) for row in data.to_dict("records")])
    return Table(title, data, shown, notes)


def _i3322_table(frame: pd.DataFrame, study: str, name: str) -> Table:
    """Make Table I or II of the paper: I3322 at one level, beside the published figures."""
    problem = runs.select(frame, study=study)
    level = "".join(problem["level"].unique())  # the study's only level, or nothing without runs
    rows = []
    for row in _solver_rows(problem):
        figures = published.TABLES.get((level, row["method"], row["rounds"]), _UNPUBLISHED)
        rows.append(row | dict(zip(_PUBLISHED_COLUMNS, figures, strict=True)))
    data = pd.DataFrame(rows, columns=_COLUMNS + _PUBLISHED_COLUMNS + _LAST_COLUMNS)
    data = data.astype({"rounds": "Int64"})

    title = f"{name}: I3322"
    if level:
        title += f" at level {level}"
    source = "Published figures are Mortimer's, from another machine and one form of the problem."
    return _table(title, data, _i3322_cells, notes=[_LEGEND, runs.cpu_note(problem), source])


def _i3322_cells(row: dict[Any, Any]) -> dict[str, str]:
    return _solver_cells(row) | {
        "Published bound": brief(row["published_bound"], 6),
        "Published ms": brief(row["published_time_ms"], 6),
        "Published RSS (MB)": brief(row["published_memory_mb"], 6),
    }


def _instances_table(frame: pd.DataFrame) -> Table:
    """Make the table of the instances that the user's configuration names."""
    study = runs.select(frame, study="instances")
    rows = []
    for (instance, level, _), problem in study.groupby(["instance", "level", "instance_sha"]):
        for row in _solver_rows(problem):
            rows.append({"instance": instance, "level": level} | row)
    data = pd.DataFrame(rows, columns=["instance", "level", *_COLUMNS, *_LAST_COLUMNS])
    data = data.astype({"rounds": "Int64"})
    notes = [_LEGEND, runs.cpu_note(study)]
    return _table("Your own instances", data, _instance_cells, notes)


def _instance_cells(row: dict[Any, Any]) -> dict[str, str]:
    return {"Instance": row["instance"], "Level": row["level"]} | _solver_cells(row)


def _forms_table(frame: pd.DataFrame) -> Table:
    """Make the table of each baseline in each form on R_xx22, with our speed-ups over it."""
    family = runs.select(frame, study="rxx22")
    rows = []
    for inputs, problems in family.groupby("inputs"):
        baseline_runs = problems[runs.is_of_baseline(problems)]
        for row in _solver_rows(baseline_runs):
            rival_runs = runs.select(problems, method=row["method"], form=row["form"])
            for method in OURS:
                speedups = ratios.paired(rival_runs, runs.select(problems, method=method))
                row[f"{method}_speedup"] = speedups.mean()
                row[f"{method}_speedup_sd"] = speedups.std()
            rows.append({"inputs": inputs} | row)

    columns = ["inputs"]
    columns += [name for name in _COLUMNS if name not in ("rounds", "bound", "proved")]
    for method in OURS:
        columns += [f"{method}_speedup", f"{method}_speedup_sd"]
    data = pd.DataFrame(rows, columns=columns + _LAST_COLUMNS).astype({"inputs": int})
    title = "The baselines on R_xx22, by the form of the problem"
    return _table(title, data, _form_cells, notes=[_LEGEND, runs.cpu_note(family)])


def _form_cells(row: dict[Any, Any]) -> dict[str, str]:
    # A row covers several instances and so has no one bound. The dagger goes to the solver's name.
    cells = {"x": str(row["inputs"])} | _solver_cells(row | {"bound": np.nan})
    del cells["Bound"]
    if row["below_optimum"]:
        cells["Solver"] += "†"
    for method in OURS:
        speedup = with_spread(row[f"{method}_speedup"], row[f"{method}_speedup_sd"])
        cells[f"Speed-up of {method}"] = speedup
    return cells


TABLES: dict[str, Callable[[pd.DataFrame], Table]] = {
    "table1": partial(_i3322_table, study="table1", name="Table I"),
    "table2": partial(_i3322_table, study="table2", name="Table II"),
    "means": means.table,
    "forms": _forms_table,
    "instances": _instances_table,
}
