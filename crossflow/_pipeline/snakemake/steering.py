"""Makes Snakemake do what the sweep has planned. Only the main process steers, and a job never does.

Snakemake reads the Snakefile before it knows its executor and targets, so the sweep is planned later, when
a rule first asks for its inputs.
"""

import atexit
import logging
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from ..._experiments.shared.identity import run_file
from ..._input.values import InputError
from ..._input.words import counted
from ..._store.files import atomic_write
from ..._study.model import load
from ..._study.plan import count
from ..planning import plan_file
from ..planning.inventory import current_plan
from ..planning.packing import cores_here
from ..planning.steps import figures_rule
from ..sweep import Sweep, is_small
from .backend import backend_of, prepare
from .signals import Interruption
from .study_source import StudySource, notes_on


@contextmanager
def short_errors() -> Iterator[None]:
    """Exit with the message alone, and no traceback, if the user can mend the cause."""
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(str(error))


def _job_names(jobs: Iterable[Any]) -> list[str]:
    """The names in the plan of Snakemake's jobs, where they have one."""
    names = (getattr(job, "wildcards_dict", {}).get("job") for job in jobs)
    return list(filter(None, names))


def _lift_the_default_rate_limit(settings: Any) -> None:
    """Let jobs start at any rate. The default limit's timers multiply, and the last one delays the exit."""
    limit = settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        settings.max_jobs_per_timespan = None


def _print(lines: list[str]) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def _preceded(handler: Callable[[Any], None], ours: Callable[[], None]) -> Callable[[Any], None]:
    """A handler of Snakemake's that calls `ours` first."""

    def both(log: Any) -> None:
        ours()
        handler(log)

    return both


class Steering:
    """Plans a study's sweep for a Snakemake workflow, and has Snakemake run just that."""

    def __init__(self, workflow: Any, source: StudySource) -> None:
        self._workflow, self.source = workflow, source
        self.plan = plan = current_plan(load(*source))
        self._configfiles = {Path(file): Path(file).read_bytes() for file in workflow.overwrite_configfiles}
        # What a job on a cluster needs to read the Snakefile, which it does without the study.
        self.outline: dict[str, Any] = {
            "name": plan.study.name,
            "sweep": f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}",
            "checkpoint_seconds": 60 * plan.study.checkpoint_minutes,
            "has_precision": any(section.targets for section in plan.sections.values()),
            "sections": {
                name: {"tables": list(section.spec.tables), "plots": section.plots}
                for name, section in plan.sections.items()
            },
        }
        self.rule_names: dict[str, str] = {}  # ours, and what a `use rule ... as` has made of each

    @cached_property
    def sweep(self) -> Sweep:
        workflow, forced = self._workflow, self._forced()
        local_cores = workflow.resource_settings.local_cores or cores_here()
        with short_errors():
            notes = notes_on(workflow, self.source)
            name, backend = self.outline["sweep"], backend_of(workflow)
            sweep = Sweep(self.plan, self.source.path, name, backend, local_cores, forced)
        self.outline["most_minutes"] = sweep.limits.most_minutes
        if workflow.touch:
            logger.info("--touch changes nothing here: the stored runs and the study decide what is to do.")
            sweep.stale = []
        self._overrule(sweep)
        if workflow.executor_plugin and not workflow.touch:
            prepare(workflow, self._is_needless)
            _lift_the_default_rate_limit(workflow.scheduling_settings)
            self._announce(sweep, notes, "simulate" in forced)
            self._add_handlers(sweep)
        return sweep

    def _in_workflow(self, rules: Iterable[str]) -> set[str]:
        return {self.rule_names[rule] for rule in rules if rule in self.rule_names}

    def _forced(self) -> set[str]:
        """Our rules that the command line forces."""
        dag = self._workflow.dag
        ours = {theirs: name for name, theirs in self.rule_names.items()}
        by_file = (rule for rule in self._workflow.rules if not dag.forcefiles.isdisjoint(rule.output))
        forced = {ours[rule.name] for rule in (*dag.forcerules, *by_file) if rule.name in ours}
        if "redraw" in forced | {ours.get(rule.name) for rule in dag.targetrules}:
            forced |= set(map(figures_rule, self.plan.sections))
        return forced

    def _overrule(self, sweep: Sweep) -> None:
        """Have the plan decide which steps run, in place of file times and Snakemake's memory."""
        workflow, dag = self._workflow, self._workflow.dag
        dag.forcerules.update(map(workflow.get_rule, self._in_workflow(sweep.stale)))
        allowed = set(dag.rules_allowed_for_needrun or (rule.name for rule in workflow.rules))
        dag.rules_allowed_for_needrun = allowed - self._in_workflow(sweep.steps.keys() - set(sweep.stale))
        small = [rule for rule, step in sweep.steps.items() if is_small(step.job)]
        if sweep.reduces_here:
            small.append("reduce")
        workflow.localrules(*self._in_workflow(small))

    def _announce(self, sweep: Sweep, notes: list[str], runs_are_forced: bool) -> None:
        for line in notes + self.plan.study.warnings():
            logger.warning(f"Warning: {line}")
        stored = sum(map(count, sweep.inventory.stored.values())) if runs_are_forced else 0
        if stored:
            logger.warning(
                f"The stored runs were kept ({counted(stored, 'run')}), since they would come out the same. "
                f"To make one again, delete it from {self.plan.runs}/."
            )
        for line in sweep.ownership.notices("would be" if self._workflow.dryrun else "will be"):
            logger.warning(line)

    def _add_handlers(self, sweep: Sweep) -> None:
        """Have the sweep begin and end with the workflow. A user's `onstart:` would replace one of ours."""
        workflow = self._workflow
        if workflow.execution_settings.no_hooks and not workflow.dryrun:
            sys.exit(
                "crossflow saves its plan in a hook, so it cannot run with --no-hooks; leave that flag out"
            )

        interruption = Interruption()
        interruption.listen()
        # Snakemake takes a job that has paused for one that failed. Real failures are in the last lines.
        logger.addFilter(lambda record: record.levelno < logging.ERROR or not interruption.has_come)

        at_exit: list[str] = []  # These lines come after all that Snakemake and its plugins have to say.
        atexit.register(_print, at_exit)

        def begin() -> None:
            interruption.listen()  # Snakemake's scheduler has taken SIGTERM meanwhile.
            with short_errors():
                sweep.begin(
                    self.outline, _job_names(workflow.dag.needrun_jobs()), logger.info, logger.warning
                )
                self._copy_the_configfiles()

        def end(succeeded: bool) -> None:
            lines = sweep.end(succeeded, _job_names(workflow.scheduler.failed), interruption.has_come)
            if interruption.has_come:
                at_exit.extend(lines)
            else:
                _print(lines)

        workflow._onstart = _preceded(workflow._onstart, begin)
        workflow._onsuccess = _preceded(workflow._onsuccess, lambda: end(True))
        workflow._onerror = _preceded(workflow._onerror, lambda: end(False))

    def _copy_the_configfiles(self) -> None:
        """Give jobs a copy of each --configfile, which they parse first and the user may edit meanwhile."""
        folder = plan_file.folder(self.plan, self.outline["sweep"]).absolute()
        copies = []
        for number, (path, content) in enumerate(self._configfiles.items()):
            copy = folder / f"config-{number}{path.suffix}"
            with atomic_write(copy) as file:
                file.write(content)
            copies.append(copy)
        self._workflow.config_settings.configfiles = copies

    def _is_needless(self, job: Any) -> bool:
        """Whether all of a job's runs are stored, as for the spare jobs of a run that ended in good time."""
        planned = self.sweep.simulations.get("".join(_job_names([job])))
        return planned is not None and all(
            run_file(self.plan.runs / runs.folder, seed).exists()
            for runs in planned.runs
            for seed in runs.seeds
        )
