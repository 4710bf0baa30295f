from bellbench.suite import hard as hard_tier
from bellbench.suite import plan as suite_plan

HARD = RAW / "hard" / suite_plan.stamp(PLAN.config, "hard")


def hard_threads(wildcards):
    return 2 if wildcards.solver == suite_plan.OURS_ON_TWO else 1


def hard_step(wildcards):
    """The command of a job. That of the earlier version finds its bellbound before ours."""
    if wildcards.solver != suite_plan.OURS_EARLIER:
        return STEP
    folder = shlex.quote(str(settings.earlier_package(PLAN.config).parent))
    return f'export PYTHONPATH={folder}"${{PYTHONPATH:+:$PYTHONPATH}}"; {STEP}'


def hard_priority(wildcards):
    """A problem's solvers run one after the other, so that they meet the machine in one state."""
    earlier_seeds = int(wildcards.seed) - PLAN.config["hard"]["seed"]
    return 10**5 - earlier_seeds * hard_tier.COUNT - int(wildcards.number)


localrules:
    hard_summary,
    judge_jobs,


rule hard_measure:
    output:
        HARD / "{seed}.{number}.{solver}.json",
    log:
        LOGS / "hard-{seed}.{number}.{solver}.log",
    priority: hard_priority
    threads: lambda w: RESOURCES.threads_for(hard_threads(w), PLAN.config["exclusive"])
    resources:
        real_cores=lambda w: RESOURCES.cores_for(
            hard_threads(w), PLAN.config["exclusive"]
        ),
        mem_mb=PLAN.config["memory_limit_mb"],
        runtime=10 + int(PLAN.config["hard"]["time_limit"]) // 20,
        slurm_extra=RESOURCES.slurm_options(PLAN.config["exclusive"]),
    params:
        step=hard_step,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.hard_measure {wildcards.solver}"
        " {wildcards.seed} {wildcards.number} {output:q} >{log:q} 2>&1"


rule hard_summary:
    input:
        jobs=expand(
            HARD / "{seed}.{number}.{solver}.json",
            solver=suite_plan.hard_solvers(PLAN.config),
            seed=suite_plan.seeds(PLAN.config, "hard"),
            number=PLAN.config["hard"]["problems"] or range(hard_tier.COUNT),
        ),
        code=SUMMARY_CODE,
    output:
        RESULTS / "hard.csv",
        RESULTS / "hard.md",
    log:
        LOGS / "hard.log",
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} hard {output:q} {input.jobs:q} >{log:q} 2>&1"


rule measure_jobs:
    output:
        RAW
        / "jobs"
        / f"{suite_plan.stamp(PLAN.config)}-{PLAN.config['jobs']['scale']}.json",
    log:
        LOGS / "jobs-measure.log",
    threads: lambda w: RESOURCES.threads_for(2, True)
    resources:
        real_cores=lambda w: RESOURCES.cores_for(2, True),
        mem_mb=6000,
        runtime=30,
        slurm_extra=RESOURCES.slurm_options(True),
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.jobs {output:q} >{log:q} 2>&1"


rule judge_jobs:
    input:
        job=rules.measure_jobs.output,
        code=SUMMARY_CODE,
    output:
        RESULTS / "jobs.csv",
        RESULTS / "jobs.md",
    log:
        LOGS / "jobs.log",
    params:
        step=STEP,
    shell:
        "{params.step} jobs {output:q} {input.job:q} >{log:q} 2>&1"
