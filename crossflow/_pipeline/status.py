"""How far a sweep is, from the stored runs and the event log. It writes nothing."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from .._experiments.shared.identity import key_values, run_file
from .._input.words import counted, duration, first_few, settings
from .._store.archive import checkpoint_steps
from .._store.record import read_flag
from .._study.plan import Plan, Section, count
from .._study.precision import errors_in_words
from . import event_log
from .planning.inventory import RunInventory, names_in, run_name
from .planning.job_list import run_seconds
from .planning.packing import cores_here

_MOST_FAILURES, _MOST_POINTS = 20, 100


@dataclass
class SectionStatus:
    """The fields of `crossflow status --json`, for a section or for the whole study."""

    runs_total: int = 0
    runs_done: int = 0  # the jammed ones included
    runs_jammed: int = 0
    runs_failed: int = 0
    runs_left: int = 0  # the failed ones apart
    checkpoints: int = 0
    checkpoint_steps: int = 0
    core_seconds_left: float = 0
    failures: list[dict[str, str]] = field(default_factory=list)
    precision: list[dict[str, Any]] = field(default_factory=list)


def _precision(section: Section, written: set[str]) -> Iterator[dict[str, Any]]:
    """Each point's errors, as of its last round. A point is named by the keys that the study writes."""
    for runs in section.runs:
        if runs.folder in section.targets:
            point = {key: value for key, value in key_values(runs.point).items() if key in written}
            found: dict[str, Any] = {"point": point, "runs": 0, "errors": [], "reached": None}
            if judged := section.statuses.get(runs.folder):
                errors = [dict(zip(("column", "error", "target"), row, strict=True)) for row in judged.errors]
                reached = judged.reached if judged.settled else None
                found.update(runs=judged.runs, errors=errors, reached=reached)
            yield found


def _count_jams(plan: Plan, inventory: RunInventory, name: str, events: dict[str, event_log.Event]) -> int:
    """The stored runs of a section that jammed. Only those that the event log does not know are opened."""
    if not plan.sections[name].spec.can_jam:
        return 0
    jammed, unknown = 0, []
    for runs in inventory.stored[name]:
        for seed in runs.seeds:
            event = events.get(run_name(runs.folder, seed))
            if event and event.kind == event_log.DONE:
                jammed += event.jammed
            else:
                unknown.append(run_file(plan.runs / runs.folder, seed))
    threads = min(cores_here(), 8)
    with ThreadPoolExecutor(threads) as pool:
        shares = (unknown[first::threads] for first in range(threads))
        return jammed + sum(pool.map(lambda paths: sum(read_flag(path, "jammed") for path in paths), shares))


def status(plan: Plan) -> dict[str, Any]:
    """What `crossflow status --json` prints."""
    inventory, folder = RunInventory(plan), event_log.folder(plan.bookkeeping)
    events = event_log.Reader(folder / sweep for sweep in names_in(folder)).update()
    checkpoints, sections = names_in(plan.checkpoints), {}
    overall = event_log.slowness(events.values())
    for name, section in plan.sections.items():
        sections[name] = found = SectionStatus(count(section.runs), count(inventory.stored[name]))
        found.precision = list(_precision(section, plan.study.written_keys(name)))
        found.runs_jammed = _count_jams(plan, inventory, name, events)
        own_events = (event for run, event in events.items() if run.startswith(f"{name}-"))
        slowness = event_log.slowness(own_events) or overall or 1
        for runs in inventory.missing[name]:
            whole_runs = float(len(runs.seeds))
            for seed in runs.seeds if events or checkpoints else ():
                run = run_name(runs.folder, seed)
                steps = checkpoint_steps(plan.checkpoints / run) if run in checkpoints else 0
                if steps:
                    found.checkpoints += 1
                    found.checkpoint_steps += steps
                    whole_runs -= steps / (runs.point.length or steps)
                event = events.get(run)
                if event and event.kind == event_log.FAILED:
                    found.failures.append({"run": event.point, "cause": event.cause, "log": event.log})
            found.core_seconds_left += slowness * whole_runs * run_seconds(section.spec, runs)
        found.runs_failed = len(found.failures)
        found.runs_left = found.runs_total - found.runs_done - found.runs_failed
    totals = {
        key: sum((vars(found)[key] for found in sections.values()), nothing)
        for key, nothing in vars(SectionStatus()).items()
    }
    by_section = {name: vars(found) for name, found in sections.items()}
    return {"study": plan.study.name, **totals, "time_over_estimate": overall, "sections": by_section}


def _precision_lines(name: str, points: list[dict[str, Any]]) -> list[str]:
    """A line for each point with a precision. Those that have not reached it come first."""
    states = {None: "under way", False: "not reached", True: "reached"}
    keys = dict.fromkeys(key for found in points for key in found["point"])
    varying = [key for key in keys if len({found["point"].get(key) for found in points}) > 1]
    lines = []
    for found in sorted(points, key=lambda found: found["reached"] is True):
        place = settings({key: found["point"].get(key) for key in varying})
        subject = f"Precision of {name} at {place}" if place else f"Precision of {name}"
        errors = errors_in_words(error.values() for error in found["errors"])
        progress = f"{errors} after {counted(found['runs'], 'run')}, {states[found['reached']]}"
        lines.append(f"{subject}: {progress if errors else 'not measured yet'}")
    return first_few(lines, "with --json", _MOST_POINTS)


def status_lines(found: dict[str, Any]) -> list[str]:
    """What `status` has found, in words."""
    columns = "total", "done", "jammed", "failed", "left"
    parts = dict(found["sections"])
    if len(parts) > 1:
        parts["total"] = found
    rows = [["section", "runs", *columns[1:], "core-time left"]]
    for name, part in parts.items():
        counts = (f"{part[f'runs_{column}']:,}" for column in columns)
        rows.append([name, *counts, duration(part["core_seconds_left"])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"Study {found['study']}: {found['runs_done']:,} of {counted(found['runs_total'], 'run')} done"]
    for name, *cells in rows:
        lines.append("  " + "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
    if found["runs_jammed"]:
        lines.append("Jammed runs are among those done.")
    if found["runs_done"] < found["runs_total"]:
        ratio = found["time_over_estimate"]
        lines.append(
            f"The time left allows for the runs so far, which took {ratio:.2g} times their estimate."
            if ratio
            else "No run has been timed yet, so the time left is the plain estimate."
        )
    if found["checkpoints"]:
        lines.append(
            f"Checkpoints hold {found['checkpoint_steps']:,} steps of {counted(found['checkpoints'], 'run')}."
        )
    for name, section in found["sections"].items():
        lines += _precision_lines(name, section["precision"])
    failures = [
        f"Failed: {failure['run']}: {failure['cause']} (log: {failure['log']})"
        for failure in found["failures"]
    ]
    return lines + first_few(failures, "with --json", _MOST_FAILURES)
