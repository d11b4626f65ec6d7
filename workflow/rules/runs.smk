rule simulate:
    output:
        plan.receipt(),
    log:
        plan.log("{job}"),
    resources:
        runtime=plan.run_minutes,
        mem_mb=plan.run_megabytes,
    params:
        order=plan.order,
    message:
        "Simulate {wildcards.job}"
    shell:
        '"$CROSSFLOW_PYTHON" -P -m crossflow._pipeline simulate {params.order:q} {output:q} >{log:q}'


for experiment in plan.sections:

    rule:
        name:
            f"{experiment}_tables"
        input:
            plan.stamp(experiment),
            plan.receipts(experiment),
        output:
            list(plan.table_files(experiment).values()),
        log:
            plan.log(f"{experiment}_tables"),
        resources:
            runtime=plan.summary_minutes,
            mem_mb=plan.summary_megabytes,
        params:
            experiment=experiment,
        message:
            "Make the {params.experiment} tables"
        shell:
            '"$CROSSFLOW_PYTHON" -P -m crossflow._pipeline tables {params.experiment} >{log:q}'
