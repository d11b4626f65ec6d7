"""The sweep. The stored runs and the study decide what is to do; file times and Snakemake's memory never do.

`snakemake.rule_settings` is what the Snakefile calls, and `__main__` is what each job runs.
"""
