"""The jobs that make a study's missing runs, and those that reduce its runs to rows."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from ..._experiments.shared.identity import parameters
from ..._experiments.shared.spec import Experiment
from ..._input.values import InputError
from ..._input.words import duration, settings
from ..._study.model import MOST_JOBS
from ..._study.plan import Plan, Runs
from .inventory import RunsBySection
from .packing import TIME_MARGIN, Lengths, Limits, Portion, pack
from .timings import Timings

_MOST_PARTS = 200
# A run that cannot be cut must fit in a job even if it takes this many times its estimate.
_LEAST_MARGIN = 4
_SAVING_SECONDS = 0.005
SIMULATION_MB, ANALYSIS_MB = 300, 500  # before any data
# Arrow's copy of a table, pandas' copy, and that of a selection.
_BYTES_PER_CELL = 24


@dataclass
class Job:
    """One job of the workflow: its estimated cost, and the runs that it makes or reduces."""

    seconds: float
    memory_mb: float
    section: str = ""
    runs: list[Runs] = field(default_factory=list)
    name: str = ""  # its `job` wildcard; a step has none
    after: list[str] = field(default_factory=list)  # the names of the jobs that it waits for
    pause_after: float | None = None  # seconds, for a job that hands its run on to another
    worker_seconds: float = math.inf  # the time limit of its dask worker, which no retry raises
    # In a round of a precision it ends well even if some points fail, so that the others get further rounds.
    defers_failures: bool = False

    def job_spec(self) -> dict[str, Any]:
        """All that the job needs, so that it starts without reading the study."""
        points = [[parameters(runs.point), runs.folder, runs.seeds] for runs in self.runs]
        return {**vars(self), "runs": points, "after": []}


def run_seconds(spec: Experiment, runs: Runs) -> float:
    """The estimate for one of the runs."""
    return spec.cost(runs.point).seconds + _SAVING_SECONDS


def core_seconds(plan: Plan, some: RunsBySection) -> float:
    """The estimate for all these runs together."""
    total = 0.0
    for name, points in some.items():
        total += sum(len(runs.seeds) * run_seconds(plan.sections[name].spec, runs) for runs in points)
    return total


def reduction_seconds(spec: Experiment, runs: Runs) -> float:
    return 0.05 + len(runs.seeds) * (0.01 + 2e-5 * spec.cost(runs.point).disk_kb)


def _simulation(spec: Experiment, portions: list[Portion[Runs]], limits: Limits) -> Job:
    runs = [work._replace(seeds=work.seeds[start:stop]) for work, start, stop, _ in portions]
    memory = SIMULATION_MB + max(spec.cost(some.point).memory_mb for some in runs)
    seconds = sum(portion.seconds for portion in portions)
    return Job(seconds, memory, spec.name, runs, worker_seconds=limits.backend.worker_seconds)


def _how_long(spec: Experiment, whole: Portion[Runs]) -> str:
    return (
        f"a {spec.name} run at {settings(parameters(whole.work.point))} takes about {duration(whole.each)}, "
        "and more on a slow node."
    )


def _jobs_for_one_run(spec: Experiment, whole: Portion[Runs], limits: Limits) -> int:
    """How many jobs in a row one run of a point may need. It refuses a run that cannot be made to fit."""
    can_be_cut = whole.work.point.length is not None
    # Each new worker would start it again.
    if not can_be_cut and _LEAST_MARGIN * whole.each > limits.backend.worker_seconds:
        raise InputError(
            f"{_how_long(spec, whole)} It cannot be cut, and dask's workers last only "
            f"{duration(limits.backend.worker_seconds)}; make the runs shorter and add seeds, or raise "
            f'walltime in dask\'s configuration to "{math.ceil(_LEAST_MARGIN * whole.each / 3600):02}:00:00"'
        )
    if TIME_MARGIN * whole.each <= limits.working_seconds:
        return 1
    if can_be_cut:
        parts = math.ceil(TIME_MARGIN * whole.each / limits.working_seconds)
        if parts <= _MOST_PARTS:
            return parts
        jobs, needed = f"{_MOST_PARTS} jobs", TIME_MARGIN * whole.each / _MOST_PARTS
    else:
        jobs, needed = "jobs", _LEAST_MARGIN * whole.each
        if needed <= limits.working_seconds:
            return 1
    raise InputError(
        f"{_how_long(spec, whole)} It cannot be cut into {jobs} of max_job_hours = {limits.hours:g}; make "
        f"the runs shorter and add seeds, or raise max_job_hours to {math.ceil(needed / 360 + 1) / 10:g}"
    )


def _chains(
    spec: Experiment, wholes: list[Portion[Runs]], limits: Limits, later: float, lengths: Lengths
) -> Iterator[list[Job]]:
    """The simulation jobs of a section, as lists of jobs that run one after another.

    A list has several only for a run that is too long for one job.
    """
    to_pack = []
    for whole in wholes:
        parts, batch = _jobs_for_one_run(spec, whole, limits), whole.work.seeds_per_job
        if parts == 1 and not batch:
            to_pack.append(whole)
            continue
        batch = max(1, int(min(batch or 1, limits.working_seconds / TIME_MARGIN / whole.each)))
        for start in range(0, whole.stop, batch):
            portion = whole._replace(start=start, stop=min(start + batch, whole.stop))
            chain = [_simulation(spec, [portion], limits) for _ in range(parts)]
            for job in chain[:-1]:
                job.pause_after = limits.working_seconds
            yield chain
    yield from ([_simulation(spec, portions, limits)] for portions in pack(to_pack, lengths, later))


def _whole(spec: Experiment, runs: Runs, timings: Timings, limits: Limits) -> Portion[Runs]:
    """All these runs of a point as one portion, with the time that each is expected to take."""
    estimate = run_seconds(spec, runs)
    learned, room = estimate + timings.excess(spec.name, runs), limits.uncut_seconds
    # A time that was measured needs no margin, so it is refused only if it does not fit at all.
    if timings.measured(runs) < room:
        learned = min(learned, max(estimate, room / _LEAST_MARGIN))
    return Portion(runs, 0, len(runs.seeds), learned)


def learned_seconds(plan: Plan, job: Job, timings: Timings) -> float:
    """A simulation job's time, raised to what its runs are now known to take."""
    spec = plan.sections[job.section].spec
    if not spec.seconds_key:
        return job.seconds
    each = (run_seconds(spec, runs) + timings.excess(job.section, runs) for runs in job.runs)
    return max(job.seconds, sum(len(runs.seeds) * one for runs, one in zip(job.runs, each, strict=True)))


def simulation_jobs(plan: Plan, missing: RunsBySection, limits: Limits, tag: str = "") -> dict[str, Job]:
    """The jobs that make the missing runs, by name. The tag keeps the names of one start from the next's."""
    timings, wholes, totals = Timings(plan), {}, {}
    for name, points in missing.items():
        wholes[name] = [_whole(plan.sections[name].spec, runs, timings, limits) for runs in points]
        totals[name] = sum(whole.seconds for whole in wholes[name])
    later, jobs = sum(totals.values()), {}
    lengths = limits.for_runs(later)
    for name in sorted(totals, key=lambda name: -totals[name]):
        later = max(0, later - totals[name])
        chains = _chains(plan.sections[name].spec, wholes[name], limits, later, lengths)
        for number, chain in enumerate(chains, 1):
            for part, job in enumerate(chain):
                job.name = f"{name}/{tag}job-{number}" + (f"-part-{part + 1}" if len(chain) > 1 else "")
                job.after = [chain[part - 1].name] if part else []
                jobs[job.name] = job
            if len(jobs) > MOST_JOBS:
                raise InputError(
                    f"the study needs more than the limit of {MOST_JOBS:,} jobs; raise job_minutes or "
                    "max_job_hours, or split it"
                )
    return jobs


def reduction_jobs(
    plan: Plan, unreduced: RunsBySection, simulations: Mapping[str, Job], limits: Limits, tag: str = ""
) -> dict[str, Job]:
    """The jobs that reduce these points to rows, by name. Each waits for the simulations of its points."""
    makers: dict[str, list[str]] = {}
    for job in simulations.values():
        for runs in job.runs:
            makers.setdefault(runs.folder, []).append(job.name)
    jobs = {}
    for name, points in unreduced.items():
        spec = plan.sections[name].spec
        wholes = [Portion(runs, 0, 1, reduction_seconds(spec, runs)) for runs in points]
        for number, portions in enumerate(pack(wholes, limits.by_cost()), 1):
            some = [portion.work for portion in portions]
            seconds = sum(p.seconds for p in portions)
            job = Job(seconds, analysis_megabytes(spec, some), name, some, f"{name}/{tag}rows-{number}")
            job.after = list(dict.fromkeys(maker for runs in some for maker in makers.get(runs.folder, [])))
            jobs[job.name] = job
    return jobs


def analysis_megabytes(spec: Experiment, points: list[Runs]) -> float:
    """The memory for analysing these points. A run's data and picture take less room than the run did."""
    return ANALYSIS_MB + max(spec.cost(runs.point).memory_mb for runs in points)


def table_megabytes(tables: Iterable[Path]) -> float:
    """The memory for these whole tables. No estimate knows a snapshot's rows, so their footers are read."""
    cells = 0
    for path in tables:
        with suppress(OSError, ValueError):  # It is not made yet, or its reader will name the damage.
            footer = pq.read_metadata(path)
            cells += footer.num_rows * footer.num_columns
    return _BYTES_PER_CELL * cells / 1e6
