"""Writes keys.md and tables.md from the declarations that the code itself uses. Run it as `make docs`."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic.fields import FieldInfo

from crossflow._experiments import NAMES, experiment
from crossflow._report import verdicts
from crossflow._store.columns import Column, Table
from crossflow._study.model import Grid, Study

_NOTICE = "<!-- Written by `make docs`. Edit the declarations in the code, not this page. -->"
_LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_KEYS = """# Study keys

Every key of a section takes one value, a list or a range: see [Studies](studies.md). The same keys are the
flags of `crossflow simulate` and the arguments of `crossflow.simulate`, apart from those of the study,
`seeds`, `seeds_per_job` and those for the figures."""
_TABLES = """# Tables and columns

Each table is `results/<name>/tables/<table>.parquet`. It begins with a column for each
[key](keys.md) of its experiment, unless it says otherwise, with both `alpha` and `rho` where either can be
given. `x_err` is the standard error of `x`. A value that could not be measured is null. The raw columns
are those of the [run files](results.md#the-file-format)."""


def _markdown(heads: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def _keys(fields: Mapping[str, FieldInfo]) -> str:
    def row(name: str, field: FieldInfo) -> list[str]:
        bounds = [
            (sign, getattr(rule, word, None)) for rule in field.metadata for word, sign in _LIMITS.items()
        ]
        limits = ", ".join(f"{sign} {value:g}" for sign, value in bounds if value is not None)
        has_plain_default = not (field.is_required() or field.default_factory or field.default is None)
        default = f"`{field.default}`" if has_plain_default else ""
        return [f"`{name}`", str(field.description), default, limits]

    return _markdown(["Key", "Meaning", "Default", "Limits"], (row(*item) for item in fields.items()))


def _columns(columns: Mapping[str, Column]) -> str:
    rows = (
        [f"`{name}`" + f", `{name}_err`" * (f"{name}_err" in columns), column.unit, column.meaning]
        for name, column in columns.items()
        if not name.endswith("_err")
    )
    return _markdown(["Column", "Unit", "Meaning"], rows)


def _table(name: str, table: Table) -> list[str]:
    left_out = ", ".join(f"`{key}`" for key in table.without_keys)
    rows = f"One row for each {table.one_row_for_each}."
    if left_out:
        rows += f" It leaves out the keys {left_out}."
    return [f"### `{name}`", rows, _columns(table.columns)]


def pages() -> dict[str, str]:
    keys = [_KEYS, "## The study", _keys(Study.model_fields), "## Every section", _keys(Grid.model_fields)]
    tables = [_TABLES, "## Verdicts", *_table("validation", verdicts.TABLE)]
    for spec in map(experiment, NAMES):
        keys += [
            f"## `{spec.name}`",
            spec.summary,
            _keys(spec.point.model_fields | spec.options.model_fields),
        ]
        tables.append(f"## The {spec.name} experiment")
        for name, table in spec.tables.items():
            tables += _table(name, table)
        tables += [f"### Raw columns of {spec.name} runs", _columns(spec.raw)]
    parts = {"keys.md": keys, "tables.md": tables}
    return {name: "\n\n".join([_NOTICE, *blocks]) + "\n" for name, blocks in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
