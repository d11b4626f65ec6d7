include: "workflow/Snakefile"


rule all:
    default_target: True
    input:
        RESULTS,
    message:
        "Finish the study"
