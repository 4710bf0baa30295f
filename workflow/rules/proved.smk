from bellbench.planning import fingerprint
from bellbench.suite.proved import NAMES as PROVED_NAMES

PROVED = RAW / "proved" / fingerprint.of_library()


localrules:
    proved_table,


rule prove:
    output:
        PROVED / "{name}.json",
    log:
        LOGS / "prove-{name}.log",
    resources:
        real_cores=1,
        mem_mb=2000,
        runtime=10,
    params:
        step=STEP,
        config=config_file,
    shell:
        "{params.step} --config {params.config:q} suite.proved {wildcards.name} {output:q}"
        " >{log:q} 2>&1"


rule proved_table:
    input:
        jobs=expand(
            PROVED / "{name}.json", name=[n.replace(":", "-") for n in PROVED_NAMES]
        ),
        code=SUMMARY_CODE,
    output:
        RESULTS / "proved.csv",
        RESULTS / "proved.md",
    log:
        LOGS / "proved.log",
    params:
        step=STEP,
    shell:
        "{params.step} proved {output:q} {input.jobs:q} >{log:q} 2>&1"
