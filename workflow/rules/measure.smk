localrules:
    instances,


rule instances:
    output:
        directory(RAW / "instances" / "{group}.{digest}"),
    log:
        LOGS / "instances-{group}.{digest}.log",
    priority: 10**6
    resources:
        real_cores=1,
    params:
        step=STEP,
        instances=lambda wildcards: spec_file(PLAN.instances_json(wildcards.group)),
    shell:
        "{params.step} instances {params.instances:q} {output:q} >{log:q} 2>&1"


rule measure:
    input:
        instances=lambda w: instance_folder(batch_of(w).runs[0].instance.group),
        pilots=lambda w: batch_files(PLAN.pilots[w.batch]),
    output:
        RAW / "batches" / "{batch}.{digest}.json",
    log:
        LOGS / "{batch}.{digest}.log",
    priority: lambda wildcards: PLAN.priority(wildcards.batch)
    threads: lambda w: RESOURCES.threads(batch_of(w))
    resources:
        real_cores=lambda w: RESOURCES.real_cores(batch_of(w)),
        mem_mb=lambda w, attempt: RESOURCES.megabytes(batch_of(w), attempt),
        runtime=lambda w, attempt: costs.job_minutes(batch_of(w), attempt),
        slurm_extra=lambda w: RESOURCES.slurm_options(batch_of(w).runs[0].exclusive),
    params:
        step=STEP,
        batch=lambda w: spec_file(batch_of(w).to_json()),
        store=lambda wildcards, output: Path(output[0]).parents[1] / "records",
    shell:
        "{params.step} measure {params.batch:q} {input.instances:q} {params.store:q} {output:q}"
        " {input.pilots:q} >{log:q} 2>&1"
