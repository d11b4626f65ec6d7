"""One start of a study: what is to do, and the books that are kept before and after it."""

import shlex
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

from .._input.words import counted, first_few
from .._store.key_types import unify_key_types
from .._study.plan import Plan, Runs, count
from . import event_log
from .planning import plan_file
from .planning.inventory import (
    RunInventory,
    names_in,
    remove_spent_checkpoints,
    rows_folder,
    rows_name,
    run_name,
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
SomeRuns = dict[str, list[Runs]]  # by section
# A round judges several sizes, which together hold up to this many times the runs of the last.
_REDUCTIONS_IN_A_ROUND = 5
_BRIEF_SECONDS = 5
# On a cluster, a step this small is done where Snakemake runs, since a job would take longer to start.
_SMALL_SECONDS, _SMALL_MB, _MOST_LOGIN_CORES = 40, 1000, 4


class Sweep:
    """Making one writes nothing, so that a dry run changes nothing."""

    def __init__(
        self,
        plan: Plan,
        study_file: Path,
        name: str,
        backend: Backend,
        local_cores: int,
        forced: Collection[str] = (),
    ) -> None:
        """`forced` names the steps that are to be redone even if they are current."""
        self.plan, self.study_file, self.name = plan, study_file, name
        self.steps, self.inventory, self.limits = (
            steps_of(plan),
            RunInventory(plan),
            Limits(plan.study, backend),
        )
        self.ownership = Ownership(plan, self.steps, study_file)
        self.local_cores = min(local_cores, _MOST_LOGIN_CORES) if backend.remote else backend.slots
        self.stale = self._stale_steps(forced)
        self._outdated_rows: list[Path] = []
        self.simulations: dict[str, Job] = {}
        self.reductions: dict[str, Job] = {}
        self.jobs = {rule: step.job for rule, step in self.steps.items()}
        self._rounds: dict[str, list[str]] = {section: [] for section in plan.sections}
        self._in_last_round: dict[str, list[Runs]] = {}
        self._set_aside: set[str] = set()  # the folders of the points that failed in a round
        unreduced = {
            section: self._unreduced(section, tables_rule(section) in forced)
            for section in plan.sections
            if tables_rule(section) in self.stale
        }
        self._limits_here = Limits(plan.study, workstation(self.local_cores))
        # A section with few points to reduce leaves them to the job that makes its tables.
        brief = [name for name, points in unreduced.items() if self._is_brief(name, points)]
        self.few_points = {name: unreduced.pop(name) for name in brief}
        at_most = {name: plan.sections[name].with_most_seeds(runs) for name, runs in unreduced.items()}
        self.reduces_here = self.is_small(
            *reduction_jobs(plan, at_most, {}, self._limits_here.by_cost()).values()
        )
        self._add_jobs(self.inventory.missing, unreduced, f"{name}/")
        self._events = event_log.folder(plan.bookkeeping) / name
        self._progress: Progress | None = None
        self._timings = Timings(plan, name)

    def _stale_steps(self, forced: Collection[str]) -> list[str]:
        stale = [*forced, *(tables_rule(name) for name, runs in self.inventory.missing.items() if runs)]
        stale += [tables_rule(name) for name, section in self.plan.sections.items() if section.unsettled()]
        stale += [VALIDATION] * bool(self.ownership.leftovers)
        for rule, step in self.steps.items():
            if rule not in stale and (
                self.ownership.is_takeover
                or any(before in stale for before in step.job.after)
                or not (step_marker(self.plan, rule).exists() and step.is_written())
            ):
                stale.append(rule)
        return [rule for rule in self.steps if rule in stale]

    def _unreduced(self, section: str, forced: bool) -> list[Runs]:
        kept = {f"{section}/{name}" for name in names_in(rows_folder(self.plan) / section)}
        incomplete = {runs.folder for runs in self.inventory.missing[section]}
        incomplete |= self.plan.sections[section].unsettled()
        points = [
            runs
            for runs in self.plan.sections[section].runs
            if forced or runs.folder in incomplete or rows_name(self.plan, runs) not in kept
        ]
        folders = {runs.folder for runs in points}
        self._outdated_rows += [
            rows_folder(self.plan) / name for name in kept if name.rpartition(".")[0] in folders
        ]
        return points

    def _is_brief(self, name: str, points: list[Runs]) -> bool:
        section = self.plan.sections[name]
        seconds = accumulate(reduction_seconds(section.spec, runs) for runs in points)
        return all(so_far < _BRIEF_SECONDS for so_far in seconds) and not section.unsettled()

    def _add_jobs(self, missing: SomeRuns, unreduced: SomeRuns, tag: str, retry: bool = False) -> list[str]:
        """Returns their names. `retry` is for the round of the points that have failed before."""
        simulations = simulation_jobs(self.plan, missing, self.limits, tag)
        limits = self.limits if self.limits.backend.remote and not self.reduces_here else self._limits_here
        reductions = reduction_jobs(self.plan, unreduced, simulations, limits.by_cost(), tag)
        self.simulations |= simulations
        self.reductions |= reductions
        self.jobs |= simulations | reductions
        for section in unreduced:
            if self.plan.sections[section].unsettled() or retry:
                own = [name for name, job in reductions.items() if job.section == section]
                for name in own:
                    self.jobs[name].seconds *= _REDUCTIONS_IN_A_ROUND
                for job in (*simulations.values(), *reductions.values()):
                    job.defers_failures |= job.section == section and not retry
                self._in_last_round[section] = unreduced[section]
                earlier = self._rounds[section]
                self.jobs[f"{section}/{tag}errors"] = Job(0, 0, section, after=own + earlier[-1:])
                earlier.append(f"{section}/{tag}errors")
        return [*simulations, *reductions]

    def rounds(self, section: str) -> Iterator[str]:
        """The last job of each round of a section with a precision. Go on only when that job is done."""
        for done, job in enumerate(self._rounds[section], 1):
            yield job
            if done == len(self._rounds[section]):
                self._add_round(section)

    def _add_round(self, name: str) -> None:
        """Give more seeds to the points that need them. Those where a run failed wait until the others end.

        Then they get a round in which a failure counts, with Snakemake's retries and its error.
        """
        update_seeds(self.plan, name)
        section, missing = self.plan.sections[name], RunInventory(self.plan).missing[name]
        unfinished = section.unsettled() | {runs.folder for runs in missing}
        for runs in self._in_last_round[name]:
            status = section.statuses.get(runs.folder)
            if status is None or status.runs < len(runs.seeds):
                self._set_aside.add(runs.folder)
        if not unfinished:
            return
        retry = unfinished <= self._set_aside
        if retry:
            self._set_aside -= unfinished
        folders = unfinished - self._set_aside
        points = [runs for runs in section.runs if runs.folder in folders]
        to_make = {name: [runs for runs in missing if runs.folder in folders]}
        number = len(self._rounds[name]) + 1
        jobs = self._add_jobs(to_make, {name: points}, f"{self.name}/round-{number}/", retry)
        plan_file.write(
            plan_file.path(plan_file.folder(self.plan, self.name), jobs[0]), map(self._job_spec, jobs)
        )
        if retry:
            self._say(f"{name}, round {number}: another try at {counted(len(points), 'point')} that failed")
        else:
            self._say(f"{name}, round {number}: more seeds for {counted(len(points), 'point')}")
            self._follow(to_make)

    @staticmethod
    def is_small(*jobs: Job) -> bool:
        return sum(job.seconds for job in jobs) < _SMALL_SECONDS and all(
            job.memory_mb < _SMALL_MB for job in jobs
        )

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
        last = self.simulations if job.section in self.few_points else self.reductions
        own = [other for other, its in last.items() if name == tables_rule(its.section)]
        return own + [rule for rule in job.after if rule in self.stale]

    def plan_parts(self, outline: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        yield "outline", outline
        yield "study", self.plan.study.frozen()
        yield from map(self._job_spec, self.jobs)

    def _job_spec(self, name: str) -> tuple[str, dict[str, Any]]:
        job, targets = self.jobs[name], {}
        for runs in job.runs if name in self.reductions else ():
            section = self.plan.sections[job.section]
            status = section.statuses.get(runs.folder)
            if runs.folder in section.targets and not (status and status.settled):
                targets[runs.folder] = section.targets[runs.folder], status.runs if status else 0
        return name, job.job_spec() | {"targets": targets}

    def begin(self, outline: dict[str, Any], wanted: Collection[str], say: Say, warn: Say) -> None:
        """`wanted` names the jobs that the targets need."""
        plan_file.write(plan_file.path(plan_file.folder(self.plan, self.name)), self.plan_parts(outline))
        for line in set_aside_other_versions(self.plan):
            warn(line)
        self.ownership.take()
        for code in self.plan.codes().values():
            code.keep()
        for name, section in self.plan.sections.items():
            unify_key_types(self.plan.runs / name, section.spec.arguments)
        for path in [*self._outdated_rows, *(step_marker(self.plan, rule) for rule in self.stale)]:
            path.unlink(missing_ok=True)
        self._tables_at_start = [path for path in self.plan.table_files().values() if path.exists()]
        sections = {self.simulations[name].section for name in wanted if name in self.simulations}
        self._say = say
        self._follow({name: self.inventory.missing[name] for name in sections})

    def _follow(self, missing: SomeRuns) -> None:
        """Count these runs in the progress on the terminal."""
        stored, left = (sum(map(count, some.values())) for some in (self.inventory.stored, missing))
        seconds = core_seconds(self.plan, missing)
        if self._progress:
            self._progress.add(left, seconds)
        elif left:
            self._progress = Progress(self._events, stored, left, seconds, self.limits.backend.slots)
            self._progress.start(self._say, self._timings)

    def _failures(self, failed_jobs: Collection[str]) -> list[event_log.Event]:
        """A run of a failed job that is still marked as started was lost with that job."""
        if not self._progress:
            return []
        logs = set(map(self.plan.log, failed_jobs))
        for event in self._progress.events():
            if event.kind == event_log.STARTED and event.log in logs:
                cause = "its job was killed or lost"
                event_log.record(
                    self._events / "lost",
                    event.run,
                    event_log.FAILED,
                    cause=cause,
                    log=event.log,
                    point=event.point,
                )
        failed = [event for event in self._progress.events() if event.kind == event_log.FAILED]
        missing = (runs for its in RunInventory(self.plan).missing.values() for runs in its) if failed else ()
        names = {run_name(runs.folder, seed) for runs in missing for seed in runs.seeds}
        return [event for event in failed if event.run in names]

    def _closing_lines(self, done: list[str]) -> list[str]:
        """What the steps that this start has done found: in the whole study, or else in each section."""
        of_whole_study = [rule for rule in done if rule in (VALIDATION, REPORT)]
        lines = []
        for rule in of_whole_study[-1:] or done:
            with suppress(OSError):
                lines += step_marker(self.plan, rule).read_text("utf-8").splitlines()
        return lines

    def end(self, succeeded: bool, failed_jobs: Collection[str]) -> list[str]:
        """The last words for the terminal."""
        remove_spent_checkpoints(self.plan)
        if self._progress:
            self._progress.stop()
        self._timings.update()
        plan, lines = self.plan, list(self._timings.advice().values())
        undone = [rule for rule in self.stale if not step_marker(plan, rule).exists()]
        lines += self._closing_lines([rule for rule in self.stale if rule not in undone])
        if succeeded and REPORT not in undone:
            lines += [f"Report: {plan.report}", f"Tables and figures: {plan.tables}, {plan.figures}"]
            # No job of any earlier start has anything left to do.
            shutil.rmtree(plan_file.folder(plan), ignore_errors=True)
        elif succeeded and VALIDATION not in undone:
            lines.append(f"Tables: {plan.tables}")
        if not succeeded:
            study = shlex.quote(str(self.study_file))
            if failures := self._failures(failed_jobs):
                lines.append(f"{counted(len(failures), 'run')} failed:")
                lines += [
                    f"  {line}"
                    for line in first_few(event_log.failure_lines(failures), f"in `crossflow status {study}`")
                ]
            lines.append(
                f"Run the same command to go on. `crossflow collect {study}` tabulates the runs that exist."
            )
            if removed := [path.name for path in self._tables_at_start if not path.exists()]:
                lines.append(f"These tables were out of date, and are removed: {', '.join(removed)}")
        if foreign := [
            str(path.relative_to(plan.folder)) for rule in undone for path in self.steps[rule].foreign_files()
        ]:
            lines.append(f"Not yet remade for the study as it stands: {', '.join(first_few(foreign))}")
        return [f"\nStudy {plan.study.name}", *(f"  {line}" for line in lines)] if lines else []
