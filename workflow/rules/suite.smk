from bellbench.suite import plan as suite_plan

SUITE = RAW / "suite" / suite_plan.stamp(PLAN.config)
SUITE_FAMILIES = suite_plan.families(PLAN.config)


def suite_priority(wildcards):
    turn = int(wildcards.seed) - PLAN.config["suite"]["seed"]
    return 10**5 - 100 * turn - SUITE_FAMILIES.index(wildcards.family)


localrules:
    suite_programs,
    suite_summary,


rule suite_programs:
    output:
        SUITE / "{seed}.{family}.pickle",
    log:
        LOGS / "suite-{seed}.{family}.log",
    priority: 10**6
    resources:
        real_cores=1,
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.export {wildcards.seed}"
        " {wildcards.family} {output:q} >{log:q} 2>&1"


# A family's solvers run one after the other, so that they meet the machine in one state.
rule suite_measure:
    input:
        SUITE / "{seed}.{family}.pickle",
    output:
        SUITE / "{seed}.{family}.{solver}.json",
    log:
        LOGS / "suite-{seed}.{family}.{solver}.log",
    priority: suite_priority
    threads: lambda w: RESOURCES.threads_for(PLAN.config["threads"], PLAN.config["exclusive"])
    resources:
        real_cores=lambda w: RESOURCES.cores_for(
            PLAN.config["threads"], PLAN.config["exclusive"]
        ),
        mem_mb=2000,
        runtime=60,
        slurm_extra=RESOURCES.slurm_options(PLAN.config["exclusive"]),
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.measure {wildcards.solver}"
        " {wildcards.seed} {wildcards.family} {input:q} {output:q} >{log:q} 2>&1"


rule suite_summary:
    input:
        jobs=expand(
            SUITE / "{seed}.{family}.{solver}.json",
            seed=suite_plan.seeds(PLAN.config),
            family=SUITE_FAMILIES,
            solver=suite_plan.solvers(PLAN.config),
        ),
        code=SUMMARY_CODE,
    output:
        RESULTS / "suite.csv",
        RESULTS / "suite.md",
        FIGURES / "profile.png",
    log:
        LOGS / "suite.log",
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite {output:q} {input.jobs:q} >{log:q} 2>&1"
