"""Gather the batches into runs.csv, traces.csv and overhead.md."""

from pathlib import Path

import pandas as pd

from bellbench.measuring import records
from bellbench.summary import markup, overhead, runs


def write(runs_file: Path, traces_file: Path, overhead_file: Path, *batches: Path) -> None:
    jobs = [records.read(path) for path in batches]
    rows = [row for job in jobs for row in job["runs"]]
    traces = {row["run_id"]: row.get("trace", []) for row in rows if row["study"] == "projectors"}
    points = [(run_id, *point) for run_id, trace in sorted(traces.items()) for point in trace]
    frame = pd.DataFrame(points, columns=["run_id", "eigendecompositions", "residual"])
    markup.write_text(traces_file, frame.to_csv(index=False, float_format="%.4g"))
    markup.write_table(overhead_file, overhead.table(jobs))
    markup.write_text(runs_file, markup.as_csv(runs.from_records(rows)))
