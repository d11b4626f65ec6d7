"""What a study will cost, for `crossflow check`."""

from .._input.values import InputError
from .._input.words import counted, duration, size
from .._study.plan import Plan, count
from .planning.inventory import RunInventory, RunsBySection
from .planning.job_list import Job, core_seconds, simulation_jobs
from .planning.packing import Limits, batch_system, cores_here, megabytes_asked, minutes_asked, workstation
from .planning.steps import Step, steps_of

_ATTEMPTS = 3  # in the SLURM profile


def _requests(plan: Plan, inventory: RunInventory, steps: dict[str, Step]) -> str:
    """What the study would ask of SLURM."""
    limits = Limits(plan.study, batch_system())
    try:
        simulations = simulation_jobs(plan, inventory.missing, limits)
    except InputError as error:
        return f"Warning: a cluster would refuse this study: {error}"
    jobs = [*simulations.values(), *(step.job for step in steps.values())]
    seconds, memory = max(job.seconds for job in jobs), max(job.memory_mb for job in jobs)
    first, last = (
        f"{duration(60 * minutes_asked(seconds, limits.most_minutes, attempt))} and "
        f"{size(megabytes_asked(memory, attempt))} of memory"
        for attempt in (1, _ATTEMPTS)
    )
    return (
        f"on SLURM: {counted(len(simulations), 'simulation job')}; "
        f"the largest job requests {first}, and {last} on its last retry"
    )


def _size_of(plan: Plan, jobs: list[Job], some: RunsBySection) -> str:
    """The points, runs, jobs, time and disk of some runs, in words."""
    points = sum(map(len, some.values()))
    runs = sum(map(count, some.values()))
    disk_kb = 0.0
    for name in some:
        disk_kb += sum(len(r.seeds) * plan.sections[name].spec.cost(r.point).disk_kb for r in some[name])
    own_jobs = sum(job.section in some for job in jobs)
    return (
        f"{counted(points, 'point')}, {counted(runs, 'run')}, {counted(own_jobs, 'job')}; "
        f"about {duration(core_seconds(plan, some))} of core-time, {size(disk_kb / 1000)} of disk"
    )


def _range(plan: Plan) -> list[str]:
    """What a study with a precision costs if every point stops at once, and if none does."""
    if not any(section.targets for section in plan.sections.values()):
        return []
    least = {name: section.runs for name, section in Plan(plan.study).sections.items()}
    most = {name: section.with_most_seeds(section.runs) for name, section in plan.sections.items()}
    low, high = (
        f"{counted(sum(map(count, some.values())), 'run')} and {duration(core_seconds(plan, some))}"
        for some in (least, most)
    )
    return [f"with its precision: at least {low} of core-time, and at most {high}"]


def estimate_lines(plan: Plan) -> list[str]:
    """The lines of `crossflow check` on a study's runs, time, disk and jobs."""
    inventory = RunInventory(plan)
    every = {name: section.runs for name, section in plan.sections.items()}
    jobs = list(simulation_jobs(plan, every, Limits(plan.study, workstation(cores_here()))).values())
    steps, runs = steps_of(plan), sum(map(count, every.values()))
    results = sum(len(step.files) for step in steps.values())
    # Each point has a file of rows, and each job a log and one file of its own.
    others = sum(map(len, every.values())) + 2 * (len(jobs) + len(steps))
    seconds, memory = max(job.seconds for job in jobs), max(job.memory_mb for job in jobs)
    return [
        *(f"{name}: {_size_of(plan, jobs, {name: points})}" for name, points in every.items()),
        f"total: {_size_of(plan, jobs, every)}",
        *_range(plan),
        f"stored already: {sum(map(count, inventory.stored.values())):,} of {counted(runs, 'run')}; "
        f"about {duration(core_seconds(plan, inventory.missing))} of core-time is left",
        f"files: about {runs + results + others:,}, with {counted(runs, 'run')} and {results} results",
        f"largest job here: about {duration(seconds)} and {size(memory)} of memory",
        _requests(plan, inventory, steps),
    ]
