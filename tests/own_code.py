"""Studies with a `custom` section, made without Snakemake."""

import textwrap
from pathlib import Path

from crossflow import read_table
from crossflow._experiments.shared.identity import run_file
from crossflow._experiments.shared.runs import make_run, save_run
from crossflow._pipeline.jobs import analysis
from crossflow._study.model import load
from crossflow._study.plan import Plan


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).lstrip("\n").encode())


def planned(code, section="{function: 'mine.py:f'}"):
    """In the working folder."""
    write("mine.py", code)
    write("study.yaml", f"custom: {section}")
    return Plan(load(Path("study.yaml")))


def warnings_of(plan):
    tables, spec = tabulated(plan), plan.with_stored_columns().sections["custom"].spec
    return spec.warnings(spec, tables)


def tabulated(plan):
    """Make and store the runs, and return the tables."""
    section = plan.sections["custom"]
    for point, folder, seeds, _ in section.runs:
        for seed in seeds:
            save_run(section.spec, make_run(section.spec, point, seed), run_file(plan.runs / folder, seed))
    analysis.tables(plan, "custom")
    return {name: read_table(path) for name, path in plan.table_files().items()}
