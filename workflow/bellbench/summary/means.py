"""The means by size behind the paper's three figures, and the ratios to the fastest peer."""

from typing import Any

import numpy as np
import pandas as pd

from bellbench import solvers
from bellbench.solvers import OURS
from bellbench.summary import published, ratios, runs
from bellbench.summary.intervals import Estimate
from bellbench.summary.markup import Table, brief, with_spread

_LEGEND = (
    "Means over seeds, with each baseline in its better form and back end. The excess is the "
    "single shot's, ± its standard deviation; the published one is Mortimer's. A speed-up is the "
    "geometric mean of the fastest peer's time over ours, with its 95% confidence interval. "
    "The CSV file adds each solver's number of runs, spread and memory above the imports."
)


def table(frame: pd.DataFrame) -> Table:
    """Make the table with one row for each size of R_xx22."""
    family = runs.select(frame, study="rxx22")
    methods = [*OURS, *runs.baselines(family)]
    rows = [_size_row(problems, methods) for _, problems in family.groupby("inputs")]
    data = pd.DataFrame(rows, columns=_columns(methods)).assign(code=runs.our_code(frame))
    if data.empty:
        shown = pd.DataFrame({"Runs": ["none in this configuration"]})
    else:
        timed_methods = [method for method in methods if data[f"{method}_time_ms"].notna().any()]
        shown = pd.DataFrame([_cells(row, timed_methods) for row in data.to_dict("records")])
    return Table("R_xx22 at level 1, by size", data, shown, [_LEGEND, runs.cpu_note(family)])


def _columns(methods: list[str]) -> list[str]:
    """List the columns of the CSV file, in order."""
    columns = ["inputs", "matrix_size", "excess_percent", "excess_sd", "published_excess_percent"]
    columns.append("fastest_peer")
    for method in OURS:
        columns += [f"{method}_speedup", f"{method}_speedup_low", f"{method}_speedup_high"]
    for method in methods:
        for figure in ("runs", "time_ms", "time_sd_ms", "added_mb", "way"):
            columns.append(f"{method}_{figure}")
    return columns


def _size_row(problems: pd.DataFrame, methods: list[str]) -> dict[str, Any]:
    """Average the runs of one size over their seeds."""
    inputs = int(problems["inputs"].iloc[0])
    peer = ratios.fastest_peer(problems)
    excess = runs.select(problems, method="exile")["excess_percent"]
    row = {
        "inputs": inputs,
        "matrix_size": int(problems["matrix_size"].iloc[0]),
        "excess_percent": excess.mean(),
        "excess_sd": excess.std(),
        "published_excess_percent": published.series("excess", "exile").get(inputs, np.nan),
        "fastest_peer": ratios.label(peer),
    }
    for method in methods:
        method_runs = runs.best_of(problems, method)
        milliseconds = 1000 * method_runs["compared_seconds"]
        row[f"{method}_runs"] = milliseconds.count()
        row[f"{method}_time_ms"] = milliseconds.mean()
        row[f"{method}_time_sd_ms"] = milliseconds.std()
        row[f"{method}_added_mb"] = method_runs["added_rss_mb"].mean()
        row[f"{method}_way"] = runs.form_and_backend(method_runs) if milliseconds.count() else ""
        if method in OURS:
            speedup = ratios.estimate(peer, method_runs)
            row[f"{method}_speedup"] = speedup.value
            row[f"{method}_speedup_low"] = speedup.low
            row[f"{method}_speedup_high"] = speedup.high
    return row


def _cells(row: dict[Any, Any], timed_methods: list[str]) -> dict[str, str]:
    """Format a row of ``_size_row`` for readers, by column heading."""
    cells = {
        "x": str(row["inputs"]),
        "Excess (%)": with_spread(row["excess_percent"], row["excess_sd"]),
        "Published (%)": brief(row["published_excess_percent"]),
    }
    for method in timed_methods:
        cells[f"{solvers.label(method)} (ms)"] = brief(row[f"{method}_time_ms"])
    cells["Fastest peer"] = row["fastest_peer"]
    for method in OURS:
        column = f"{method}_speedup"
        speedup = Estimate(row[column], low=row[f"{column}_low"], high=row[f"{column}_high"])
        cells[f"Speed-up of {method}"] = str(speedup)
    return cells
