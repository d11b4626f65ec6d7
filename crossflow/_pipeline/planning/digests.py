"""Hashes of what rows, tables, figures and the report are made from. Each file stores its own."""

import hashlib
from functools import cache
from pathlib import Path

from ... import __version__
from ..._experiments.shared.identity import digest, run_file
from ..._input.user_style import style_text
from ..._input.values import InputError
from ..._store.parquet import describe
from ..._store.record import read_checksum
from ..._study.plan import Folder, Plan

BEFORE_SEED, AFTER_SEED = run_file(Path(), 0).name.split("0")
_PACKAGE = Path(__file__).parents[2]
# Every other module counts, so a new one cannot be forgotten.
_ONLY_PRESENTS = {"_report", "_figures", "figures", "drawing"}


def source_files(presentation: bool) -> list[Path]:
    """The package's files, with or without those that only draw figures and write the report."""
    names = (
        path.relative_to(_PACKAGE) for ending in ("py", "html") for path in _PACKAGE.rglob(f"*.{ending}")
    )
    left_out = {"_template", *(() if presentation else _ONLY_PRESENTS)}
    return [_PACKAGE / name for name in sorted(names) if left_out.isdisjoint(name.with_suffix("").parts)]


@cache
def _code_digest(presentation: bool) -> str:
    """A hash of the package's source. Comments and blank lines do not count."""
    texts = (path.read_text("utf-8") for path in source_files(presentation))
    lines = (line for text in texts for line in text.splitlines() if line.strip()[:1] not in ("", "#"))
    return digest([__version__, "\n".join(lines)])


def header_of(table: Path) -> dict[str, object]:
    """A table's header, which is empty if the file is missing or cannot be read."""
    try:
        return describe(table)
    except (InputError, OSError):
        return {}


def runs_digest(results: Folder, folder: str, seeds: list[int]) -> str:
    """The digest for the data in some runs of a point. A run that is made again may hold other data."""
    total = hashlib.sha256(folder.encode())
    start = f"{results.runs}/{folder}/{BEFORE_SEED}"
    for seed in seeds:
        total.update(b"%d %b\n" % (seed, read_checksum(f"{start}{seed}{AFTER_SEED}")))
    return total.hexdigest()


def rows_digest(*facts: object) -> str:
    """The digest for what is kept of one point's runs."""
    return digest([_code_digest(False), *facts])[:16]


def tables_digest(plan: Plan, section: str) -> str:
    data = [runs_digest(plan, runs.folder, runs.seeds) for runs in plan.sections[section].runs]
    return digest([plan.provenance(section), data, _code_digest(False)])


def results_digest(plan: Plan, *sections: str) -> str:
    """The digest for whatever is made from the tables of some sections, or of all."""
    tables = [header_of(table).get("digest") for table in plan.table_files(*sections).values()]
    return digest([plan.provenance(*sections), tables, _code_digest(True)])


def figures_digest(plan: Plan, section: str) -> str:
    return digest([results_digest(plan, *plan.drawn_from(section)), style_text()])


def report_digest(plan: Plan) -> str:
    return digest([results_digest(plan), plan.study.as_written(), style_text()])
