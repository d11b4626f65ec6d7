"""What follows the rows: tables, verdicts and the report."""

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..._experiments.shared.spec import PRECISION_REACHED, Batch
from ..._experiments.shared.tabulation import across_batches, joined, schemas
from ..._input.values import InputError
from ..._input.words import first_few
from ..._store.files import write_text
from ..._store.key_types import unify_key_types
from ..._store.parquet import read_table, write_tables
from ..._study.plan import VERDICT_TABLE, Plan, Runs
from ..planning.digests import report_digest, results_digest, tables_digest
from ..planning.inventory import StoredRuns, rows_folder, rows_name
from .reduction import reduce_points, rows_of

if TYPE_CHECKING:
    import pandas as pd


class StoredTables(Mapping[str, "pd.DataFrame"]):
    """A study's tables, each read when it is first asked for."""

    def __init__(
        self, plan: Plan, *experiments: str, known: Mapping[str, "pd.DataFrame"] | None = None
    ) -> None:
        self._files, self._read = plan.table_files(*experiments), dict(known or {})

    def __len__(self) -> int:
        return len(self._files)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __getitem__(self, name: str) -> "pd.DataFrame":
        if name not in self._read:
            self._read[name] = read_table(self._files[name])
        return self._read[name]


def _header(plan: Plan, digest: str, *sections: str) -> dict[str, Any]:
    texts = {function: code.text for function, code in plan.codes(*sections).items()}
    code = {"code": texts} if texts else {}
    return plan.provenance(*sections) | code | {"digest": digest}


def _with_flag(batch: pa.RecordBatch, reached: bool) -> pa.RecordBatch:
    [index] = map(batch.schema.get_field_index, PRECISION_REACHED)
    return batch.set_column(index, batch.schema.field(index), pa.repeat(reached, len(batch)))


def tables(plan: Plan, name: str, rows: Path | None = None, cores: int = 1) -> None:
    """Write a section's tables, from the rows of its points in the folder `rows`."""
    section, rows = plan.sections[name], rows or rows_folder(plan)
    header = _header(plan, tables_digest(plan, name), name)
    paths = {runs.folder: rows / rows_name(plan, runs) for runs in section.runs}
    spec, files = section.spec, plan.table_files(name)
    if plan.left_out is None:
        if section.unsettled():
            raise InputError(f"some runs of {name} were changed or deleted meanwhile; run the study again")
        unify_key_types(plan.runs / name, spec.arguments)
        unreduced = [runs for runs in section.runs if not paths[runs.folder].exists()]
        reduce_points(spec, plan, unreduced, {}, cores)

    def point_rows(runs: Runs) -> Iterator[Batch]:
        for table, batch in rows_of(spec, plan, runs, paths[runs.folder]):
            if table == name and runs.folder in section.targets:
                status = section.statuses.get(runs.folder)
                reached = bool(status and status.runs == len(runs.seeds) and status.reached)
                batch = _with_flag(batch, reached)
            yield table, batch

    whole, batches = joined(spec, lambda: chain.from_iterable(map(point_rows, section.runs)))
    written = write_tables(batches, files, header, {})
    # A table that no point has rows for may get them from the points together, which read the others.
    sweep = {runs.point: StoredRuns(spec, plan, runs) for runs in section.runs}
    rest = {table: schema for table, schema in schemas(whole).items() if table not in written}
    known = {table: schema.empty_table().to_pandas() for table, schema in rest.items() if spec.parts.across}
    write_tables(across_batches(spec, sweep, StoredTables(plan, name, known=known)), files, header, rest)


def section_warnings(plan: Plan, name: str) -> list[str]:
    """The report's warnings about one section, for the terminal."""
    from ..._report.attention import warnings

    alone = plan.with_stored_columns(name)
    alone.sections = {name: alone.sections[name]}
    return first_few(warnings(alone, StoredTables(alone)), "in the report")


def validation(plan: Plan) -> None:
    """Judge the claims of every section, and write the table of verdicts."""
    from ..._report.verdicts import write_verdicts

    claims = {
        name: list(section.spec.parts.claims.claims(StoredTables(plan)))
        for name, section in plan.sections.items()
    }
    write_verdicts(claims, plan.table_file(VERDICT_TABLE), _header(plan, results_digest(plan)))


def report(plan: Plan) -> None:
    """Write the report from the stored tables and verdicts."""
    from ..._report.page import page

    verdicts = read_table(plan.table_file(VERDICT_TABLE))
    write_text(
        plan.report, page(plan.with_stored_columns(), verdicts, StoredTables(plan), report_digest(plan))
    )


def summary(plan: Plan) -> list[str]:
    """The verdicts and warnings of the whole study, for the terminal."""
    from ..._report.page import terminal_summary

    return terminal_summary(
        plan.with_stored_columns(), read_table(plan.table_file(VERDICT_TABLE)), StoredTables(plan)
    )
