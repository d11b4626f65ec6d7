"""One job of the workflow. Standard output is its log, and standard error gets the cause of a failure."""

import gc
import os
import sys
import traceback
from pathlib import Path

from .._input.values import InputError
from .._store.files import write_text
from .._study.model import from_written
from .._study.plan import Folder, Runs
from .._study.precision import PrecisionTarget
from .jobs.simulation import cause_of, simulate
from .planning import plan_file
from .planning.inventory import current_plan


def _reduce(name: str) -> None:
    from .jobs.reduction import reduce_points

    job_spec, results = plan_file.part(name), Folder(plan_file.part("outline")["name"])
    spec = plan_file.experiment_of(job_spec["section"])
    points = [Runs(spec.point(**keys), folder, seeds) for keys, folder, seeds in job_spec["runs"]]
    targets = {
        folder: (PrecisionTarget.from_json(*target), judged)
        for folder, (target, judged) in job_spec["targets"].items()
    }
    try:
        reduce_points(spec, results, points, targets)
    except InputError as error:
        if not job_spec["defers_failures"]:
            raise
        print(error)


def _step(step: str, section: str = "", cores: str = "1") -> list[str]:
    """Returns the lines that the terminal closes with if no later step follows."""
    from .jobs import analysis

    plan = current_plan(from_written(plan_file.part("study")))
    if step == "tables":
        analysis.tables(plan, section, cores=int(cores))
        return analysis.section_warnings(plan, section)
    if step == "figures":
        from .jobs.drawing import figures

        figures(plan, section, int(cores))
        return []
    if step == "validation":
        analysis.validation(plan)
    else:
        analysis.report(plan)
    return analysis.summary(plan)


def main(step: str, done_marker: str, *arguments: str) -> None:
    lines = []
    if step == "simulate":
        simulate(*arguments)
    elif step == "reduce":
        _reduce(*arguments)
    else:
        lines = _step(step, *arguments)
    write_text(Path(done_marker), "\n".join(lines))
    print(step, *arguments, "done")


if __name__ == "__main__":
    # Each job has one core, or forks for more. Idle threads of the maths library would spin on the others.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Sweeping the libraries' objects, as they load and on the way out, would take a third of a short job.
    gc.set_threshold(50_000)
    try:
        main(*sys.argv[1:])
    except Exception as error:
        print(f"crossflow: {cause_of(error)}", file=sys.stderr, flush=True)
        traceback.print_exc(file=sys.stdout)
        sys.exit(1)
    gc.freeze()
