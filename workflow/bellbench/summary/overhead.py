"""Where the workflow's time went, and how long the paper's full grid would take."""

from collections import defaultdict
from itertools import pairwise
from statistics import fmean, median

import numpy as np
import pandas as pd

from bellbench.measuring.meter import OK
from bellbench.measuring.records import Record
from bellbench.planning import settings
from bellbench.planning.plan import Plan
from bellbench.summary.markup import Table, brief

_PARTS = (
    "runs (fork, warm-up, build, solve)",
    "verifying certificates",
    "starting jobs and importing",
    "Snakemake between jobs",
)


def table(jobs: list[Record]) -> Table:
    rows = list({row["run_id"]: row for job in jobs for row in job["runs"]}.values())
    in_order = sorted(jobs, key=lambda job: job["started"])
    gaps = [max(second["started"] - first["ended"], 0) for first, second in pairwise(in_order)]
    # The median leaves out pauses between two invocations.
    gap = median(gaps or [0.0])
    startup = fmean([job["startup_seconds"] for job in jobs] or [0.0])
    walls = sum(row.get("wall_seconds", 0.0) for row in rows)
    checks = [row["verify_seconds"] for row in rows if "verify_seconds" in row]
    here = np.array([walls, sum(checks), startup * len(jobs), gap * len(jobs)])

    plan = Plan(settings.bundled("paper"))
    batches = [plan.batches[stem.split(".")[0]] for stem in plan.replication]
    grid = [run for batch in batches for run in batch.runs if run.study == "rxx22"]
    curves = _curves(rows)
    known = [run for run in grid if (run.method, run.form) in curves]
    seconds = sum(_interpolated(curves[run.method, run.form], run.matrix_size) for run in known)
    verifying = fmean(checks or [0.0]) * sum(not run.form for run in known)
    full = np.array([seconds, verifying, startup * len(batches), gap * len(batches)])

    shown = pd.DataFrame({"Part": [*_PARTS, "total"]})
    for heading, parts, unit in (("This run (s)", here, 1), ("Full grid (h)", full, 3600)):
        shares = ((part / unit, part / max(parts.sum(), 1e-9)) for part in (*parts, parts.sum()))
        shown[heading] = [f"{brief(amount)} ({share:.0%})" for amount, share in shares]
    unknown = sorted({run.method for run in grid if (run.method, run.form) not in curves})
    notes = [
        f"This run: {len(rows)} runs in {len(jobs)} jobs. A job takes {startup:.2f} s to start, "
        f"and Snakemake {gap:.2f} s to get to the next.",
        f"The full grid is an estimate for one machine like this one: {len(grid)} runs in "
        f"{len(batches)} jobs, with this run's times interpolated over the matrix size.",
    ]
    if unknown:
        notes.append(f"It leaves out {', '.join(unknown)}, for want of runs at two sizes here.")
    return Table("Overhead", shown, shown, notes)


def _curves(rows: list[Record]) -> dict[tuple[str, str], list[tuple[int, float]]]:
    """For each method and form that finished at two sizes, its mean wall time at each size."""
    times: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row["study"] == "rxx22" and row["status"] == OK:
            times[row["method"], row["form"]][row["matrix_size"]].append(row["wall_seconds"])
    return {
        key: sorted((size, fmean(walls)) for size, walls in by_size.items())
        for key, by_size in times.items()
        if len(by_size) > 1
    }


def _interpolated(curve: list[tuple[int, float]], size: int) -> float:
    """Along the power law through the two nearest sizes, which never falls."""
    index = int(np.clip(np.searchsorted([n for n, _ in curve], size), 1, len(curve) - 1))
    (n0, t0), (n1, t1) = curve[index - 1 : index + 1]
    return float(t1 * (size / n1) ** max(np.log(t1 / t0) / np.log(n1 / n0), 0))
