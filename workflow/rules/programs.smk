from bellbench.suite import plan as suite_plan

PROGRAMS = RAW / "programs" / suite_plan.stamp(PLAN.config, "programs")


localrules:
    programs_truth,
    programs_summary,


rule programs_truth:
    output:
        PROGRAMS / "truths" / "{seed}.json",
    log:
        LOGS / "programs-{seed}.log",
    priority: 10**6
    resources:
        real_cores=RESOURCES.cores_for(PLAN.config["threads"], False),
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.conic_truth {wildcards.seed}"
        " {output:q} >{log:q} 2>&1"


# A seed's solvers run one after the other, so that they meet the machine in one state.
rule programs_measure:
    input:
        rules.programs_truth.output,
    output:
        PROGRAMS / "{seed}.{solver}.json",
    log:
        LOGS / "programs-{seed}.{solver}.log",
    priority: lambda w: 10**5 - (int(w.seed) - PLAN.config["programs"]["seed"])
    threads: lambda w: RESOURCES.threads_for(PLAN.config["threads"], PLAN.config["exclusive"])
    resources:
        real_cores=lambda w: RESOURCES.cores_for(
            PLAN.config["threads"], PLAN.config["exclusive"]
        ),
        mem_mb=2000,
        runtime=10 + 3 * int(PLAN.config["programs"]["time_limit"]),
        slurm_extra=RESOURCES.slurm_options(PLAN.config["exclusive"]),
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.conic_measure {wildcards.solver}"
        " {wildcards.seed} {input:q} {output:q} >{log:q} 2>&1"


rule programs_summary:
    input:
        jobs=expand(
            PROGRAMS / "{seed}.{solver}.json",
            seed=suite_plan.seeds(PLAN.config, "programs"),
            solver=suite_plan.solvers(PLAN.config, "programs"),
        ),
        code=SUMMARY_CODE,
    output:
        RESULTS / "programs.csv",
        RESULTS / "programs.md",
    log:
        LOGS / "programs.log",
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} programs {output:q} {input.jobs:q} >{log:q} 2>&1"
