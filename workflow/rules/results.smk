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


rule figures:
    input:
        rules.validation.input,
    output:
        [
            report(str(plan.figure_file(plot)), caption=plan.caption(plot), category=experiment)
            for experiment, section in plan.sections.items()
            for plot in section.plots
        ],
        [plan.figure_file(plot, "pdf") for section in plan.sections.values() for plot in section.plots],
    log:
        plan.log("figures"),
    resources:
        runtime=plan.summary_minutes,
        mem_mb=plan.summary_megabytes,
    message:
        "Draw the figures"
    shell:
        '"$CROSSFLOW_PYTHON" -P -m crossflow._pipeline figures >{log:q}'


rule report_page:
    input:
        rules.validation.output,
        rules.figures.output,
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
