"""Gather the batches into runs.csv, traces.csv and overhead.md."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from bellbench.measuring import batch
from bellbench.planning import fingerprint
from bellbench.planning.plan import RunPlan
from bellbench.planning.settings import Config
from bellbench.summary import markup, overhead, runs
from bellbench.system import records
from bellbench.system.records import Record


def write(config: Config, runs_file: Path, traces_file: Path, overhead_file: Path) -> None:
    jobs, rows = gather(RunPlan(config), "replication", runs_file.parent / "raw")
    markup.write_text(traces_file, _traces(rows).to_csv(index=False, float_format="%.4g"))
    markup.write_table(overhead_file, overhead.table(jobs))
    markup.write_text(runs_file, markup.as_csv(runs.from_records(rows)))


def _traces(rows: list[Record]) -> pd.DataFrame:
    """Tabulate how the residual fell in each run of the study of projectors."""
    traces = {row["run_id"]: row.get("trace", []) for row in rows if row["study"] == "projectors"}
    points = []
    for run_id, trace in sorted(traces.items()):
        for eigendecompositions, residual in trace:
            points.append((run_id, eigendecompositions, residual))
    return pd.DataFrame(points, columns=["run_id", "eigendecompositions", "residual"])


def runs_of(job_files: Iterable[Path]) -> list[Record]:
    """Read the records of all the runs that these jobs made."""
    return [row for path in job_files for row in records.read(path)["runs"]]


def with_code(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the fingerprint of the library, under which a tier's raw records were just found."""
    return frame.assign(code=fingerprint.of_source())


def gather(plan: RunPlan, goal: str, raw: Path) -> tuple[list[Record], list[Record]]:
    """Read a goal's jobs from the folder ``raw``, and return them with a record for every run.

    A run that the plan refused got no job, so its record is made here.
    """
    work = plan.work[goal]
    jobs = [records.read(raw / "batches" / f"{stem}.json") for stem in work.stems]
    rows = [row for job in jobs for row in job["runs"]]
    folders = {group: plan.instance_stem(group) for group in plan.refused_groups(goal)}
    for run, refusal in work.refused:
        folder = raw / "instances" / folders[run.instance.group]
        code = fingerprint.of_run(run)
        rows.append(batch.unstarted(run, refusal, code, folder, raw / "records"))
    return jobs, rows
