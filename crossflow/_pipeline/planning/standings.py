"""How far each point is towards its precision. It is kept in small files, and can be worked out again."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..._store.files import write_text
from ..._study.model import Study
from ..._study.plan import Folder, Plan
from ..._study.precision import PrecisionStatus, PrecisionTarget
from .digests import rows_digest, runs_digest


def _file(results: Folder, folder: str) -> Path:
    return results.bookkeeping / "precision" / f"{folder}.json"


def _checksum(results: Folder, folder: str, goal: PrecisionTarget, standing: PrecisionStatus) -> str:
    """It fits only while the status is unaltered, and the target, runs and code behind it are the same."""
    return rows_digest(goal, standing, runs_digest(results, folder, goal.first_seeds(standing.runs)))


def write_standing(results: Folder, folder: str, goal: PrecisionTarget, standing: PrecisionStatus) -> None:
    write_text(_file(results, folder), json.dumps([standing, _checksum(results, folder, goal, standing)]))


def _read(results: Folder, folder: str, goal: PrecisionTarget) -> PrecisionStatus | None:
    with suppress(OSError, ValueError, TypeError):
        values, checksum = json.loads(_file(results, folder).read_bytes())
        standing = PrecisionStatus(*values)
        if standing.runs <= goal.most and checksum == _checksum(results, folder, goal, standing):
            return standing
    return None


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
