"""Which study file a results folder belongs to, and the files in it that are not the study's."""

import os
import re
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..._experiments import every_output
from ..._store.files import write_text
from ..._study.plan import FIGURE_ENDINGS, Plan
from .digests import header_of
from .steps import Step


def _as_recorded(study_file: Path) -> str:
    """Relative within the project, so that the project can be moved."""
    path = study_file.resolve()
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _listed(paths: list[Path]) -> str:
    return ", ".join(dict.fromkeys(path.name if path.suffix == ".parquet" else path.stem for path in paths))


class Ownership:
    def __init__(self, plan: Plan, steps: Mapping[str, Step], study_file: Path) -> None:
        self._plan, self._record = plan, plan.bookkeeping / "study-file"
        self._claimant, self._owner = _as_recorded(study_file), ""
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
        self.is_takeover = self._owner != self._claimant and any(
            map(self._is_of_another_study, self._present)
        )
        name = re.sub(r"[^\w.+-]+", "-", self._owner.removesuffix(Path(self._owner).suffix)).strip("-.")[-80:]
        self._shelter = plan.folder / "displaced" / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{name or 'unknown'}"

    def _is_of_another_study(self, path: Path) -> bool:
        header = header_of(path) if path.suffix == ".parquet" else {}
        if not isinstance(grids := header.get("parameters"), dict):
            return False
        if not grids.keys() <= self._plan.sections.keys():
            return True
        own = self._plan.provenance(*grids)
        return any(header.get(fact) != own.get(fact) for fact in ("parameters", "code_digests"))

    def notices(self, will: str) -> list[str]:
        """`will` is the verb for what has not happened yet: "will be" or "would be"."""
        if self.is_takeover:
            owner = self._owner or "another study file, or an earlier state of this one"
            return [
                f"Warning: {self._plan.folder}/ holds the results of {owner}, and {self._claimant} takes it "
                f"over. Its tables, figures and report {will} moved to {self._shelter}/, and the runs "
                "stay. To keep two studies apart, give each a `name:` of its own."
            ]
        kinds = {"tables": self._plan.tables, "figures": self._plan.figures}
        return [
            f"These {kind} are no longer in the study, and {will} removed from {folder}/: "
            f"{_listed(paths)}. Their runs stay."
            for kind, folder in kinds.items()
            if (paths := [path for path in self.leftovers if path.parent == folder])
        ]

    def take(self) -> None:
        if self.is_takeover:
            while self._shelter.exists():
                self._shelter = self._shelter / "again"
            for path in self._present:
                (kept := self._shelter / path.relative_to(self._plan.folder)).parent.mkdir(
                    parents=True, exist_ok=True
                )
                shutil.move(path, kept)
        for path in self.leftovers:
            path.unlink(missing_ok=True)
        if self._owner != self._claimant:
            write_text(self._record, self._claimant)
