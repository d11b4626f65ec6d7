"""The files, threads and resources of the rules in `workflow/`."""

import gc
import os
import sys
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from ..._input.values import InputError
from ..._study.plan import FIGURE_ENDINGS, VERDICT_TABLE, Folder
from ..planning import plan_file
from ..planning.job_list import table_megabytes
from ..planning.packing import megabytes_asked, minutes_asked
from ..planning.steps import REPORT, VALIDATION, figures_rule, step_marker, tables_rule
from ..sweep import is_small
from .backend import move_cache_if_unwritable
from .steering import Steering, short_errors
from .study_source import find_study

PYTHON_VARIABLE = "CROSSFLOW_PYTHON"


def _steering(workflow: Any) -> Steering:
    """The workflow's one `Steering`. Each `use rule` reads our Snakefile again, and all must share it."""
    if workflow.modifier.modify_path("results/") != "results/":
        raise InputError(
            "crossflow writes to results/<name>/, so its module cannot have a prefix; remove `prefix` or "
            "`replace_prefix`, and choose the folder with `name:` in the study or with --directory"
        )
    source = find_study(workflow)
    if not hasattr(workflow, "crossflow_steering"):
        workflow.crossflow_steering = Steering(workflow, source)
    if workflow.crossflow_steering.source != source:
        raise InputError(
            "a workflow runs one crossflow study; put all sections into one study, where each may have "
            "a list of grids, or run snakemake once for each study"
        )
    return workflow.crossflow_steering


class RuleSettings(Folder):
    """What the Snakefile asks for each rule. Making one exits with a short message if the study is bad.

    The main process answers from its `Steering`. A job on a cluster has none, and answers from the plan file.
    """

    def __init__(self, workflow: Any) -> None:
        os.environ[PYTHON_VARIABLE] = sys.executable
        # Snakemake keeps a great many objects for each job, and collecting them takes a sixth of its time.
        gc.set_threshold(100_000)
        self._workflow = workflow
        if not workflow.is_main_process:
            move_cache_if_unwritable()
        with short_errors():
            self._steering = _steering(workflow) if workflow.is_main_process else None
            self._outline = self._steering.outline if self._steering else plan_file.part("outline")
        super().__init__(self._outline["name"])
        self._own_folder = plan_file.folder(self, self._outline["sweep"])
        os.environ[plan_file.PLAN_VARIABLE] = str(plan_file.path(self._own_folder))
        self.sections: dict[str, dict[str, Any]] = self._outline["sections"]
        self.has_precision: bool = self._outline["has_precision"]

    def adopt(self, rules: Any) -> None:
        """Learn what our rules are called in the workflow. A module may rename them, or leave some out."""
        if not self._steering:
            return
        in_workflow = set(map(id, self._workflow.rules))
        steps = [rule(section) for section in self.sections for rule in (tables_rule, figures_rule)]
        rounds = ["precision_round"] if self.has_precision else []
        for name in "simulate", "reduce", *rounds, *steps, VALIDATION, REPORT, "redraw":
            rule = getattr(rules, name).rule
            if id(rule) in in_workflow:
                self._steering.rule_names[name] = rule.name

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
        """Write a figure's caption to a file, as Snakemake's own report needs it, and return the path."""
        path = self._workflow.snakemake_tmp_dir / f"{plot}.rst"
        if self._steering:
            path.write_text(self._steering.plan.sections[section].spec.plots[plot].caption, "utf-8")
        return str(path)

    def job_marker(self, job: str) -> str:
        return f"{self._own_folder}/{job}.done"

    def step_marker(self, rule: str) -> str:
        return str(step_marker(self, rule))

    def markers_before(self, rule: str = "") -> Callable[[Any], list[str]]:
        """An input function: the done markers that a step waits for, or with no `rule`, a job does."""

        def markers(wildcards: Any) -> list[str]:
            if not self._steering or (rule and rule not in self._steering.sweep.stale):
                return []
            sweep = self._steering.sweep
            before = sweep.before(rule or wildcards.job)
            return [self.step_marker(n) if n in sweep.steps else self.job_marker(n) for n in before]

        return markers

    def markers_of_rows(self, section: str, checkpoints: Any) -> Callable[[Any], list[str]]:
        """The input function of a section's tables. With a precision, Snakemake calls it after each round."""
        without_rounds = self.markers_before(tables_rule(section))

        def markers(wildcards: Any) -> list[str]:
            last = without_rounds(wildcards)
            if last and self._steering:
                for job in self._steering.sweep.rounds(section):
                    last = checkpoints.precision_round.get(job=job).output
            return last

        return markers

    def _cost(self, name: str) -> dict[str, Any]:
        return vars(self._steering.sweep.jobs[name]) if self._steering else plan_file.part(name)

    def minutes(self, rule: str = "") -> Callable[[Any, int], int]:
        """The time request of a step, or with no `rule` of a job, as a function for Snakemake."""

        def request(wildcards: Any, attempt: int) -> int:
            name = rule or wildcards.job
            if self._steering:
                seconds = self._steering.sweep.seconds_of(name, attempt)
            else:
                seconds = plan_file.part(name)["seconds"]
            return minutes_asked(seconds, self._outline["most_minutes"], attempt)

        return request

    def megabytes(self, rule: str = "", drawn: str = "") -> Callable[[Any, int], int]:
        """The memory request. For the figures of the section `drawn` it grows once the tables are made."""

        def request(wildcards: Any, attempt: int) -> int:
            estimate = self._cost(rule or wildcards.job)["memory_mb"]
            if drawn and self._steering:
                plan = self._steering.plan
                estimate += table_megabytes(plan.table_files(*plan.drawn_from(drawn)).values())
            return megabytes_asked(estimate, attempt)

        return request

    def longest_first(self, wildcards: Any) -> int:
        """A job's priority, which grows with its estimated time."""
        return 1 + round(100 * self._cost(wildcards.job)["seconds"])

    def judging_cores(self, _wildcards: Any) -> int:
        """The verdicts' threads: none if they are quick, as a core idles while the figures' job starts."""
        if not self._steering:
            return 1
        sweep = self._steering.sweep
        return 0 if sweep.local_cores > 1 and is_small(sweep.jobs[VALIDATION]) else 1

    def _share_of_cores(self, section: str, rule: Callable[[str], str], tasks: Mapping[str, int]) -> int:
        """A step's threads. Sections share the cores by their `tasks`, and a job on a cluster takes one."""
        if not self._steering or not tasks.get(section):
            return 1
        sweep = self._steering.sweep
        if sweep.limits.backend.remote and not is_small(sweep.jobs[rule(section)]):
            return 1
        to_do = sum(number for name, number in tasks.items() if rule(name) in sweep.stale)
        return max(1, min(tasks[section], round(sweep.local_cores * tasks[section] / max(1, to_do))))

    def reducing_cores(self, section: str) -> Callable[[Any], int]:
        def cores(_wildcards: Any) -> int:
            points = self._steering.sweep.few_points if self._steering else {}
            return self._share_of_cores(section, tables_rule, {name: len(points[name]) for name in points})

        return cores

    def drawing_cores(self, section: str) -> Callable[[Any], int]:
        plots = {name: len(self.sections[name]["plots"]) for name in self.sections}
        return lambda _wildcards: self._share_of_cores(section, figures_rule, plots)
