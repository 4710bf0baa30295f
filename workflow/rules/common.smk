import json
import shlex
import sys

import bellbench
from bellbench.planning import costs
from bellbench.planning.plan import spec_file

RESULTS = Path(PLAN.config["output"], "results")
FIGURES = Path(PLAN.config["output"], "figures")
RAW = RESULTS / "raw"
LOGS = RAW / "logs"
SUMMARY_CODE = sorted(Path(bellbench.__path__[0], "summary").glob("[!_]*.*"))

# With exec, the step is Snakemake's own child and can end with it.
STEP = f"exec {shlex.quote(sys.executable)} -m bellbench --parent $PPID"


wildcard_constraints:
    batch=r"[\w-]+",
    group=r"[\w-]+",
    digest="[0-9a-f]+",
    family=r"\w+",
    solver=r"[\w-]+",
    seed=r"\d+",
    number=r"\d+",


def config_file(wildcards):
    return spec_file(json.dumps(PLAN.config))


def batch_files(stems):
    return [RAW / "batches" / f"{stem}.json" for stem in stems]


def instance_folder(group):
    return RAW / "instances" / PLAN.instance_stem(group)


def refused_instances(goal):
    return [instance_folder(group) for group in PLAN.refused_groups(goal)]


def reported(table):
    return RAW / "reported" / table


def batch_of(wildcards):
    return PLAN.batches[wildcards.batch]
