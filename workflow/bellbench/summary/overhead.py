"""Where the workflow's time went, and how busy it kept the cores."""

import pandas as pd

from bellbench.summary.markup import Table, brief
from bellbench.system.records import Record

_PAUSE_SECONDS = 60  # with no job at work for this long, the workflow had been stopped


def table(jobs: list[Record]) -> Table:
    rows = list({row["run_id"]: row for job in jobs for row in job["runs"]}.values())
    busy = sum(job["ended"] - job["started"] for job in jobs)
    parts = {
        "runs (fork, warm-up, build, solve)": sum(row.get("wall_seconds", 0.0) for row in rows),
        "verifying certificates": sum(row.get("verify_seconds", 0.0) for row in rows),
        "starting jobs and importing": sum(job["startup_seconds"] for job in jobs),
    }
    parts["disturbed attempts, and bookkeeping"] = max(busy - sum(parts.values()), 0.0)
    total = parts["total"] = sum(parts.values())
    cells = [f"{brief(part)} ({part / max(total, 1e-9):.0%})" for part in parts.values()]
    shown = pd.DataFrame({"Part": list(parts), "Seconds of all jobs": cells})
    elapsed = _elapsed(jobs)
    measured = [row for row in rows if "attempts" in row]
    again = sum(row["attempts"] > 1 for row in measured)
    disturbed = sum(bool(row.get("disturbed")) for row in measured)
    notes = [
        f"{len(measured)} runs in {len(jobs)} jobs took {brief(elapsed)} s, with "
        f"{busy / max(elapsed, 1e-9):.2f} jobs at work on average.",
        f"{again} runs were measured again after a disturbance, and {disturbed} stayed disturbed.",
    ]
    return Table("Overhead", shown, shown, notes)


def _elapsed(jobs: list[Record]) -> float:
    """From the first job's start to the last one's end, without pauses between invocations."""
    elapsed, reached = 0.0, -float("inf")
    for job in sorted(jobs, key=lambda job: job["started"]):
        since = reached if job["started"] - reached < _PAUSE_SECONDS else job["started"]
        elapsed += max(job["ended"] - since, 0.0)
        reached = max(reached, job["ended"])
    return elapsed
