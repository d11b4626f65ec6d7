"""One start of a study: the jobs and steps that are to run, and what is done before and after them."""

import shlex
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

from .._input.words import counted, first_few
from .._store.archive import checkpoint_steps
from .._store.key_types import unify_key_types
from .._study.plan import Plan, Runs, count
from . import event_log
from .planning import plan_file
from .planning.inventory import (
    RunInventory,
    RunsBySection,
    names_in,
    remove_spent_checkpoints,
    rows_folder,
    rows_name,
    run_name,
    run_names,
    set_aside_other_versions,
    update_seeds,
)
from .planning.job_list import (
    Job,
    core_seconds,
    learned_seconds,
    reduction_jobs,
    reduction_seconds,
    simulation_jobs,
)
from .planning.packing import Backend, Limits, workstation
from .planning.steps import REPORT, VALIDATION, Ownership, step_marker, steps_of, tables_rule
from .planning.timings import Timings
from .progress import Progress

Say = Callable[[str], None]
# A round judges several sizes, which together hold up to this many times the runs of the last.
_REDUCTIONS_IN_A_ROUND = 5
_BRIEF_SECONDS = 5
# On a cluster, a step this small is done where Snakemake runs, since a job would take longer to start.
_SMALL_SECONDS, _SMALL_MB, _MOST_LOGIN_CORES = 40, 1000, 4


def is_small(*jobs: Job) -> bool:
    """Whether these jobs together are light enough for a cluster's login node."""
    seconds = sum(job.seconds for job in jobs)
    return seconds < _SMALL_SECONDS and all(job.memory_mb < _SMALL_MB for job in jobs)


class Sweep:
    """All that one `snakemake` command has to do for a study: its `jobs`, and the steps that are `stale`.

    `name` is unique to this start, and `forced` names the steps to redo even if they are current.
    Nothing is written before `begin`, so a dry run changes nothing.
    """

    def __init__(
        self,
        plan: Plan,
        study_file: Path,
        name: str,
        backend: Backend,
        local_cores: int,
        forced: Collection[str] = (),
    ) -> None:
        self.plan, self.study_file, self.name = plan, study_file, name
        self.steps, self.inventory = steps_of(plan), RunInventory(plan)
        self.ownership = Ownership(plan, self.steps, study_file)
        self.stale = self._stale_steps(forced)
        self.local_cores = min(local_cores, _MOST_LOGIN_CORES) if backend.remote else backend.slots
        self.limits = Limits(plan.study, backend)
        self._limits_here = Limits(plan.study, workstation(self.local_cores))
        self._timings = Timings(plan, name)
        stored = sum(map(count, self.inventory.stored.values()))
        self._progress = Progress(event_log.folder(plan.bookkeeping) / name, stored, backend.slots)

        self.jobs = {rule: step.job for rule, step in self.steps.items()}
        self.simulations: dict[str, Job] = {}
        self.reductions: dict[str, Job] = {}
        self._rounds: dict[str, list[Job]] = {section: [] for section in plan.sections}
        self._set_aside: set[str] = set()  # the folders of the points that failed in a round
        self._outdated_rows: list[Path] = []
        # A section with few points to reduce leaves them to the job that makes its tables.
        self.few_points: RunsBySection = {}
        unreduced, at_most = {}, {}
        for title, section in plan.sections.items():
            if tables_rule(title) in self.stale:
                points = self._unreduced(title, tables_rule(title) in forced)
                seconds = accumulate(reduction_seconds(section.spec, runs) for runs in points)
                if all(so_far < _BRIEF_SECONDS for so_far in seconds) and not section.unsettled():
                    self.few_points[title] = points
                else:
                    unreduced[title], at_most[title] = points, section.with_most_seeds(points)
        self.reduces_here = is_small(*reduction_jobs(plan, at_most, {}, self._limits_here).values())
        self._add_jobs(self.inventory.missing, unreduced, f"{name}/")

    def _stale_steps(self, forced: Collection[str]) -> list[str]:
        """The rules whose files must be made again, each after those that it needs."""
        stale = set(forced)
        for name, section in self.plan.sections.items():
            if self.inventory.missing[name] or section.unsettled():
                stale.add(tables_rule(name))
        if self.ownership.leftovers:
            stale.add(VALIDATION)
        for rule, step in self.steps.items():
            is_due = rule in stale or self.ownership.is_takeover or stale.intersection(step.job.after)
            if is_due or not (step_marker(self.plan, rule).exists() and step.is_written()):
                stale.add(rule)
        return [rule for rule in self.steps if rule in stale]

    def _unreduced(self, name: str, forced: bool) -> list[Runs]:
        """The points of a section that have no current rows. Their old rows are noted for removal."""
        section, rows = self.plan.sections[name], rows_folder(self.plan)
        kept = {f"{name}/{file}" for file in names_in(rows / name)}
        incomplete = section.unsettled() | {runs.folder for runs in self.inventory.missing[name]}
        points = [
            runs
            for runs in section.runs
            if forced or runs.folder in incomplete or rows_name(self.plan, runs) not in kept
        ]
        folders = {runs.folder for runs in points}
        self._outdated_rows += [rows / file for file in kept if file.rpartition(".")[0] in folders]
        return points

    def _add_jobs(
        self, missing: RunsBySection, unreduced: RunsBySection, tag: str, is_retry: bool = False
    ) -> list[str]:
        """Plan the jobs that make the missing runs and reduce these points, and return their names.

        For a section that is not yet at its precision they are a round, which ends with a job of its own.
        """
        simulations = simulation_jobs(self.plan, missing, self.limits, tag)
        limits = self.limits if self.limits.backend.remote and not self.reduces_here else self._limits_here
        reductions = reduction_jobs(self.plan, unreduced, simulations, limits, tag)
        self.simulations |= simulations
        self.reductions |= reductions
        new = simulations | reductions
        self.jobs |= new
        for section, points in unreduced.items():
            if is_retry or self.plan.sections[section].unsettled():
                end = Job(0, 0, section, points, name=f"{section}/{tag}errors")
                end.after = [earlier.name for earlier in self._rounds[section][-1:]]
                for job in new.values():
                    if job.section == section:
                        job.defers_failures = not is_retry
                        if job.name in reductions:
                            job.seconds *= _REDUCTIONS_IN_A_ROUND
                            end.after.append(job.name)
                self.jobs[end.name] = end
                self._rounds[section].append(end)
        return list(new)

    def rounds(self, section: str) -> Iterator[str]:
        """The last job of each round of a section with a precision. Go on only when that job is done."""
        for job in self._rounds[section]:
            yield job.name
            if job is self._rounds[section][-1]:
                self._add_round(section)

    def _add_round(self, name: str) -> None:
        """Give more seeds to the points that need them. Those where a run failed wait until the others end.

        Then they get a round in which a failure counts, with Snakemake's retries and its error.
        """
        update_seeds(self.plan, name)
        section, missing = self.plan.sections[name], RunInventory(self.plan).missing[name]
        unfinished = section.unsettled() | {runs.folder for runs in missing}
        if not unfinished:
            return
        for runs in self._rounds[name][-1].runs:
            status = section.statuses.get(runs.folder)
            if status is None or status.runs < len(runs.seeds):
                self._set_aside.add(runs.folder)
        is_retry = unfinished <= self._set_aside
        if is_retry:
            self._set_aside -= unfinished
        folders = unfinished - self._set_aside
        points = [runs for runs in section.runs if runs.folder in folders]
        to_make = {name: [runs for runs in missing if runs.folder in folders]}
        number = len(self._rounds[name]) + 1
        jobs = self._add_jobs(to_make, {name: points}, f"{self.name}/round-{number}/", is_retry)
        destination = plan_file.path(plan_file.folder(self.plan, self.name), jobs[0])
        plan_file.write(destination, map(self._job_spec, jobs))
        if is_retry:
            self._say(f"{name}, round {number}: another try at {counted(len(points), 'point')} that failed")
        else:
            self._say(f"{name}, round {number}: more seeds for {counted(len(points), 'point')}")
            self._follow(to_make)

    def seconds_of(self, name: str, attempt: int) -> float:
        """A job's time, in the light of the runs that have ended or were stopped since it was planned."""
        if attempt > 1:
            self._timings.update()
        job = self.jobs[name]
        return learned_seconds(self.plan, job, self._timings) if name in self.simulations else job.seconds

    def before(self, name: str) -> list[str]:
        """The jobs that a job or step waits for."""
        job = self.jobs[name]
        if name not in self.steps:
            return job.after
        if name != tables_rule(job.section):
            return [rule for rule in job.after if rule in self.stale]
        last = self.simulations if job.section in self.few_points else self.reductions
        return [other.name for other in last.values() if other.section == job.section]

    def plan_parts(self, outline: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """The contents of the plan file, by name."""
        yield "outline", outline
        yield "study", self.plan.study.frozen()
        yield from map(self._job_spec, self.jobs)

    def _job_spec(self, name: str) -> tuple[str, dict[str, Any]]:
        """A job's part of the plan file. A reduction also gets each target, and the runs judged so far."""
        job, targets = self.jobs[name], {}
        if name in self.reductions:
            section = self.plan.sections[job.section]
            for runs in job.runs:
                status = section.statuses.get(runs.folder)
                if runs.folder in section.targets and not (status and status.settled):
                    targets[runs.folder] = section.targets[runs.folder], status.runs if status else 0
        return name, job.job_spec() | {"targets": targets}

    def begin(self, outline: dict[str, Any], wanted: Collection[str], say: Say, warn: Say) -> None:
        """Write the plan and ready the results folder. `wanted` names the jobs that Snakemake will run."""
        plan = self.plan
        self._say = say
        plan_file.write(plan_file.path(plan_file.folder(plan, self.name)), self.plan_parts(outline))
        for line in set_aside_other_versions(plan):
            warn(line)
        self.ownership.take()
        for code in plan.codes().values():
            code.keep()
        for name, section in plan.sections.items():
            unify_key_types(plan.runs / name, section.spec.arguments)
        for path in [*self._outdated_rows, *(step_marker(plan, rule) for rule in self.stale)]:
            path.unlink(missing_ok=True)
        self._tables_at_start = [path for path in plan.table_files().values() if path.exists()]
        sections = {self.simulations[name].section for name in wanted if name in self.simulations}
        self._follow({name: self.inventory.missing[name] for name in sections})

    def _follow(self, missing: RunsBySection) -> None:
        """Count these runs in the progress on the terminal."""
        if any(missing.values()):
            last_points = (job.runs[-1] for job in self.simulations.values() if job.section in missing)
            last_runs = {run_name(runs.folder, runs.seeds[-1]) for runs in last_points}
            self._progress.add(sum(map(count, missing.values())), core_seconds(self.plan, missing), last_runs)
            self._progress.start(self._say, self._timings)

    def _findings(self, done: list[str]) -> list[str]:
        """What the steps that this start has done found: in the whole study, or else in each section."""
        of_whole_study = [rule for rule in done if rule in (VALIDATION, REPORT)]
        lines = []
        for rule in of_whole_study[-1:] or done:
            with suppress(OSError):
                lines += step_marker(self.plan, rule).read_text("utf-8").splitlines()
        return lines

    def _failure_lines(self, failed_jobs: Collection[str]) -> Iterator[str]:
        """The lines on the runs that failed, and on the tables that are gone as a result."""
        study = shlex.quote(str(self.study_file))
        failures = self._progress.failures(set(map(self.plan.log, failed_jobs)))
        if failures:
            missing = run_names(RunInventory(self.plan).missing)
            failures = [event for event in failures if event.run in missing]
        if failures:
            yield f"{counted(len(failures), 'run')} failed:"
            causes = [f"{event.point}: {event.cause} (log: {event.log})" for event in failures]
            yield from (f"  {line}" for line in first_few(causes, f"in `crossflow status {study}`"))
        if removed := [path.name for path in self._tables_at_start if not path.exists()]:
            yield f"These tables were out of date, and are removed: {', '.join(removed)}"

    def _what_is_saved(self) -> str:
        """A sentence on the runs and checkpoints that an interrupted start leaves."""
        inventory = RunInventory(self.plan)
        stored, missing = (sum(map(count, some.values())) for some in (inventory.stored, inventory.missing))
        words = f"Stopped, with {stored:,} of {counted(stored + missing, 'run')} stored."
        checkpoints = names_in(self.plan.checkpoints)
        unfinished = checkpoints & run_names(inventory.missing) if checkpoints else set()
        if unfinished:
            steps = sum(checkpoint_steps(self.plan.checkpoints / run) for run in unfinished)
            words += f" Checkpoints hold {steps:,} steps of {len(unfinished):,} more."
        if missing and self.limits.backend.remote:
            words += " Jobs that are still ending save their checkpoints too."
        return words

    def end(self, succeeded: bool, failed_jobs: Collection[str], interrupted: bool) -> list[str]:
        """Tidy up, and return the last lines for the terminal."""
        plan = self.plan
        remove_spent_checkpoints(plan)
        self._progress.stop()
        self._timings.update()
        done = [rule for rule in self.stale if step_marker(plan, rule).exists()]
        undone = [rule for rule in self.stale if rule not in done]
        lines = [*self._timings.advice().values(), *self._findings(done)]
        if not succeeded:
            lines += self._failure_lines(failed_jobs)
        elif REPORT not in undone:
            lines += [f"Report: {plan.report}", f"Tables and figures: {plan.tables}, {plan.figures}"]
            # No job of any earlier start has anything left to do.
            shutil.rmtree(plan_file.folder(plan), ignore_errors=True)
        elif VALIDATION not in undone:
            lines.append(f"Tables: {plan.tables}")
        outdated = [path for rule in undone for path in self.steps[rule].outdated_files()]
        if outdated:
            names = first_few([str(path.relative_to(plan.folder)) for path in outdated])
            lines.append(f"Not yet remade for the study as it stands: {', '.join(names)}")
        if not succeeded:
            if interrupted:
                lines.append(self._what_is_saved())
            collect = shlex.join(["crossflow", "collect", str(self.study_file)])
            lines.append(f"Run the same command to go on. `{collect}` tabulates the runs that exist.")
        return [f"\nStudy {plan.study.name}", *(f"  {line}" for line in lines)] if lines else []
