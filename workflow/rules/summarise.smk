TABLES = ["table1", "table2", "means", "forms", "instances"]
PLOTS = [
    "time",
    "error",
    "memory",
    "refinement",
    "projectors",
    "distance",
    "equal_cost",
    "higher_level",
    "entropy",
]


localrules:
    collect,
    tables,
    figures,
    claims,
    report,
    renew_report,
    judge_targets,


rule collect:
    input:
        batches=batch_files(PLAN.replication),
        instances=refused_instances("replication"),
        code=SUMMARY_CODE,
    output:
        runs=RESULTS / "runs.csv",
        traces=RESULTS / "traces.csv",
        overhead=RESULTS / "overhead.md",
    log:
        LOGS / "collect.log",
    params:
        step=STEP,
        config=config_file,
        refusals=PLAN.refusals_digest("replication"),
    shell:
        "{params.step} --config {params.config:q} collect {output:q} >{log:q} 2>&1"


rule tables:
    input:
        rules.collect.output.runs,
    output:
        [RESULTS / f"{name}.{kind}" for name in TABLES for kind in ("csv", "md", "tex")],
    log:
        LOGS / "tables.log",
    params:
        step=STEP,
    shell:
        "{params.step} tables {input:q} {output:q} >{log:q} 2>&1"


rule figures:
    input:
        rules.collect.output.runs,
        rules.collect.output.traces,
    output:
        [FIGURES / f"{name}.{kind}" for name in PLOTS for kind in ("pdf", "png")],
    log:
        LOGS / "figures.log",
    params:
        step=STEP,
    shell:
        "{params.step} figures {input:q} {output:q} >{log:q} 2>&1"


rule claims:
    input:
        rules.collect.output.runs,
        rules.collect.output.traces,
    output:
        csv=RESULTS / "claims.csv",
        md=RESULTS / "claims.md",
    log:
        LOGS / "claims.log",
    params:
        step=STEP,
    shell:
        "{params.step} claims {input:q} {output:q} >{log:q} 2>&1"


rule report:
    input:
        runs=rules.collect.output.runs,
        claims=rules.claims.output.csv,
        pictures=[FIGURES / f"{name}.png" for name in PLOTS],
        tables=rules.tables.output,
    output:
        RESULTS / "report.html",
    log:
        LOGS / "report.log",
    params:
        step=STEP,
    shell:
        "{params.step} report {output:q} {input.runs:q} {input.claims:q} {input.pictures:q}"
        " >{log:q} 2>&1"


# The report has a line for each tier that has run, so a tier renews a report that exists.
rule renew_report:
    input:
        RESULTS / "{table}.csv",
    output:
        touch(RAW / "reported" / "{table}"),
    log:
        LOGS / "report" / "{table}.log",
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


rule judge_targets:
    input:
        batches=batch_files(PLAN.targets),
        instances=refused_instances("targets"),
        code=SUMMARY_CODE,
    output:
        RESULTS / "targets-runs.csv",
        RESULTS / "targets.csv",
        RESULTS / "targets.md",
    log:
        LOGS / "targets.log",
    params:
        step=STEP,
        config=config_file,
        refusals=PLAN.refusals_digest("targets"),
    shell:
        "{params.step} --config {params.config:q} targets {output:q} >{log:q} 2>&1"
