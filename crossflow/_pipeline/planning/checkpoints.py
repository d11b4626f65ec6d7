"""Looks after the folder of checkpoints, before and after a sweep. A job sees to its own run's only."""

from collections.abc import Iterator
from contextlib import suppress

from ..._store.archive import UnusableError
from ..._store.checkpoint import SET_ASIDE, read_header, set_aside
from ..._study.plan import Plan
from .stock import RunInventory, names_in, run_name


def set_aside_other_versions(plan: Plan) -> Iterator[str]:
    """Yields a message for each. The model version is part of a run's name, so no job would find these."""
    for name in sorted(names_in(plan.checkpoints)):
        section, path = plan.sections.get(name.partition("-")[0]), plan.checkpoints / name
        if section and not name.endswith(SET_ASIDE):
            # Damage is for the job to find, and the file may be gone by now.
            with suppress(UnusableError, OSError, KeyError):
                found, wanted = read_header(path)["run"]["model_version"], section.spec.model_version
                if found != wanted:
                    yield set_aside(path, f"it has the model version {found}, not {wanted}")


def remove_spent(plan: Plan) -> None:
    """What a kill, or a second attempt at the same time, left of runs that are now stored."""
    if not (names := names_in(plan.checkpoints)):
        return
    stock = RunInventory(plan)
    stored = (runs for its in stock.stored.values() for runs in its)
    spent = names.intersection(run_name(runs.folder, seed) for runs in stored for seed in runs.seeds)
    if not any(stock.missing.values()):  # A half-written file does not tell its run.
        spent |= {name for name in names if name.endswith(".partial")}
    for name in spent:
        with suppress(OSError):
            (plan.checkpoints / name).unlink()
