"""A table as a CSV file that is safe in a spreadsheet, with its entry in a Frictionless data package."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..._store.columns import Column

# Text that opens with a letter, but that a spreadsheet or pandas takes for a truth value, a null or a date.
_READ_AS_NO_TEXT = re.compile(
    r"(true|false|na|n/a|nan|null|none|inf|infinity)\s*"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d[\d\W]*",
    re.IGNORECASE,
)
TEXT_RULE = (
    "Text that does not begin with a letter, or that reads like a truth value, a null or a date, has an "
    "apostrophe in front, so that a spreadsheet leaves it as it is. So may a column's name. Remove one "
    "leading apostrophe to restore it."
)


def as_text(text: str) -> str:
    """The text, with an apostrophe in front if it could be taken for a formula, a number or the like."""
    return text if text[:1].isalpha() and not _READ_AS_NO_TEXT.fullmatch(text) else f"'{text}"


def _cells(values: pd.Series, column: Column) -> tuple[Any, str, list[str]]:
    """A column as an Arrow array, its type in the Frictionless standard, and the distinct texts in it."""
    cells = pa.array(values, from_pandas=True)
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        places, distinct = pd.factorize(values)
        texts = [as_text(text) for text in distinct]
        return pa.array(texts, pa.string()).take(pa.array(places, mask=places < 0)), "string", texts
    if cells.null_count == len(cells):
        kinds = {float: "number", int: "integer", bool: "boolean", str: "string"}
        return pa.nulls(len(cells), pa.string()), kinds[column.kind], []
    if pa.types.is_boolean(cells.type):
        return cells, "boolean", []
    # pandas holds whole numbers as floats where one is null.
    if pa.types.is_integer(cells.type) or (column.kind is int and (values.dropna() % 1 == 0).all()):
        return cells.cast(pa.int64(), safe=False), "integer", []
    return cells, "number", []


def write_csv(table: pd.DataFrame, columns: Mapping[str, Column], folder: Path, path: str) -> dict[str, Any]:
    """Write the table to a path within the folder, and return its resource for `datapackage.json`.

    A float has the fewest digits that give it back exactly, and a null is an empty cell.
    """
    arrays, fields, is_ascii = {}, [], True
    for name in table.columns:
        column, heading = columns.get(name, Column("")), as_text(name)
        try:
            arrays[heading], kind, texts = _cells(table[name], column)
        except (pa.ArrowInvalid, pa.ArrowTypeError):  # Two studies gave one key values of different kinds.
            arrays[heading], kind, texts = _cells(table[name].astype("str"), column)
        is_ascii &= all(map(str.isascii, [heading, *texts]))
        # The standard's readers take a heading without the spaces around it.
        field = {"name": heading.strip(), "type": kind}
        fields.append(field | {"description": column.meaning, "unit": column.unit})
    (folder / path).parent.mkdir(exist_ok=True)
    with (folder / path).open("xb") as file:
        if not is_ascii:  # Without this mark, Excel would garble a Greek letter.
            file.write(codecs.BOM_UTF8)
        pyarrow.csv.write_csv(pa.table(arrays), file)
    return {
        "name": re.sub(r"[^a-z0-9_.-]", "-", path.removesuffix(".csv").lower()),
        "path": path,
        "profile": "tabular-data-resource",
        "format": "csv",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "dialect": {"delimiter": ",", "quoteChar": '"', "doubleQuote": True, "skipInitialSpace": False},
        "schema": {"fields": fields, "missingValues": [""]},
    }
