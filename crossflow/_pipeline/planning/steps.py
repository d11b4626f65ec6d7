"""The steps that write tables, figures and the report, and whether their files are the study's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..._study.plan import FIGURE_ENDINGS, VERDICT_TABLE, Folder, Plan
from .digests import figures_digest, header_of, report_digest, results_digest, tables_digest
from .job_list import ANALYSIS_MB, Job, analysis_megabytes

VALIDATION, REPORT = "validation", "report_page"


def tables_rule(section: str) -> str:
    return f"{section}_tables"


def figures_rule(section: str) -> str:
    return f"{section}_figures"


def step_receipt(results: Folder, rule: str) -> Path:
    """It is removed before a step is redone. The step leaves its lines for the terminal in the new one."""
    return results.bookkeeping / "steps" / rule


def _has_digest(path: Path, digest: str) -> bool:
    if path.suffix == ".parquet":
        return header_of(path).get("digest") == digest
    return path.is_file() and digest.encode() in path.read_bytes()


@dataclass(frozen=True)
class Step:
    files: list[Path]
    digest: Callable[[], str]  # of what the files would be made from now
    job: Job  # it comes after other steps, by their rules' names

    def foreign_files(self) -> list[Path]:
        """Those that exist, and were made for another study or another state of this one."""
        present = [path for path in self.files if path.exists()]
        digest = self.digest() if present else ""
        return [path for path in present if not _has_digest(path, digest)]

    def is_written(self) -> bool:
        return all(map(Path.exists, self.files)) and not self.foreign_files()


def steps_of(plan: Plan) -> dict[str, Step]:
    """By rule, each after those that it needs."""
    steps = {}
    seconds = {name: 2 + 0.01 * len(section.runs) for name, section in plan.sections.items()}
    memory = {name: analysis_megabytes(section.spec, section.runs) for name, section in plan.sections.items()}
    # Whole tables are read for the warnings, claims and figures.
    held = {name: 0.2 * len(section.runs) for name, section in plan.sections.items()}
    for name in plan.sections:
        job = Job(seconds[name] + memory[name] / 100, memory[name] + held[name], name)
        steps[tables_rule(name)] = Step(
            list(plan.table_files(name).values()), partial(tables_digest, plan, name), job
        )
    job = Job(2 * sum(seconds.values()), ANALYSIS_MB + sum(held.values()), after=list(steps))
    steps[VALIDATION] = Step([plan.table_file(VERDICT_TABLE)], partial(results_digest, plan), job)
    for name, section in plan.sections.items():
        files = [plan.figure_file(plot, ending) for plot in section.plots for ending in FIGURE_ENDINGS]
        cost = 2 * len(section.plots) + 5 * seconds[name] + memory[name] / 100
        job = Job(cost, memory[name] + held[name], name, after=list(map(tables_rule, plan.drawn_from(name))))
        steps[figures_rule(name)] = Step(files, partial(figures_digest, plan, name), job)
    steps[REPORT] = Step([plan.report], partial(report_digest, plan), Job(2, ANALYSIS_MB, after=list(steps)))
    return steps
