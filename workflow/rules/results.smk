# Reads all tables, and judges each prediction in tables/validation.parquet.
rule validation:
    input:
        tables=sweep.markers_before("validation"),
    output:
        verdicts=report(
            str(sweep.table_file("validation")), caption="../report/validation.rst", category="verdicts"
        ),
        done_marker=sweep.step_marker("validation"),
    log:
        sweep.log("validation"),
    threads: sweep.judging_cores
    resources:
        runtime=sweep.minutes("validation"),
        mem_mb=sweep.megabytes("validation"),
    message:
        "Judge the predictions"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline validation {output.done_marker:q} >{log:q}'


# Reads a section's tables, and draws figures/<figure>.png and .pdf.
for experiment, section in sweep.sections.items():
    step = f"{experiment}_figures"

    rule:
        name:
            step
        input:
            tables=sweep.markers_before(step),
        output:
            png=[
                report(
                    str(sweep.figure_file(plot)),
                    caption=sweep.caption(experiment, plot),
                    category=experiment,
                )
                for plot in section["plots"]
            ],
            pdf=sweep.figure_files(experiment, ("pdf",)),
            done_marker=sweep.step_marker(step),
        log:
            sweep.log(step),
        threads: sweep.drawing_cores(experiment)
        resources:
            runtime=sweep.minutes(step),
            mem_mb=sweep.megabytes(step, drawn=experiment),
        params:
            experiment=experiment,
        message:
            "Draw the {params.experiment} figures"
        shell:
            'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline figures {output.done_marker:q} {params.experiment} {threads} >{log:q}'


# Reads the tables, verdicts and figures, and writes report.html.
rule report_page:
    input:
        tables_and_figures=sweep.markers_before("report_page"),
    output:
        page=sweep.report,
        done_marker=sweep.step_marker("report_page"),
    log:
        sweep.log("report"),
    localrule: True
    message:
        "Write the report"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline report {output.done_marker:q} >{log:q}'


# Two targets: `snakemake tables` stops before the figures, and `snakemake redraw` draws them all again.
rule tables:
    input:
        sweep.all_tables(),
    message:
        "Finish the tables"


rule redraw:
    input:
        sweep.all_figures(),
        sweep.report,
    message:
        "Finish the figures"
