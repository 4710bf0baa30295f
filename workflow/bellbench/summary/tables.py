"""Tables I and II, the speed-up by form, and the user's own instances."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bellbench.solvers import BASELINES, OURS, SOLVERS
from bellbench.summary import markup, published, runs
from bellbench.summary.markup import Table, brief, with_spread
from bellbound.support.printing import nearest, rounded_up

_DIGITS = 7
_COLUMNS = """solver method form rounds better_form bound proved below_optimum time_ms time_sd_ms
    compile_ms memory_mb imports_mb runs_ok runs status cpu""".split()  # noqa: SIM905
_PUBLISHED = ["published_bound", "published_time_ms", "published_memory_mb"]
_MEANING = (
    "Bounds of exile and auto are proved and rounded up; a baseline's value is no bound, and † "
    "marks one below the proved lower bound on the optimum. Our time includes building and proof. "
    "A baseline's is its solver's alone, with CVXPY's beside it, and * marks its better form. "
    "Times are means ± standard deviations. Memory is the peak RSS, imports included."
)


def write(runs_file: Path, *outputs: Path) -> None:
    frame = runs.load(runs_file)
    tables = {name: make(frame) for name, make in TABLES.items()}
    for path in outputs:
        markup.write_table(path, tables[path.stem])


def _rows(problem: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """One row for each way in which a problem was solved."""
    for method in (*BASELINES, *OURS):
        own = runs.select(problem, method=method)
        better = runs.better_form(own)
        for _, group in own.sort_values("rounds").groupby(["form", "options"], sort=False):
            first = group.iloc[0]
            rounds = None if pd.isna(first["rounds"]) else int(first["rounds"])
            yield {
                "solver": SOLVERS[method].label + (f" ({rounds})" if rounds else ""),
                "method": method,
                "form": first["form"],
                "rounds": rounds,
                "better_form": bool(group["ok"].any()) and first["form"] == better["form"].iloc[0],
                "bound": group["reported_value"].max(),
                "proved": bool(group["verified"].all()),
                "below_optimum": bool(group["below_optimum"].any()),
                "time_ms": 1000 * group["compared_seconds"].mean(),
                "time_sd_ms": 1000 * group["compared_seconds"].std(),
                "compile_ms": 1000 * group["compile_seconds"].mean() if first["form"] else np.nan,
                "memory_mb": group["peak_rss_mb"].mean(),
                "imports_mb": group["imports_rss_mb"].mean(),
                "runs_ok": int(group["ok"].sum()),
                "runs": len(group),
                "status": runs.failure(group) or "ok",
                "cpu": "; ".join(sorted(set(group["cpu"]))),
            }


def _solver_cells(row: dict[Any, Any]) -> dict[str, str]:
    value = row["bound"]
    text = "" if pd.isna(value) else (rounded_up if row["proved"] else nearest)(value, _DIGITS)
    return {
        "Solver": row["solver"],
        "Form": row["form"] + "*" * bool(row["form"] and row["better_form"]),
        "Bound": text + "†" * row["below_optimum"],
        "Time (ms)": with_spread(row["time_ms"], row["time_sd_ms"]),
        "CVXPY (ms)": brief(row["compile_ms"]),
        "Memory (MB)": brief(row["memory_mb"]),
        "Runs": _count(row),
    }


def _count(row: dict[Any, Any]) -> str:
    cause = "" if row["status"] == "ok" else f": {row['status']}"
    return f"{row['runs_ok']} of {row['runs']}{cause}"


def _table(
    title: str,
    data: pd.DataFrame,
    cells: Callable[[dict[Any, Any]], dict[str, str]],
    notes: list[str],
) -> Table:
    shown = pd.DataFrame([cells(row) for row in data.to_dict("records")])
    if data.empty:
        shown, notes = pd.DataFrame({"Runs": ["none in this configuration"]}), []
    return Table(title, data, shown, notes)


def _i3322(frame: pd.DataFrame, study: str, name: str) -> Table:
    problem = runs.select(frame, study=study)
    level = "".join(problem["level"].unique())
    rows = []
    for row in _rows(problem):
        figures = published.TABLES.get((level, row["method"], row["rounds"]), (np.nan,) * 3)
        rows.append(row | dict(zip(_PUBLISHED, figures, strict=True)))

    def cells(row: dict[Any, Any]) -> dict[str, str]:
        headings = ("Published bound", "Published ms", "Published MB")
        theirs = (brief(row[column], 6) for column in _PUBLISHED)
        return _solver_cells(row) | dict(zip(headings, theirs, strict=True))

    source = "Published figures are Mortimer's, from another machine and one form of the problem."
    data = pd.DataFrame(rows, columns=_COLUMNS + _PUBLISHED).astype({"rounds": "Int64"})
    title = f"{name}: I3322" + (f" at level {level}" if level else "")
    return _table(title, data, cells, [_MEANING, runs.cpu_note(frame), source])


def _instances(frame: pd.DataFrame) -> Table:
    problems = runs.select(frame, study="instances").groupby(["instance", "level", "instance_sha"])
    rows = [
        {"instance": name, "level": level} | row
        for (name, level, _), problem in problems
        for row in _rows(problem)
    ]
    return _table(
        "Your own instances",
        pd.DataFrame(rows, columns=["instance", "level", *_COLUMNS]).astype({"rounds": "Int64"}),
        lambda row: {"Instance": row["instance"], "Level": row["level"]} | _solver_cells(row),
        [_MEANING, runs.cpu_note(frame)],
    )


def speedups(rival: pd.DataFrame, ours: pd.DataFrame) -> "pd.Series[float]":
    """The rival's time over ours, for each instance on which both have one."""
    times = [side.groupby("instance_sha")["compared_seconds"].mean() for side in (rival, ours)]
    return (times[0] / times[1]).dropna()


def _forms(frame: pd.DataFrame) -> Table:
    rows = []
    for inputs, problems in runs.select(frame, study="rxx22").groupby("inputs"):
        for row in _rows(problems[problems["method"].isin(BASELINES)]):
            rival = runs.select(problems, method=row["method"], form=row["form"])
            for method in OURS:
                ratios = speedups(rival, runs.select(problems, method=method))
                row |= {f"{method}_speedup": ratios.mean(), f"{method}_speedup_sd": ratios.std()}
            rows.append({"inputs": inputs} | row)
    ratio_columns = [f"{method}_speedup{part}" for method in OURS for part in ("", "_sd")]
    kept = [name for name in _COLUMNS if name not in ("rounds", "bound", "proved")]
    data = pd.DataFrame(rows, columns=["inputs", *kept, *ratio_columns]).astype({"inputs": int})

    def cells(row: dict[Any, Any]) -> dict[str, str]:
        common = _solver_cells(row | {"bound": np.nan})
        del common["Bound"]
        common["Solver"] += "†" * row["below_optimum"]
        ratios = {
            f"Speed-up of {name}": with_spread(row[f"{name}_speedup"], row[f"{name}_speedup_sd"])
            for name in OURS
        }
        return {"x": str(row["inputs"])} | common | ratios

    title = "The baselines on R_xx22, by the form of the problem"
    return _table(title, data, cells, [_MEANING, runs.cpu_note(frame)])


TABLES: dict[str, Callable[[pd.DataFrame], Table]] = {
    "table1": lambda frame: _i3322(frame, "table1", "Table I"),
    "table2": lambda frame: _i3322(frame, "table2", "Table II"),
    "forms": _forms,
    "instances": _instances,
}
