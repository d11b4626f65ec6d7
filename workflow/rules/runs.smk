rule simulate:
    input:
        plan.inputs(),
    output:
        plan.receipt(),
    log:
        plan.log("{job}"),
    wildcard_constraints:
        job=r".+/job-[^/]+",
    priority: plan.priority
    resources:
        runtime=plan.minutes(),
        mem_mb=plan.megabytes(),
    message:
        "Simulate {wildcards.job}"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline simulate {output:q} {wildcards.job} >>{log:q}'


rule reduce:
    input:
        plan.inputs(),
    output:
        plan.receipt(),
    log:
        plan.log("{job}"),
    wildcard_constraints:
        job=r".+/rows-[^/]+",
    resources:
        runtime=plan.minutes(),
        mem_mb=plan.megabytes(),
    message:
        "Reduce runs to rows: {wildcards.job}"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline reduce {output:q} {wildcards.job} >{log:q}'


for experiment in plan.sections:
    step = f"{experiment}_tables"

    rule:
        name:
            step
        input:
            plan.inputs(step),
        output:
            plan.table_files(experiment),
            receipt=plan.step_receipt(step),
        log:
            plan.log(step),
        resources:
            runtime=plan.minutes(step),
            mem_mb=plan.megabytes(step),
        params:
            experiment=experiment,
        message:
            "Make the {params.experiment} tables"
        shell:
            'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline tables {output.receipt:q} {params.experiment} >{log:q}'
