from bellbench.planning import fingerprint

KEY_RATES = RAW / "key-rates" / fingerprint.of_library()


localrules:
    key_rate_curve,


rule key_rate:
    output:
        KEY_RATES / "{efficiency}.json",
    log:
        LOGS / "key-rate-{efficiency}.log",
    resources:
        real_cores=1,
        mem_mb=1000,
        runtime=10,
    params:
        step=STEP,
    shell:
        "{params.step} key_rate {wildcards.efficiency} {output:q} >{log:q} 2>&1"


rule key_rate_curve:
    input:
        points=expand(KEY_RATES / "{at}.json", at=PLAN.config["key_rate_efficiencies"]),
        code=SUMMARY_CODE,
    output:
        RESULTS / "key_rates.csv",
        FIGURES / "key_rate.png",
    log:
        LOGS / "key-rates.log",
    params:
        step=STEP,
    shell:
        "{params.step} key_rates {output:q} {input.points:q} >{log:q} 2>&1"
