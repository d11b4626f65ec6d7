"""One job of the workflow. Standard output is its log, and standard error gets the cause of a failure."""

import gc
import json
import os
import sys
import time
import traceback
from pathlib import Path

from .._experiments import experiment
from .._experiments.identity import run_file
from .._experiments.runs import make_run, save_run
from .._input.values import InputError


def simulate(order: str, receipt: str) -> None:
    """Make the runs that are missing. Snakemake knows only the receipt, so it can never delete a run."""
    job = json.loads(order)
    spec = experiment(job["experiment"])
    point = spec.point(**job["parameters"])
    print(spec.name, job["parameters"], flush=True)
    for seed in job["seeds"]:
        path, start = run_file(Path(job["folder"]), seed), time.perf_counter()
        if not path.exists():
            save_run(spec, make_run(spec, point, seed), path)
            print(f"wrote {path} in {time.perf_counter() - start:.2f} s", flush=True)
    Path(receipt).touch()


def main(step: str, *arguments: str) -> None:
    if step == "simulate":
        return simulate(*arguments)
    from .._study.model import load
    from .._study.plan import Plan
    from . import steps
    from .wiring import STUDY_VARIABLE

    getattr(steps, step)(Plan(load(Path(os.environ[STUDY_VARIABLE]))), *arguments)
    print(step, *arguments, "done")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        cause = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
        print(f"crossflow: {cause}", file=sys.stderr, flush=True)
        traceback.print_exc(file=sys.stdout)
        sys.exit(1)
    gc.freeze()  # Sweeping the libraries' objects on the way out would take a sixth of a short job.
