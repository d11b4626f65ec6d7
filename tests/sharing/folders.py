"""Results folders with a user's own files, made by the workflow's jobs but without Snakemake."""

import contextlib
from pathlib import Path

from crossflow._experiments.shared.identity import run_file
from crossflow._experiments.shared.runs import make_run, save_run
from crossflow._pipeline.jobs import analysis
from crossflow._pipeline.jobs.reduction import reduce_points
from crossflow._pipeline.planning.inventory import update_seeds
from crossflow._study.model import load
from crossflow._study.plan import Plan

from ..own_code import write

# It leaves a mark whenever it is imported.
CODE = """\
import pathlib
import numpy as np

pathlib.Path("was_run").touch()

def f(seed, size, kind="a"):
    noise = np.random.default_rng(seed).normal()
    return {"x": size + noise, "profile": np.arange(3) * size + noise}
"""


def made(folder, study, files=(), name="study"):
    """Run a study in this folder, and return its results folder."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(folder):
        for file, text in ({"mine.py": CODE, f"{name}.yaml": study} | dict(files)).items():
            write(file, text)
        plan = Plan(load(Path(f"{name}.yaml")))
        for code in plan.codes().values():
            code.keep()
        for experiment, section in plan.sections.items():
            for runs in section.with_most_seeds(section.runs):
                for seed in runs.seeds:
                    run = make_run(section.spec, runs.point, seed)
                    save_run(section.spec, run, run_file(plan.runs / runs.folder, seed))
            targets = {place: (target, 0) for place, target in section.targets.items()}
            reduce_points(section.spec, plan, section.runs, targets)
            update_seeds(plan, experiment)
            analysis.tables(plan, experiment)
        analysis.validation(plan)
        Path("was_run").unlink(missing_ok=True)
    return folder / plan.folder


def contents(*folders):
    """Everything in these folders, with its time and its bytes."""
    paths = (path for folder in folders for path in folder.rglob("*"))
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}
