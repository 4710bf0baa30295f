from pathlib import Path

from snakemake.utils import min_version

from bellbench.planning import licence
from bellbench.planning import recovery
from bellbench.planning.plan import Plan

min_version("9.0")


configfile: Path(workflow.basedir, "config.yaml")


PLAN = Plan.or_exit(config)
recovery.after_a_kill(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/measure.smk"
include: "workflow/rules/summarise.smk"


# The batches are asked for by name, so that a fresh clone measures them although the tables
# that follow from them are committed.
rule all:
    default_target: True
    input:
        batch_files(PLAN.replication),
        rules.report.output,


rule targets:
    input:
        batch_files(PLAN.targets),
        rules.judge_targets.output,


onsuccess:
    licence.advise(rules.collect.output.runs)
