rule validation:
    input:
        plan.stamp(),
        list(plan.table_files().values()),
    output:
        report(str(plan.table_file("validation")), caption="../report/validation.rst", category="verdicts"),
    log:
        plan.log("validation"),
    resources:
        runtime=plan.summary_minutes,
        mem_mb=plan.summary_megabytes,
    message:
        "Judge the predictions"
    shell:
        '"$CROSSFLOW_PYTHON" -P -m crossflow._pipeline validation >{log:q}'


# `--forcerun redraw` renews this file, and with it every figure.
rule redraw:
    input:
        plan.stamp(),
    output:
        touch(plan.stamp("figures")),
    localrule: True
    message:
        "Mark the figures as out of date"


for experiment, section in plan.sections.items():

    rule:
        name:
            f"{experiment}_figures"
        input:
            rules.redraw.output,
            list(plan.table_files(*plan.drawn_from(experiment)).values()),
        output:
            [
                report(str(plan.figure_file(plot)), caption=plan.caption(plot), category=experiment)
                for plot in section.plots
            ],
            [plan.figure_file(plot, "pdf") for plot in section.plots],
        log:
            plan.log(f"{experiment}_figures"),
        resources:
            runtime=plan.summary_minutes,
            mem_mb=plan.summary_megabytes,
        params:
            experiment=experiment,
        message:
            "Draw the {params.experiment} figures"
        shell:
            '"$CROSSFLOW_PYTHON" -P -m crossflow._pipeline figures {params.experiment} >{log:q}'


rule report_page:
    input:
        rules.validation.output,
        plan.figure_files(),
    output:
        plan.report,
        plan.summary,
    log:
        plan.log("report"),
    localrule: True
    message:
        "Write the report"
    shell:
        '"$CROSSFLOW_PYTHON" -P -m crossflow._pipeline report >{log:q}'
