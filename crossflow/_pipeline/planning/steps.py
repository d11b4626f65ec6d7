"""The steps that write tables, figures and the report, and whether those in the folder are the study's."""

import os
import re
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..._experiments import every_output
from ..._input.values import short_path
from ..._store.files import write_text
from ..._study.plan import FIGURE_ENDINGS, VERDICT_TABLE, Folder, Plan
from .digests import figures_digest, header_of, report_digest, results_digest, tables_digest
from .job_list import ANALYSIS_MB, Job, analysis_megabytes

VALIDATION, REPORT = "validation", "report_page"


def tables_rule(section: str) -> str:
    return f"{section}_tables"


def figures_rule(section: str) -> str:
    return f"{section}_figures"


def step_marker(results: Folder, rule: str) -> Path:
    """The file that a step writes last, with its lines for the terminal. It is removed before a rerun."""
    return results.bookkeeping / "steps" / rule


def _has_digest(path: Path, digest: str) -> bool:
    if path.suffix == ".parquet":
        return header_of(path).get("digest") == digest
    return path.is_file() and digest.encode() in path.read_bytes()


@dataclass(frozen=True)
class Step:
    """A rule that writes result files, each of which stores the digest of what it was made from."""

    files: list[Path]
    digest: Callable[[], str]  # of what the files would be made from now
    job: Job  # it comes after other steps, by their rules' names

    def outdated_files(self) -> list[Path]:
        """The files that exist, but were made for another study or another state of this one."""
        present = [path for path in self.files if path.exists()]
        digest = self.digest() if present else ""
        return [path for path in present if not _has_digest(path, digest)]

    def is_written(self) -> bool:
        return all(map(Path.exists, self.files)) and not self.outdated_files()


def steps_of(plan: Plan) -> dict[str, Step]:
    """A study's steps by their rules' names, each after those that it needs."""
    steps = {}
    seconds = {name: 2 + 0.01 * len(section.runs) for name, section in plan.sections.items()}
    memory = {name: analysis_megabytes(section.spec, section.runs) for name, section in plan.sections.items()}
    # Whole tables are read for the warnings, claims and figures.
    tables_mb = {name: 0.2 * len(section.runs) for name, section in plan.sections.items()}
    for name in plan.sections:
        job = Job(seconds[name] + memory[name] / 100, memory[name] + tables_mb[name], name)
        files = list(plan.table_files(name).values())
        steps[tables_rule(name)] = Step(files, partial(tables_digest, plan, name), job)
    job = Job(2 * sum(seconds.values()), ANALYSIS_MB + sum(tables_mb.values()), after=list(steps))
    steps[VALIDATION] = Step([plan.table_file(VERDICT_TABLE)], partial(results_digest, plan), job)
    for name, section in plan.sections.items():
        files = [plan.figure_file(plot, ending) for plot in section.plots for ending in FIGURE_ENDINGS]
        cost = 2 * len(section.plots) + 5 * seconds[name] + memory[name] / 100
        job = Job(
            cost, memory[name] + tables_mb[name], name, after=list(map(tables_rule, plan.drawn_from(name)))
        )
        steps[figures_rule(name)] = Step(files, partial(figures_digest, plan, name), job)
    steps[REPORT] = Step([plan.report], partial(report_digest, plan), Job(2, ANALYSIS_MB, after=list(steps)))
    return steps


class Ownership:
    """Which study file a results folder belongs to, and the files in it that are not this study's.

    `is_takeover` tells that they are another study's, and `leftovers` lists those that it does not make.
    """

    def __init__(self, plan: Plan, steps: Mapping[str, Step], study_file: Path) -> None:
        self._plan, self._record = plan, plan.bookkeeping / "study-file"
        self._this_study = str(short_path(study_file.resolve()))  # so that the project can be moved
        self._owner = ""
        with suppress(OSError):
            self._owner = os.fsdecode(self._record.read_bytes())
        tables, plots = every_output()
        possible = [
            *map(plan.table_file, tables),
            *(plan.figure_file(p, end) for p in plots for end in FIGURE_ENDINGS),
        ]
        own = [path for step in steps.values() for path in step.files]
        # Those of a section that the study no longer has would pass for its results.
        self.leftovers = [path for path in possible if path not in own and path.exists()]
        self._present = self.leftovers + [path for path in own if path.exists()]
        is_new_here = self._owner != self._this_study
        self.is_takeover = is_new_here and any(map(self._is_of_another_study, self._present))
        name = re.sub(r"[^\w.+-]+", "-", self._owner.removesuffix(Path(self._owner).suffix)).strip("-.")[-80:]
        self._displaced = (
            plan.folder / "displaced" / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{name or 'unknown'}"
        )

    def _is_of_another_study(self, path: Path) -> bool:
        header = header_of(path) if path.suffix == ".parquet" else {}
        grids = header.get("parameters")
        if not isinstance(grids, dict):
            return False
        if not grids.keys() <= self._plan.sections.keys():
            return True
        own = self._plan.provenance(*grids)
        return any(header.get(fact) != own.get(fact) for fact in ("parameters", "code_digests"))

    def notices(self, will: str) -> list[str]:
        """Messages on what `take` does. `will` is their verb: "will be" or "would be"."""
        if self.is_takeover:
            owner = self._owner or "another study file, or an earlier state of this one"
            return [
                f"Warning: {self._plan.folder}/ holds the results of {owner}, and {self._this_study} takes "
                f"it over. Its tables, figures and report {will} moved to {self._displaced}/, and the runs "
                "stay. To keep two studies apart, give each a `name:` of its own."
            ]
        lines = []
        for folder in self._plan.tables, self._plan.figures:
            paths = [path for path in self.leftovers if path.parent == folder]
            names = dict.fromkeys(path.name if path.suffix == ".parquet" else path.stem for path in paths)
            if names:
                lines.append(
                    f"These {folder.name} are no longer in the study, and {will} removed from {folder}/: "
                    f"{', '.join(names)}. Their runs stay."
                )
        return lines

    def take(self) -> None:
        """Make the folder this study's: move another study's results aside, and remove the leftovers."""
        if self.is_takeover:
            while self._displaced.exists():
                self._displaced = self._displaced / "again"
            for path in self._present:
                kept = self._displaced / path.relative_to(self._plan.folder)
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, kept)
        for path in self.leftovers:
            path.unlink(missing_ok=True)
        if self._owner != self._this_study:
            write_text(self._record, self._this_study)
