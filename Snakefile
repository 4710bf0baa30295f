import sys
from pathlib import Path

from snakemake.utils import min_version

from bellbench.planning import advice
from bellbench.planning import own_solvers
from bellbench.planning import recovery
from bellbench.planning import settings
from bellbench.planning.plan import RunPlan
from bellbench.planning.resources import Resources as Machine  # Snakemake has its own
from bellbound import InputError

min_version("9.27")

# What the command line gives is laid over config.yaml.
try:
    PLAN = RunPlan(settings.over_the_default(config, Path(workflow.basedir)))
except InputError as error:
    sys.exit(f"The configuration is wrong:\n{error}")
for unused in own_solvers.unused(PLAN.config):
    print(
        f"own_solvers.{unused} will not run; name it under baselines or a tier's peers.",
        file=sys.stderr,
    )
recovery.after_a_kill(workflow)
RESOURCES = Machine(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/measure.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/suite.smk"
include: "workflow/rules/hard.smk"
include: "workflow/rules/programs.smk"
include: "workflow/rules/key_rates.smk"
include: "workflow/rules/duels.smk"
include: "workflow/rules/proved.smk"
include: "workflow/rules/scenarios.smk"


# The batches are asked for by name, so that a fresh clone measures them although the tables
# that follow from them are committed.
rule all:
    default_target: True
    input:
        batch_files(PLAN.replication),
        rules.report.output,


rule suite:
    input:
        rules.suite_summary.input.jobs,
        reported("suite"),


rule hard:
    input:
        rules.hard_summary.input.jobs,
        rules.hard_summary.output,
        reported("hard"),


rule programs:
    input:
        rules.programs_summary.input.jobs,
        rules.programs_summary.output,
        reported("programs"),


rule jobs:
    input:
        rules.measure_jobs.output,
        rules.judge_jobs.output,
        reported("jobs"),


rule key_rates:
    input:
        rules.key_rate_curve.input.points,
        rules.key_rate_curve.output,
        reported("key_rates"),


rule duels:
    input:
        rules.measure_duels.output,
        rules.judge_duels.output,
        reported("duels"),


rule proved:
    input:
        rules.proved_table.input.jobs,
        rules.proved_table.output,
        reported("proved"),


rule scenarios:
    input:
        rules.measure_scenarios.output,
        rules.judge_scenarios.output,
        reported("scenarios"),


rule targets:
    input:
        batch_files(PLAN.targets),
        rules.judge_targets.output,
        reported("targets"),


onstart:
    RESOURCES.fit_the_scheduler()


onsuccess:
    advice.give(rules.collect.output.runs)
