"""Does the job that a rule names, from its part of the plan file."""

import sys
import traceback
from pathlib import Path

from ..._input.values import InputError
from ..._store.files import write_text
from ..._study.model import from_written
from ..._study.plan import Folder, Runs
from ..._study.precision import PrecisionTarget
from ..planning import plan_file
from ..planning.inventory import current_plan
from .simulation import cause_of, simulate


def _reduce(name: str) -> None:
    """Do the job of this name, which reduces the runs of some points to their rows."""
    from .reduction import reduce_points

    job_spec = plan_file.part(name)
    results = Folder(plan_file.part("outline")["name"])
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
    from . import analysis

    plan = current_plan(from_written(plan_file.part("study")))
    if step == "tables":
        analysis.tables(plan, section, cores=int(cores))
        return analysis.section_warnings(plan, section)
    if step == "figures":
        from .drawing import figures

        figures(plan, section, int(cores))
        return []
    if step == "validation":
        analysis.validation(plan)
    else:
        analysis.report(plan)
    return analysis.summary(plan)


def _do(step: str, done_marker: str, *arguments: str) -> None:
    lines = []
    if step == "simulate":
        simulate(*arguments)
    elif step == "reduce":
        _reduce(*arguments)
    else:
        lines = _step(step, *arguments)
    write_text(Path(done_marker), "\n".join(lines))
    print(step, *arguments, "done")


def main(arguments: list[str]) -> int:
    """Do a job, and return its exit status. `arguments` are the kind of job, its done marker, and its own."""
    try:
        _do(*arguments)
    except Exception as error:
        print(f"crossflow: {cause_of(error)}", file=sys.stderr, flush=True)
        traceback.print_exc(file=sys.stdout)
        return 1
    return 0
