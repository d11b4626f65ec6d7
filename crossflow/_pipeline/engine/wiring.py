"""What the rules need to know, and how Snakemake is made to do what the sweep has planned.

Snakemake reads the Snakefile before it knows its executor and targets, so the sweep is planned later, when
a rule first asks for its inputs. Those are receipts made in this start, never results, with their times.
"""

import gc
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from ..._experiments.identity import run_file
from ..._input.values import InputError
from ..._input.words import counted
from ..._store.files import atomic_write
from ..._study.model import load
from ..._study.plan import FIGURE_ENDINGS, VERDICT_TABLE, Folder, Plan, count
from ..planning import checkpoints, frozen
from ..planning.job_list import table_megabytes
from ..planning.limits import cores_here, megabytes_asked, minutes_asked
from ..planning.steps import figures_rule, step_receipt
from ..sweep import Sweep
from . import slurm as clusters
from .backend import backend_of

PYTHON_VARIABLE = "CROSSFLOW_PYTHON"
_DEFAULT_STUDY = Path("config", "config.yaml")


def _study_file(workflow: Any) -> Path:
    given = list(workflow.overwrite_configfiles or [])
    if len(given) > 1:
        raise InputError("a study is one file, which stands alone; give one --configfile")
    beside_snakefile = Path(workflow.main_snakefile).parent / _DEFAULT_STUDY
    path = Path(given[0]) if given else _DEFAULT_STUDY if _DEFAULT_STUDY.exists() else beside_snakefile
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _overrides(workflow: Any) -> dict[str, Any]:
    """`--config` as it was typed. Snakemake would make 7 of name=007, and 1.1 of name=1.10."""
    typed = dict(
        word.removeprefix("--config=").split("=", 1)
        for word in sys.argv
        if "=" in word.removeprefix("--config=")
    )
    given = workflow.config_settings.config
    return {
        key: typed.get(key, value) if isinstance(value, int | float) else value
        for key, value in given.items()
    }


def _job_names(jobs: Iterable[Any]) -> list[str]:
    return [name for job in jobs if (name := getattr(job, "wildcards_dict", {}).get("job"))]


def _lift_the_default_rate_limit(settings: Any) -> None:
    """Packed jobs need none. Its timers multiply while jobs wait, and the last one delays the exit."""
    limit = settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        settings.max_jobs_per_timespan = None


@contextmanager
def _short_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(str(error))


class Wiring(Folder):
    def __init__(self, workflow: Any) -> None:
        """Exits with a short message if the study is bad."""
        os.environ[PYTHON_VARIABLE] = sys.executable
        # Snakemake keeps a great many objects for each job, and sweeping them takes a sixth of its planning.
        gc.set_threshold(100_000)
        self._workflow = workflow
        with _short_errors():
            self._outline = self._read_the_study() if workflow.is_main_process else frozen.part("outline")
        super().__init__(self._outline["name"])
        self._own_folder = self.bookkeeping / "plans" / self._outline["sweep"]
        os.environ[frozen.PLAN_VARIABLE] = str(self._own_folder / "plan.zip")
        self.sections: dict[str, dict[str, list[str]]] = self._outline["sections"]
        if workflow.is_main_process:
            clusters.prepare(workflow, self._is_needless)

    def _read_the_study(self) -> dict[str, Any]:
        self._file = _study_file(self._workflow)
        self._plan = plan = Plan(load(self._file, _overrides(self._workflow)))
        self._as_saved = self._file.read_bytes()
        return {
            "name": plan.study.name,
            "sweep": f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}",
            "checkpoint_seconds": 60 * plan.study.checkpoint_minutes,
            "sections": {
                name: {"tables": list(section.spec.tables), "plots": section.plots}
                for name, section in plan.sections.items()
            },
        }

    @cached_property
    def _sweep(self) -> Sweep:
        workflow, dag = self._workflow, self._workflow.dag
        forced = {rule.name for rule in dag.forcerules}
        forced |= {rule.name for rule in workflow.rules if not dag.forcefiles.isdisjoint(rule.output)}
        if "redraw" in forced | {rule.name for rule in dag.targetrules}:
            forced |= set(map(figures_rule, self.sections))
        local_cores = workflow.resource_settings.local_cores or cores_here()
        with _short_errors():
            sweep = Sweep(
                self._plan, self._file, self._outline["sweep"], backend_of(workflow), local_cores, forced
            )
        self._outline["most_minutes"] = sweep.limits.most_minutes
        if workflow.touch:
            logger.info("--touch changes nothing here: the stored runs and the study decide what is to do.")
            sweep.stale = []
        # This overrules file times and Snakemake's memory, both ways.
        dag.forcerules.update(map(workflow.get_rule, sweep.stale))
        current = sweep.steps.keys() - set(sweep.stale)
        dag.rules_allowed_for_needrun = (
            set(dag.rules_allowed_for_needrun or (r.name for r in workflow.rules)) - current
        )
        workflow.localrules(*(rule for rule, step in sweep.steps.items() if sweep.is_small(step.job)))
        workflow.localrules(*["reduce"] * sweep.reduces_here)
        if workflow.executor_plugin and not workflow.touch:
            _lift_the_default_rate_limit(workflow.scheduling_settings)
            self._announce(sweep, "simulate" in forced)
            self._hook(sweep)
        return sweep

    def _announce(self, sweep: Sweep, runs_are_forced: bool) -> None:
        for line in self._plan.study.warnings():
            logger.warning(f"Warning: {line}")
        if runs_are_forced and (stored := sum(map(count, sweep.stock.stored.values()))):
            logger.warning(
                f"The stored runs were kept ({counted(stored, 'run')}), since they would come out the same. "
                f"To make one again, delete it from {self.runs}/."
            )
        for line in sweep.ownership.notices("would be" if self._workflow.dryrun else "will be"):
            logger.warning(line)

    def _hook(self, sweep: Sweep) -> None:
        """A Snakefile that includes ours may have handlers of its own, so these are added to them."""
        workflow = self._workflow

        def begin() -> None:
            with _short_errors():
                frozen.freeze(
                    Path(os.environ[frozen.PLAN_VARIABLE]),
                    chain([("outline", self._outline)], sweep.orders()),
                )
                # A remote job parses the --configfile before it reads the Snakefile.
                if workflow.overwrite_configfiles:
                    with atomic_write(
                        copy := self._own_folder.absolute() / f"study{self._file.suffix}"
                    ) as file:
                        file.write(self._as_saved)
                    workflow.config_settings.configfiles = [copy]
                for line in checkpoints.set_aside_other_versions(self._plan):
                    logger.warning(line)
                sweep.begin(_job_names(workflow.dag.needrun_jobs()), logger.info)

        def end(succeeded: bool) -> None:
            checkpoints.remove_spent(self._plan)
            if lines := sweep.end(succeeded, _job_names(workflow.scheduler.failed)):
                print("\n".join(lines), file=sys.stderr)

        def before(theirs: Callable[[Any], None], ours: Callable[[], None]) -> Callable[[Any], None]:
            def both(log: Any) -> None:
                ours()
                theirs(log)

            return both

        if workflow.execution_settings.no_hooks and not workflow.dryrun:
            sys.exit(
                "crossflow freezes its plan in a hook, so it cannot run with --no-hooks; leave that flag out"
            )
        workflow._onstart = before(workflow._onstart, begin)
        workflow._onsuccess = before(workflow._onsuccess, lambda: end(True))
        workflow._onerror = before(workflow._onerror, lambda: end(False))

    def _is_needless(self, job: Any) -> bool:
        """Whether all its runs are stored, as for the spare jobs of a run that has ended in good time."""
        planned = self._sweep.simulations.get("".join(_job_names([job])))
        return planned is not None and all(
            run_file(self.runs / runs.folder, seed).exists() for runs in planned.runs for seed in runs.seeds
        )

    def table_files(self, section: str) -> list[Path]:
        return [self.table_file(name) for name in self.sections[section]["tables"]]

    def figure_files(self, section: str, endings: tuple[str, ...] = FIGURE_ENDINGS) -> list[Path]:
        return [
            self.figure_file(plot, ending) for plot in self.sections[section]["plots"] for ending in endings
        ]

    def all_tables(self) -> list[Path]:
        return [*chain(*map(self.table_files, self.sections)), self.table_file(VERDICT_TABLE)]

    def all_figures(self) -> list[Path]:
        return list(chain(*map(self.figure_files, self.sections)))

    def caption(self, section: str, plot: str) -> str:
        """Snakemake's own report takes a caption from a file."""
        path = self._workflow.snakemake_tmp_dir / f"{plot}.rst"
        if self._workflow.is_main_process:
            path.write_text(self._plan.sections[section].spec.plots[plot].caption, "utf-8")
        return str(path)

    def receipt(self, job: str = "{job}") -> str:
        return f"{self._own_folder}/{job}.done"

    def step_receipt(self, rule: str) -> str:
        return str(step_receipt(self, rule))

    def inputs(self, rule: str = "") -> Callable[[Any], list[str]]:
        """For a step's rule, or with no name for the rules whose wildcard names a job."""

        def receipts(wildcards: Any) -> list[str]:
            if not self._workflow.is_main_process or (rule and rule not in self._sweep.stale):
                return []
            steps, before = self._sweep.steps, self._sweep.before(rule or wildcards.job)
            return [self.step_receipt(name) if name in steps else self.receipt(name) for name in before]

        return receipts

    def _cost(self, name: str) -> dict[str, Any]:
        return vars(self._sweep.jobs[name]) if self._workflow.is_main_process else frozen.part(name)

    def minutes(self, rule: str = "") -> Callable[[Any, int], int]:
        def request(wildcards: Any, attempt: int) -> int:
            return minutes_asked(
                self._cost(rule or wildcards.job)["seconds"], self._outline["most_minutes"], attempt
            )

        return request

    def megabytes(self, rule: str = "", drawn: str = "") -> Callable[[Any, int], int]:
        """`drawn` is the section of a figures' rule. Snakemake asks again once their tables are made."""

        def request(wildcards: Any, attempt: int) -> int:
            estimate = self._cost(rule or wildcards.job)["memory_mb"]
            if drawn and self._workflow.is_main_process:
                estimate += table_megabytes(self._plan.table_files(*self._plan.drawn_from(drawn)).values())
            return megabytes_asked(estimate, attempt)

        return request

    def priority(self, wildcards: Any) -> int:
        """The longest job first."""
        return 1 + round(100 * self._cost(wildcards.job)["seconds"])

    def judging_cores(self, _wildcards: Any) -> int:
        """A short judgement takes the core that lies idle while the figures' job loads its libraries."""
        if not self._workflow.is_main_process:
            return 1
        sweep = self._sweep
        return 0 if sweep.local_cores > 1 and sweep.is_small(sweep.jobs["validation"]) else 1

    def drawing_cores(self, section: str) -> Callable[[Any], int]:
        """The sections share the cores by their numbers of figures. A job on a cluster takes one."""

        def cores(_wildcards: Any) -> int:
            if not self._workflow.is_main_process:
                return 1
            sweep, plots = self._sweep, {name: len(its["plots"]) for name, its in self.sections.items()}
            if not sweep.is_small(sweep.jobs[figures_rule(section)]) and sweep.limits.backend.remote:
                return 1
            drawn = sum(number for name, number in plots.items() if figures_rule(name) in sweep.stale)
            return max(1, min(plots[section], round(sweep.local_cores * plots[section] / max(1, drawn))))

        return cores
