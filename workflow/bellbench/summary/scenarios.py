"""The small programs' results: scenarios.csv, scenarios.md, parties.csv and its figure."""

import math
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bellbench.summary import collect, markup, style
from bellbench.summary.markup import Table, brief
from bellbench.system import records
from bellbench.system.records import Record
from bellbound.benchmarking import rounded_down, rounded_up

FORMAT_VERSION = 1
_METHOD = (
    "Each problem runs in a fresh process on one thread, with nothing beside it. Our time includes "
    "the proof, and each upper end is what verify returns for its certificate. A gap is relative "
    "to the upper end, or to 1 if that is less. The memory is the whole process's peak."
)
_RIVAL = (
    "Clarabel gets the program with a block for every answer, through CVXPY, and only its own call "
    "is timed. The target is set against blocks that are matrices. For qubits they can be written "
    "as second-order cones, which is its best. These times are medians of three turns a side."
)


def write(data_file: Path, page: Path, curve_file: Path, picture: Path, job_file: Path) -> None:
    job = records.read(job_file)
    rows = [judged(run) for run in job["runs"]]
    frame = pd.DataFrame(rows).assign(format_version=FORMAT_VERSION)
    notes = [_METHOD, _RIVAL, f"Measured on {job['cpu']}."]
    title = "Steering, dimension witnesses and many parties"
    table = Table(title, collect.with_code(frame), pd.DataFrame(map(_cells, rows)), notes)
    for path in (data_file, page):
        markup.write_table(path, table)

    curve = pd.DataFrame(job["curve"]).sort_values("parties").assign(format_version=FORMAT_VERSION)
    markup.write_text(curve_file, markup.as_csv(collect.with_code(curve)))
    with mpl.rc_context(style.RC):
        style.save(_figure(curve), picture)


def judged(run: Record) -> Record:
    """Add a run's gap, and whether it meets all its targets."""
    gap = (run["upper"] - run["lower"]) / max(abs(run["upper"]), 1)
    if math.isnan(run["most_upper"]):
        is_met = gap <= run["asked_gap"]
    else:
        is_met = run["upper"] < run["most_upper"]
    is_met &= run["seconds"] <= run["most_seconds"]
    if not math.isnan(run["most_mb"]):
        is_met &= run["peak_mb"] <= run["most_mb"]
    if "least_ratio" in run:
        is_met &= run["rival_seconds"] >= run["least_ratio"] * run["seconds"]
    return run | {"gap": gap, "is_met": is_met}


def _cells(row: Record) -> dict[str, str]:
    against_clarabel = ""
    if "rival_seconds" in row:
        over_matrices = brief(row["rival_seconds"] / row["seconds"])
        over_cones = brief(row["rival_seconds_with_cones"] / row["seconds"])
        against_clarabel = f"{over_matrices}; with cones {over_cones}"
    return {
        "Problem": row["problem"],
        "Lower": rounded_down(row["lower"]),
        "Upper": rounded_up(row["upper"]),
        "Gap": f"{row['gap']:.1e}",
        "Time (s)": brief(row["seconds"]),
        "Memory (MB)": brief(row["peak_mb"]),
        "Clarabel's time over ours": against_clarabel,
        "Target": _target(row),
        "Met": "yes" if row["is_met"] else "no",
    }


def _target(row: Record) -> str:
    aim = f"a gap of {row['asked_gap']:g}"
    if not math.isnan(row["most_upper"]):
        aim = f"below {row['most_upper']:g}"
    if "least_ratio" in row:
        return f"{aim}, {row['least_ratio']} times faster"
    memory = "" if math.isnan(row["most_mb"]) else f" and {row['most_mb']:g} MB"
    return f"{aim} in {row['most_seconds']:g} s{memory}"


def _figure(curve: pd.DataFrame) -> Figure:
    """Draw both ends of the violation against the number of parties, and the gap between them."""
    figure, (violation_axes, gap_axes) = style.panels(2, share=False)
    parties = curve["parties"]
    upper = 100 * (curve["upper"] / curve["classical"] - 1)
    lower = 100 * (curve["lower"] / curve["classical"] - 1)
    violation_axes.plot(parties, upper, **style.look("auto", label="proved upper bound"))
    reached = style.open_marker("exile")
    violation_axes.plot(parties, lower, label="reached by a strategy", **reached)
    violation_axes.set(
        xlabel="Parties",
        xscale="log",
        ylabel="Violation (% of the classical bound)",
        title="Tura's inequality",
    )
    gap_axes.plot(parties, 1 - curve["lower"] / curve["upper"], **style.look("auto"))
    gap_axes.set(
        xlabel="Parties",
        xscale="log",
        ylabel="Relative gap",
        yscale="log",
        title="Between the two ends",
    )
    longest = brief(curve["seconds"].max(), 2)
    note = f"Each point is asked for a gap of 1e-5 within 5 s, and the longest took {longest} s."
    return style.finish(figure, note)
