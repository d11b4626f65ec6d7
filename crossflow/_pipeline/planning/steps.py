"""The steps that write tables, figures and the report, and whether their files are the study's."""

from dataclasses import dataclass
from pathlib import Path

from ..._input.values import InputError
from ..._study.plan import FIGURE_ENDINGS, VERDICT_TABLE, Folder, Plan
from .digests import figures_digest, report_digest, results_digest, tables_digest
from .job_list import ANALYSIS_MB, Job, analysis_megabytes

VALIDATION, REPORT = "validation", "report_page"


def tables_rule(section: str) -> str:
    return f"{section}_tables"


def figures_rule(section: str) -> str:
    return f"{section}_figures"


def summary_file(results: Folder) -> Path:
    return results.bookkeeping / "summary.txt"


def step_receipt(results: Folder, rule: str) -> Path:
    """It is removed when a step is found out of date, for runs that are made again leave the digest alone."""
    return results.bookkeeping / "steps" / rule


def header_of(table: Path) -> dict[str, object]:
    """Empty for a table that is missing or cannot be read."""
    from ..._store.parquet import describe

    try:
        return describe(table) if table.exists() else {}
    except (InputError, OSError):
        return {}


def _has_digest(path: Path, digest: str) -> bool:
    if path.suffix == ".parquet":
        return header_of(path).get("digest") == digest
    return path.is_file() and digest.encode() in path.read_bytes()


@dataclass(frozen=True)
class Step:
    files: list[Path]
    digest: str
    job: Job  # it comes after other steps, by their rules' names

    def foreign_files(self) -> list[Path]:
        """Those that exist, and were made for another study or another state of this one."""
        return [path for path in self.files if path.exists() and not _has_digest(path, self.digest)]

    def is_written(self) -> bool:
        return all(_has_digest(path, self.digest) for path in self.files)


def steps_of(plan: Plan) -> dict[str, Step]:
    """By rule, each after those that it needs."""
    steps = {}
    seconds = {name: 2 + 0.01 * len(section.runs) for name, section in plan.sections.items()}
    memory = {name: analysis_megabytes(section.spec, section.runs) for name, section in plan.sections.items()}
    # Whole tables are read for the claims and figures.
    held = {name: 0.2 * len(section.runs) for name, section in plan.sections.items()}
    for name in plan.sections:
        job = Job(seconds[name] + memory[name] / 100, memory[name], name)
        steps[tables_rule(name)] = Step(list(plan.table_files(name).values()), tables_digest(plan, name), job)
    job = Job(2 * sum(seconds.values()), ANALYSIS_MB + sum(held.values()), after=list(steps))
    steps[VALIDATION] = Step([plan.table_file(VERDICT_TABLE)], results_digest(plan), job)
    for name, section in plan.sections.items():
        files = [plan.figure_file(plot, ending) for plot in section.plots for ending in FIGURE_ENDINGS]
        cost = 2 * len(section.plots) + 5 * seconds[name] + memory[name] / 100
        job = Job(cost, memory[name] + held[name], name, after=list(map(tables_rule, plan.drawn_from(name))))
        steps[figures_rule(name)] = Step(files, figures_digest(plan, name), job)
    steps[REPORT] = Step([plan.report], report_digest(plan), Job(2, ANALYSIS_MB, after=list(steps)))
    return steps
