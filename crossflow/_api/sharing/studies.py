"""The study behind the tables of a results folder, and its runs, as the tables' headers record them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from ..._experiments import SECTIONS
from ..._experiments.shared.code import Code
from ..._experiments.shared.identity import folder_name, key_values, run_file
from ..._experiments.shared.keys import Point
from ..._experiments.shared.lazy_tables import LazyTables
from ..._experiments.shared.points import key_names
from ..._experiments.shared.spec import Experiment, Tables
from ..._input.messages import explain
from ..._input.values import InputError
from ..._store.parquet import describe, read_table
from ..._study.model import from_written
from ..._study.plan import Plan, Section


def run_counts(spec: Experiment, tables: Tables) -> pd.DataFrame:
    """A table with one row for each point, which has its keys and `n_runs`."""
    table = spec.run_counts(tables) if spec.run_counts else tables[spec.name]
    return table.drop_duplicates(key_names(table, spec))


class StoredStudy:
    """The study that made the tables in a results folder. Its code is read, and never run.

    Args:
        label: what messages call the study.
        folder: a results folder, or the `partial` folder within one.
    """

    def __init__(self, label: str, folder: Path) -> None:
        self.label, self.folder = label, folder
        mains = {name: folder / "tables" / f"{name}.parquet" for name in SECTIONS}
        self.headers = {name: describe(file) for name, file in mains.items() if file.exists()}
        self.is_partial = any(header.get("partial") for header in self.headers.values())
        # Partial results have no runs of their own.
        self._root = folder.parent if self.is_partial and not (folder / "runs").is_dir() else folder
        self.plan = plan_of([self])

    def codes(self) -> Iterator[Code]:
        """The user's file behind each function, with its name as the study writes it."""
        for header in self.headers.values():
            for function, text in header.get("code", {}).items():
                digest = header["code_digests"][function]
                yield Code(function.rpartition(":")[0], text, digest, {}, digest)

    def modules(self, code: Code) -> dict[Path, bytes]:
        """The modules that a user's file imports, by their paths from that file's folder."""
        copies, stem = self._root / "code", Path(code.file).stem
        digest = code.digest
        # This file is there only for runs of version 0.2, whose digest leaves out the modules.
        with suppress(FileNotFoundError):
            digest = (copies / f"{stem}-{digest}.modules").read_text()
        if "-" not in digest:
            return {}
        folder = copies / Path(f"{stem}-{digest}").name
        if not folder.is_dir():
            raise InputError(f"{code.file} imports modules whose copies are missing; restore {folder}")
        return {path.relative_to(folder): path.read_bytes() for path in sorted(folder.rglob("*.py"))}

    def _counted_runs(self, name: str) -> dict[Point, int]:
        """How many runs the tables have of each of a section's points."""
        section = self.plan.sections[name]
        tables = LazyTables(
            section.spec.tables, lambda table: read_table(self.folder / "tables" / f"{table}.parquet"), ()
        )
        rows = run_counts(section.spec, tables)
        keys = rows[key_names(rows, section.spec)]
        values = keys.astype(object).where(keys.notna(), None).itertuples(index=False, name=None)
        counts = dict(zip(values, rows.n_runs.tolist(), strict=True))
        return {
            runs.point: counts.get(tuple(map(key_values(runs.point).get, keys)), 0) for runs in section.runs
        }

    def run_files(self, name: str) -> dict[Point, dict[int, Path]]:
        """The file of each run in a section's tables, by point and seed. A file may have been deleted since.

        The folder may hold further runs, of values or code that the study no longer has, and those do not
        count. Of partial results it gives the study's runs that are stored by now.
        """
        section: Section = self.plan.sections[name]
        spec = replace(section.spec, model_version=self.headers[name]["model_versions"][name])
        counts = self._counted_runs(name) if section.targets else {}
        found = {}
        for point, place, seeds, _ in section.runs:
            if place in section.targets:
                target = section.targets[place]
                seeds = target.first_seeds(target.most if self.is_partial else counts[point])
            folder = self._root / "runs" / name / folder_name(spec, point)
            files = {seed: run_file(folder, seed) for seed in seeds}
            if self.is_partial:
                files = {seed: file for seed, file in files.items() if file.exists()}
            if files:
                found[point] = files
        return found


def _codes_by_file(studies: Iterable[StoredStudy]) -> Mapping[str, Code]:
    """The users' files. One study has one version of each."""
    firsts: dict[str, tuple[StoredStudy, Code]] = {}
    for study in studies:
        for code in study.codes():
            first, known = firsts.setdefault(code.file, (study, code))
            if known.digest != code.digest:
                raise InputError(
                    f"{first.label} and {study.label} ran different code in {code.file} or in a module that "
                    f"it imports (hashes {known.digest} and {code.digest}), so their runs cannot be pooled; "
                    "run both studies with the same code, or compare them without pool=True"
                )
    return {file: code for file, (_, code) in firsts.items()}


def plan_of(studies: list[StoredStudy]) -> Plan:
    """The plan of one study that has the grids of all of these."""
    written: dict[str, Any] = {}
    for study in studies:
        for name, header in study.headers.items():
            written.setdefault("name", header["study"])
            written.setdefault(name, []).extend(header["parameters"][name])
    try:
        return Plan(from_written(written | {"code": _codes_by_file(studies)}))
    except ValidationError as error:
        labels = " and ".join(study.label for study in studies)
        raise InputError(f"the tables of {labels} do not make one valid study: {explain(error)}") from None
