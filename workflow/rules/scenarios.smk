from bellbench.suite import plan as suite_plan


localrules:
    judge_scenarios,


rule measure_scenarios:
    output:
        RAW / "scenarios" / f"{suite_plan.stamp(PLAN.config, 'scenarios')}.json",
    log:
        LOGS / "scenarios-measure.log",
    threads: lambda w: RESOURCES.threads_for(1, True)
    resources:
        real_cores=lambda w: RESOURCES.cores_for(1, True),
        mem_mb=2000,
        runtime=30,
        slurm_extra=RESOURCES.slurm_options(True),
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.scenarios {output:q} >{log:q} 2>&1"


rule judge_scenarios:
    input:
        job=rules.measure_scenarios.output,
        code=SUMMARY_CODE,
    output:
        RESULTS / "scenarios.csv",
        RESULTS / "scenarios.md",
        RESULTS / "parties.csv",
        FIGURES / "parties.png",
    log:
        LOGS / "scenarios.log",
    params:
        step=STEP,
    shell:
        "{params.step} scenarios {output:q} {input.job:q} >{log:q} 2>&1"
