# Makes a pack of missing runs: runs/<experiment>/<point>/seed-<n>.parquet.
rule simulate:
    input:
        earlier_part_of_a_long_run=sweep.markers_before(),
    output:
        done_marker=sweep.job_marker("{job}"),
    log:
        sweep.log("{job}"),
    wildcard_constraints:
        job=r".+/job-[^/]+",
    priority: sweep.longest_first
    resources:
        runtime=sweep.minutes(),
        mem_mb=sweep.megabytes(),
    message:
        "Simulate {wildcards.job}"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline simulate {output.done_marker:q} {wildcards.job} >>{log:q}'


# Reads the runs of some points, and keeps each point's table rows in .workflow/rows/.
rule reduce:
    input:
        simulations=sweep.markers_before(),
    output:
        done_marker=sweep.job_marker("{job}"),
    log:
        sweep.log("{job}"),
    wildcard_constraints:
        job=r".+/rows-[^/]+",
    resources:
        runtime=sweep.minutes(),
        mem_mb=sweep.megabytes(),
    message:
        "Reduce runs to rows: {wildcards.job}"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline reduce {output.done_marker:q} {wildcards.job} >{log:q}'


if sweep.has_precision:

    # Ends a section's round of runs. Points whose errors are still too large then get another round.
    checkpoint precision_round:
        input:
            reductions=sweep.markers_before(),
        output:
            done_marker=touch(sweep.job_marker("{job}")),
        wildcard_constraints:
            job=r".+/errors",
        localrule: True
        message:
            "Compare the errors with their targets: {wildcards.job}"


# Joins the rows of a section's points into tables/<table>.parquet. It reduces a few runs itself.
for experiment in sweep.sections:
    step = f"{experiment}_tables"

    rule:
        name:
            step
        input:
            runs_or_rows=sweep.markers_of_rows(experiment, checkpoints),
        output:
            tables=sweep.table_files(experiment),
            done_marker=sweep.step_marker(step),
        log:
            sweep.log(step),
        threads: sweep.reducing_cores(experiment)
        resources:
            runtime=sweep.minutes(step),
            mem_mb=sweep.megabytes(step),
        params:
            experiment=experiment,
        message:
            "Make the {params.experiment} tables"
        shell:
            'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline tables {output.done_marker:q} {params.experiment} {threads} >{log:q}'
