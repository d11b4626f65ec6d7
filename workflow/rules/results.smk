rule validation:
    input:
        plan.inputs("validation"),
    output:
        report(str(plan.table_file("validation")), caption="../report/validation.rst", category="verdicts"),
        receipt=plan.step_receipt("validation"),
    log:
        plan.log("validation"),
    threads: plan.judging_cores
    resources:
        runtime=plan.minutes("validation"),
        mem_mb=plan.megabytes("validation"),
    message:
        "Judge the predictions"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline validation {output.receipt:q} >{log:q}'


for experiment, section in plan.sections.items():
    step = f"{experiment}_figures"

    rule:
        name:
            step
        input:
            plan.inputs(step),
        output:
            [
                report(
                    str(plan.figure_file(plot)), caption=plan.caption(experiment, plot), category=experiment
                )
                for plot in section["plots"]
            ],
            plan.figure_files(experiment, ("pdf",)),
            receipt=plan.step_receipt(step),
        log:
            plan.log(step),
        threads: plan.drawing_cores(experiment)
        resources:
            runtime=plan.minutes(step),
            mem_mb=plan.megabytes(step, drawn=experiment),
        params:
            experiment=experiment,
        message:
            "Draw the {params.experiment} figures"
        shell:
            'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline figures {output.receipt:q} {params.experiment} {threads} >{log:q}'


rule report_page:
    input:
        plan.inputs("report_page"),
    output:
        plan.report,
        receipt=plan.step_receipt("report_page"),
    log:
        plan.log("report"),
    localrule: True
    message:
        "Write the report"
    shell:
        'exec "$CROSSFLOW_PYTHON" -P -m crossflow._pipeline report {output.receipt:q} >{log:q}'


rule tables:
    input:
        plan.all_tables(),
    message:
        "Finish the tables"


rule redraw:
    input:
        plan.all_figures(),
        plan.report,
    message:
        "Finish the figures"
