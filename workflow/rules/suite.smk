from bellbench.suite import plan as suite_plan

SUITE = RAW / "suite" / suite_plan.stamp(PLAN.config)
SUITE_FAMILIES = suite_plan.families(PLAN.config)


localrules:
    suite_programs,
    suite_summary,
    suite_report,


rule suite_programs:
    output:
        SUITE / "{family}.pickle",
    log:
        LOGS / "suite-{family}.log",
    priority: 10**6
    resources:
        real_cores=1,
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.export {wildcards.family} {output:q}"
        " >{log:q} 2>&1"


# A family's solvers run one after the other, so that they meet the machine in one state.
rule suite_measure:
    input:
        SUITE / "{family}.pickle",
    output:
        SUITE / "{family}.{solver}.json",
    log:
        LOGS / "suite-{family}.{solver}.log",
    priority: lambda wildcards: 100 - SUITE_FAMILIES.index(wildcards.family)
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
        " {wildcards.family} {input:q} {output:q} >{log:q} 2>&1"


rule suite_summary:
    input:
        jobs=expand(
            SUITE / "{family}.{solver}.json",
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


# The report shows whichever of the replication and the suite has run, so this renews one that exists.
rule suite_report:
    input:
        rules.suite_summary.output,
    output:
        touch(SUITE / "reported"),
    log:
        LOGS / "suite-report.log",
    params:
        step=STEP,
        report=rules.report.output,
        sources=[
            rules.report.input.runs,
            rules.report.input.claims,
            *rules.report.input.pictures,
        ],
    shell:
        "[ ! -e {params.report:q} ] || {params.step} report {params.report:q} {params.sources:q}"
        " >{log:q} 2>&1"
