"""How far each point is towards its precision. It is kept in small files, and can be worked out again."""

import json
from dataclasses import replace
from pathlib import Path

from ..._experiments.shared.identity import run_file
from ..._store.files import write_text
from ..._study.model import Study
from ..._study.plan import Folder, Plan
from ..._study.precision import PrecisionStatus, PrecisionTarget
from .digests import rows_digest
from .stock import names_in


def _file(results: Folder, folder: str, goal: PrecisionTarget) -> Path:
    return results.bookkeeping / "precision" / f"{folder}.{rows_digest(folder, goal)}.json"


def write_standing(results: Folder, folder: str, goal: PrecisionTarget, standing: PrecisionStatus) -> None:
    write_text(_file(results, folder, goal), json.dumps(standing))


def _read(results: Folder, folder: str, goal: PrecisionTarget) -> PrecisionStatus | None:
    """It holds only while the runs behind it are stored."""
    try:
        standing = PrecisionStatus(*json.loads(_file(results, folder, goal).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    names = names_in(results.runs / folder)
    return (
        standing
        if all(run_file(Path(), seed).name in names for seed in goal.first_seeds(standing.runs))
        else None
    )


def update_seeds(plan: Plan, name: str) -> None:
    """Give each point of a section the seeds that it has settled on, or those of its next round."""
    section = plan.sections[name]
    standings = {
        folder: found for folder, goal in section.goals.items() if (found := _read(plan, folder, goal))
    }
    runs = [
        runs._replace(
            seeds=goal.first_seeds(standings[runs.folder].next_runs if runs.folder in standings else 0)
        )
        if (goal := section.goals.get(runs.folder))
        else runs
        for runs in section.runs
    ]
    plan.sections[name] = replace(section, runs=runs, standings=standings)


def current_plan(study: Study) -> Plan:
    plan = Plan(study)
    for name in plan.sections:
        update_seeds(plan, name)
    return plan
