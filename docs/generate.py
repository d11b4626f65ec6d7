"""Writes keys.md, tables.md and the studies' JSON Schema from the code's declarations. Run `make docs`."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic.fields import FieldInfo

from crossflow._experiments import NAMES, SECTIONS, custom, experiment, experiment_of_runs
from crossflow._experiments.shared.spec import Experiment
from crossflow._model import Update
from crossflow._report import verdicts
from crossflow._store.columns import Column, Table
from crossflow._study.custom import CustomGrid
from crossflow._study.model import Grid, Study
from crossflow._study.precision import columns_with_errors

SCHEMA = Path(__file__).parents[1] / "workflow/schemas/study.schema.json"
_NOTICE = "<!-- Written by `make docs`. Edit the declarations in the code, not this page. -->"
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_KEYWORDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_KEYS = """# Study keys

An experiment's keys take a value, a list, a range or a formula: see [Studies](studies.md). They are also the
flags of `crossflow simulate` and the arguments of `crossflow.simulate`."""
_TABLES = """# Tables and columns

Each table is `results/<name>/tables/<table>.parquet`. It begins with a column for each [key](keys.md) of its
experiment, with both `alpha` and `rho` where either can be given. `x_err` is the standard error of `x`, and a
value that could not be measured is null. Units stand in square brackets. The raw columns are those of the
[run files](results.md#the-file-format)."""
_OWN_KEYS = {name: CustomGrid.model_fields[name] for name in ("function", "seconds", "memory_mb")}


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


class _Glossary:
    """Explains each entry where it first stands, and after that links to the place."""

    def __init__(self, *heads: str) -> None:
        self._heads = heads
        self._places: dict[tuple[str, ...], str] = {}

    def blocks(self, link: str, entries: Mapping[tuple[str, ...], tuple[str, ...]]) -> list[str]:
        """`entries` has the cells of a column and its error, or of a key, by their names."""
        rows, elsewhere = [self._heads, ("---",) * len(self._heads)], dict[str, list[str]]()
        for names, cells in entries.items():
            if place := self._places.get((*names, *cells)):
                elsewhere.setdefault(place, []).append(names[0])
                continue
            rows.append((_quoted(names), *(cell.replace("|", r"\|") for cell in cells)))
            self._places[*names, *cells] = f"As in {link}"
            self._places.setdefault((names[0], *cells), f"As in {link}, without errors")
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        links = " ".join(f"{place}: {_quoted(names)}." for place, names in elsewhere.items())
        return [block for block in (links, table if rows[2:] else "") if block]


def _limits(field: FieldInfo) -> dict[str, float]:
    dynamics = (*field.metadata, *_inner_rules(field.annotation))
    found = ((word, getattr(rule, word, None)) for rule in dynamics for word in _SIGNS)
    return {word: value for word, value in found if value is not None}


def _inner_rules(annotation: Any) -> list[Any]:
    parts = get_args(annotation)
    return [*getattr(annotation, "metadata", ()), *(rule for part in parts for rule in _inner_rules(part))]


def _default(field: FieldInfo) -> Any:
    return None if field.is_required() or field.default_factory else field.default


def _keys(fields: Mapping[str, FieldInfo]) -> dict[tuple[str, ...], tuple[str, ...]]:
    def cells(field: FieldInfo) -> tuple[str, ...]:
        limits = ", ".join(f"{_SIGNS[word]}{value:g}" for word, value in _limits(field).items())
        return str(field.description), "" if _default(field) is None else f"`{_default(field)}`", limits

    return {(name,): cells(field) for name, field in fields.items()}


def _columns(columns: Mapping[str, Column]) -> dict[tuple[str, ...], tuple[str, ...]]:
    return {
        (name, f"{name}_err") if f"{name}_err" in columns else (name,): (
            column.meaning + f" [{column.unit}]" * bool(column.unit),
        )
        for name, column in columns.items()
        if not (name.endswith("_err") and name.removesuffix("_err") in columns)
    }


def _keys_page() -> list[str]:
    glossary = _Glossary("Key", "Meaning", "Default", "Limits")
    blocks = [_KEYS, "## The study", *glossary.blocks("", _keys(Study.model_fields))]
    blocks += ["## Every section", *glossary.blocks("", _keys(Grid.model_fields))]
    for spec in map(experiment_of_runs, SECTIONS):
        fields = spec.point.model_fields | spec.options.model_fields if spec.name in NAMES else _OWN_KEYS
        blocks += [f"## `{spec.name}`", spec.summary]
        blocks += glossary.blocks(f"[{spec.name}](#{spec.name})", _keys(fields))
    return [*blocks, "Every other key is an argument of [the function](own-measurements.md)."]


def _tables_page() -> list[str]:
    glossary = _Glossary("Column", "Meaning")

    def table(name: str, table: Table) -> list[str]:
        left_out = f" It leaves out the keys {_quoted(table.without_keys)}." * bool(table.without_keys)
        rows = f"One row for each {table.one_row_for_each}.{left_out}"
        return [f"### `{name}`", rows, *glossary.blocks(f"[{name}](#{name})", _columns(table.columns))]

    blocks = [_TABLES]
    for spec in map(experiment, NAMES):
        blocks.append(f"## The {spec.name} experiment")
        for name in dict.fromkeys([spec.name, *spec.tables]):
            blocks += table(name, spec.tables[name])
        blocks.append(f"### Raw columns of {spec.name} runs")
        blocks += glossary.blocks(f"[{spec.name} runs](#raw-columns-of-{spec.name}-runs)", _columns(spec.raw))
    blocks += [
        "## Your own function",
        "Here `x` stands for each number that the function gives. The keys include `function`, and "
        "`code_digest`, a hash of its code.",
    ]
    for name, its in custom.EXPERIMENT.resolved({}, {"x": 0.0}).tables.items():
        blocks += table(name, its)
    return [*blocks, "## Verdicts", *table("validation", verdicts.TABLE)]


def pages() -> dict[str, str]:
    parts = {"keys.md": _keys_page(), "tables.md": _tables_page()}
    return {name: "\n\n".join([_NOTICE, *blocks]) + "\n" for name, blocks in parts.items()}


def _defined(name: str) -> dict[str, str]:
    return {"$ref": f"#/definitions/{name}"}


def _mapping(properties: dict[str, Any], *required: str, others: Any = False) -> dict[str, Any]:
    needed = {"required": required} if required else {}
    return {"type": "object", "properties": properties, **needed, "additionalProperties": others}


def _one_or_a_list(*kinds: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [*kinds, {"type": "array", "minItems": 1, "items": {"anyOf": kinds}}]}


def _number(field: FieldInfo, kind: str = "number") -> dict[str, Any]:
    """Text may be a formula, or a number such as 1e5, which some readers of YAML take for text."""
    return {"type": [kind, "string"], **{_KEYWORDS[word]: value for word, value in _limits(field).items()}}


def _described(fields: Mapping[str, FieldInfo], schemas: Mapping[str, Any]) -> dict[str, Any]:
    def described(name: str, field: FieldInfo) -> dict[str, Any]:
        default = {} if _default(field) is None else {"default": _default(field)}
        return {"description": field.description, **default, **schemas.get(name, _number(field))}

    return {name: described(name, field) for name, field in fields.items()}


def _grid_schema(spec: Experiment) -> dict[str, Any]:
    targets = dict.fromkeys(columns_with_errors(spec), _defined("target"))
    own: dict[str, Any] = {"seeds": _one_or_a_list({"type": ["integer", "string"]}, _defined("range"))}
    own["precision"] = _mapping(targets, others=False if targets else _defined("target"))
    settings = _described(Grid.model_fields, own)
    if spec.name not in NAMES:
        own = {name: {"anyOf": [_number(field), _defined("formula")]} for name, field in _OWN_KEYS.items()}
        own["function"] = {"type": "string", "pattern": r"\.py\s*:"}
        axis = _one_or_a_list({"type": ["number", "string", "boolean"]}, *map(_defined, ("range", "formula")))
        return _mapping(_described(_OWN_KEYS, own) | settings, "function", others=axis)
    fields, kinds, axes = spec.point.model_fields | spec.options.model_fields, spec.key_columns(), {}
    for name, field in fields.items():
        if name in kinds and kinds[name].kind is str:
            choices = list(get_args(field.annotation))
            if name == "update":
                updates = spec.point.updates
                initials = [update.initials for update in updates]
                choices = [*updates, *(short for short in initials if _names_an_update(short))]
            axes[name] = _one_or_a_list({"enum": choices} if choices else {"type": "string"})
        else:
            number = _number(field, "number" if name in kinds and kinds[name].kind is float else "integer")
            axes[name] = _one_or_a_list(number, _defined("range"), _defined("formula"))
    either = {"alpha", "rho"} if {"alpha", "rho"} <= fields.keys() else set()
    required = [name for name, field in spec.point.model_fields.items() if field.is_required()]
    schema = _mapping(_described(fields, axes) | settings, *(name for name in required if name not in either))
    return schema | ({"anyOf": [{"required": [name]} for name in sorted(either)]} if either else {})


def _names_an_update(initials: str) -> bool:
    try:
        return bool(Update(initials))
    except ValueError:
        return False


def study_schema() -> str:
    """It knows the clean spelling of each key. `crossflow check` accepts more, and checks more."""
    specs, number = list(map(experiment_of_runs, SECTIONS)), {"type": ["number", "string"]}
    sections = {
        spec.name: {"description": spec.summary, **_one_or_a_list(_defined(spec.name))} for spec in specs
    }
    settings = _described(Study.model_fields, {"name": {"type": ["string", "integer"]}, "extra": {}})
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": _NOTICE.strip("<!-> ").replace("page", "file"),
        "title": "A crossflow study",
        **_mapping(settings | sections),
        "definitions": {
            "range": _mapping(dict.fromkeys(["start", "stop", "step", "factor"], number), "start", "stop"),
            "formula": _mapping({"formula": number}, "formula"),
            "target": {"type": ["number", "string"], "exclusiveMinimum": 0},
            **{spec.name: _grid_schema(spec) for spec in specs},
        },
    }
    return _laid_out(schema) + "\n"


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each key of a study."""
    text = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or "description" in value or len(text) < 100:
        return text
    lines = (f'{indent}  "{name}": {_laid_out(item, indent + "  ")}' for name, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
    SCHEMA.write_text(study_schema(), "utf-8")
