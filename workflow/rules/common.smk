import shlex
import sys

import bellbench
from bellbench.planning import costs

RESULTS = Path(config["output"], "results")
FIGURES = Path(config["output"], "figures")
RAW = RESULTS / "raw"
LOGS = RAW / "logs"
SUMMARY_CODE = sorted(Path(bellbench.__path__[0], "summary").glob("[!_]*.*"))

# With exec, the step is Snakemake's own child and can end with it.
STEP = f"exec {shlex.quote(sys.executable)} -m bellbench --parent $PPID"


wildcard_constraints:
    batch=r"[\w-]+",
    group=r"[\w-]+",
    digest="[0-9a-f]+",


def batch_files(stems):
    return [RAW / "batches" / f"{stem}.json" for stem in stems]


def batch_threads(wildcards):
    """On one machine a timed job takes every core, so that nothing runs beside it."""
    if workflow.non_local_exec:
        return PLAN.batches[wildcards.batch].runs[0].threads
    return workflow.cores or 1
