from bellbench.suite import plan as suite_plan


localrules:
    judge_duels,


rule measure_duels:
    output:
        RAW / "duels" / f"{suite_plan.stamp(PLAN.config)}.json",
    log:
        LOGS / "duels-measure.log",
    threads: lambda w: RESOURCES.threads_for(2, True)
    resources:
        real_cores=lambda w: RESOURCES.cores_for(2, True),
        mem_mb=2000,
        runtime=60,
        slurm_extra=RESOURCES.slurm_options(True),
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.duels {output:q} >{log:q} 2>&1"


rule judge_duels:
    input:
        job=rules.measure_duels.output,
        code=SUMMARY_CODE,
    output:
        RESULTS / "duels.csv",
        RESULTS / "duels.md",
    log:
        LOGS / "duels.log",
    params:
        step=STEP,
    shell:
        "{params.step} duels {output:q} {input.job:q} >{log:q} 2>&1"
