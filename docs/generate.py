"""Writes keys.md, tables.md and the studies' JSON Schema from the code's declarations. Run `make docs`."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic.fields import FieldInfo

from crossflow._experiments import NAMES, SECTIONS, custom, experiment, experiment_of_runs
from crossflow._experiments.shared.rules import FORWARD, SHIPPED_RULES
from crossflow._experiments.shared.spec import Experiment, kind_of
from crossflow._input.formulas import CONSTANTS, FUNCTIONS
from crossflow._model import Update
from crossflow._report import verdicts
from crossflow._store.columns import Column, Table
from crossflow._study.axes import MOST_RUNS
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
experiment, with both `alpha` and `rho` where either can be given. An experiment that takes a
[rule](rules.md#in-a-study) also has `code_digest`, and a column for each of the rule's arguments.
`x_err` is the standard error of `x`, and a value that could not be measured is null.
Units stand in square brackets. The raw columns are those of the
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
    rules = (*field.metadata, *_inner_rules(field.annotation))
    found = ((word, getattr(rule, word, None)) for rule in rules for word in _SIGNS)
    return {word: value for word, value in found if value is not None}


def _inner_rules(annotation: Any) -> list[Any]:
    parts = get_args(annotation)
    return [*getattr(annotation, "metadata", ()), *(rule for part in parts for rule in _inner_rules(part))]


def _default(field: FieldInfo) -> Any:
    has_none = field.is_required() or field.default_factory or field.default == "{}"
    return None if has_none else field.default


def _keys(fields: Mapping[str, FieldInfo]) -> dict[tuple[str, ...], tuple[str, ...]]:
    def cells(field: FieldInfo) -> tuple[str, ...]:
        limits = ", ".join(f"{_SIGNS[word]}{value:g}" for word, value in _limits(field).items())
        return str(field.description), "" if _default(field) is None else f"`{_default(field)}`", limits

    return {(name,): cells(field) for name, field in fields.items()}


def _columns(columns: Mapping[str, Column]) -> dict[tuple[str, ...], tuple[str, ...]]:
    entries: dict[tuple[str, ...], tuple[str, ...]] = {}
    for name, column in columns.items():
        if name.endswith("_err") and name.removesuffix("_err") in columns:
            continue
        names = (name, f"{name}_err") if f"{name}_err" in columns else (name,)
        entries[names] = (f"{column.meaning} [{column.unit}]" if column.unit else column.meaning,)
    return entries


def _keys_page() -> list[str]:
    glossary = _Glossary("Key", "Meaning", "Default", "Limits")
    blocks = [_KEYS, "## The study", *glossary.blocks("", _keys(Study.model_fields))]
    blocks += ["## Every section", *glossary.blocks("", _keys(Grid.model_fields))]
    for spec in map(experiment_of_runs, SECTIONS):
        fields = spec.point.given_keys() | spec.options.model_fields if spec.name in NAMES else _OWN_KEYS
        blocks += [f"## `{spec.name}`", spec.summary]
        blocks += glossary.blocks(f"[{spec.name}](#{spec.name})", _keys(fields))
    return [*blocks, "Every other key is an argument of [the function](own-measurements.md)."]


def _tables_page() -> list[str]:
    glossary = _Glossary("Column", "Meaning")

    def table(name: str, table: Table) -> list[str]:
        left_out = f" It leaves out the keys {_quoted(table.without_keys)}." if table.without_keys else ""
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
    for name, declared in custom.EXPERIMENT.resolved({}, {"x": 0.0}).tables.items():
        blocks += table(name, declared)
    return [*blocks, "## Verdicts", *table("validation", verdicts.TABLE)]


def pages() -> dict[str, str]:
    parts = {"keys.md": _keys_page(), "tables.md": _tables_page()}
    return {name: "\n\n".join([_NOTICE, *blocks]) + "\n" for name, blocks in parts.items()}


# A study may spell a number as text, and some readers of YAML take 1e5 for text.
_NUMBER = r"[+−-]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?"
_NUMBER_AS_TEXT = {"type": "string", "pattern": rf"^\s*{_NUMBER}\s*$"}
_FUNCTION = {"type": "string", "pattern": r"\.py\s*:\s*[^\s:]+\s*$"}
_ARITHMETIC = r"[0-9eE\s.,_+*/%^()×·÷−–-]"


def _defined(name: str) -> dict[str, str]:
    return {"$ref": f"#/definitions/{name}"}


def _any_case(word: str, separator: str = r"(_|[\s-]+)") -> str:
    """A pattern for a word in any letter case. A schema's patterns have no flag for that."""
    letters = "".join(
        f"[{letter.lower()}{letter.upper()}]" if letter.isalpha() else letter for letter in word
    )
    return letters.replace("_", separator).replace("[iI][sS][eE][dD]", "[iI][sSzZ][eE][dD]")


def _spellings(*words: str, **separator: str) -> str:
    return rf"^\s*({'|'.join(_any_case(word, **separator) for word in words)})\s*$"


def _has(*names: str) -> dict[str, Any]:
    """Holds for a mapping with any of these keys. `required` comes first, for an editor's message."""
    in_any_case = {"not": {"propertyNames": {"not": {"pattern": _spellings(*names)}}}}
    return {"anyOf": [*({"required": [name]} for name in names), in_any_case]}


def _one_of(first: str, second: str) -> dict[str, Any]:
    return {"oneOf": [_has(first), _has(second)]}


def _mapping(place: str, keys: dict[str, Any], *conditions: Any, others: Any = False) -> dict[str, Any]:
    """A mapping whose keys may be in any letter case. `place` is its own path within the schema."""
    return {
        "type": "object",
        "properties": keys,
        "patternProperties": {_spellings(name): {"$ref": f"#{place}/properties/{name}"} for name in keys},
        "additionalProperties": others,
        **({"allOf": conditions} if conditions else {}),
    }


def _list_of(*kinds: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "minItems": 1, "items": {"anyOf": kinds}}


def _one_or_a_list(*kinds: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [*kinds, _list_of(*kinds)]}


def _number(field: FieldInfo, kind: type = float) -> dict[str, Any]:
    limits = {_KEYWORDS[word]: value for word, value in _limits(field).items()}
    return {"type": "integer" if kind is int else "number", **limits}


def _or_text(number: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [number, _defined("number_as_text")]}


def _choice(*words: str, **separator: str) -> list[dict[str, Any]]:
    """The words themselves, which an editor offers, and their other spellings."""
    return [{"enum": words}, {"type": "string", "pattern": _spellings(*words, **separator)}]


def _described(fields: Mapping[str, FieldInfo], schemas: Mapping[str, Any]) -> dict[str, Any]:
    """The schema of each key, with its meaning and default. One that `schemas` lacks is a single number."""
    described = {}
    for name, field in fields.items():
        default = {} if _default(field) is None else {"default": _default(field)}
        schema = schemas.get(name, _or_text(_number(field, kind_of(field.annotation))))
        if field.default is None and name not in schemas:
            schema["anyOf"].append({"type": "null"})
        described[name] = {"description": field.description, **default, **schema}
    return described


def _names_an_update(initials: str) -> bool:
    try:
        return bool(Update(initials))
    except ValueError:
        return False


def _axis(spec: Experiment, name: str, field: FieldInfo) -> dict[str, Any]:
    if name == "update":
        updates = spec.point.updates
        initials = [update.initials for update in updates if _names_an_update(update.initials)]
        return _one_or_a_list(*_choice(*updates, *initials, separator=r"[\s_-]*"))
    if name == "rule":
        return _one_or_a_list(*_choice(FORWARD, *SHIPPED_RULES), _FUNCTION)
    if name == "rule_arguments":
        value = {"type": ["number", "boolean", "string"]}
        axis = _one_or_a_list(value, _defined("range"), _defined("formula"))
        return {"type": "object", "additionalProperties": axis}
    if kind_of(field.annotation) is str:
        return _one_or_a_list(*_choice(*get_args(field.annotation)))
    kinds = [_number(field, kind_of(field.annotation)), _defined("range")]
    if name == "tau0":  # Its own validator has its limits.
        kinds = [kinds[0] | {"minimum": 0, "maximum": 1}, *kinds[1:], *_choice("uniform")]
    if name not in spec.point.model_fields:  # An option of the figures takes no formula.
        return _one_or_a_list(*kinds, _defined("number_as_text"))
    return _one_or_a_list(*kinds, {"type": "string"}, _defined("formula"))


def _formula_as_text(spec: Experiment) -> dict[str, Any]:
    """Holds for an axis whose text is all numbers, or formulas over the experiment's keys."""
    keys = [name for name, column in spec.key_columns().items() if column.kind is not str]
    words = "|".join(_any_case(name, "_") for name in (*keys, *FUNCTIONS, *CONSTANTS, "uniform"))
    pattern = {"pattern": f"^({_ARITHMETIC}|{words})+$"}
    return pattern | {"items": pattern}


def _seeds() -> dict[str, Any]:
    count = {"type": "integer", "minimum": 1, "maximum": MOST_RUNS}
    seed = {"type": "integer", "minimum": 0, "maximum": 2**63 - 1}
    others = _defined("number_as_text"), _defined("range")
    return {"anyOf": [count, *others, _list_of(seed, *others)]}


def _grid_schema(spec: Experiment) -> dict[str, Any]:
    place = f"/definitions/{spec.name}"
    fields = spec.point.given_keys() | spec.options.model_fields
    axes = {name: _axis(spec, name, field) for name, field in fields.items()}
    targets = dict.fromkeys(columns_with_errors(spec), _defined("target"))
    precision = _mapping(f"{place}/properties/precision", targets) | {"minProperties": 1}
    keys = _described(fields | Grid.model_fields, axes | {"seeds": _seeds(), "precision": precision})
    required = [name for name, field in spec.point.declared_keys().items() if field.is_required()]
    is_set = {"patternProperties": {_spellings("max_seeds"): {"not": {"type": "null"}}}}
    conditions = [{"if": _has("max_seeds") | is_set, "then": _has("precision")}]
    if {"alpha", "rho"} <= set(required):
        required = [name for name in required if name not in ("alpha", "rho")]
        conditions.append(_one_of("alpha", "rho"))
    if "rule" in keys:
        conditions.append({"if": _has("rule_arguments"), "then": _has("rule")})
    # With a rule, a formula may use any name, as one of its arguments.
    numeric = [name for name in spec.point.given_keys() if kind_of(fields[name].annotation) is not str]
    formulas = {"patternProperties": {_spellings(*numeric): _formula_as_text(spec)}}
    conditions.append({"if": _has("rule"), "else": formulas} if "rule" in keys else formulas)
    return _mapping(place, keys, *map(_has, required), *conditions)


def _custom_schema() -> dict[str, Any]:
    """A function may take `precision`, `max_seeds` or `memory_mb`, which are then axes like any other."""
    value = {"type": ["number", "string", "boolean"]}
    axis = _one_or_a_list(value, _defined("range"), _defined("formula"))
    targets = {"type": "object", "minProperties": 1, "additionalProperties": _defined("target")}
    own = {
        "function": _FUNCTION,
        "seconds": {
            "anyOf": [_number(_OWN_KEYS["seconds"]), {"type": ["string", "null"]}, _defined("formula")]
        },
        "memory_mb": _one_or_a_list(
            _number(_OWN_KEYS["memory_mb"]), {"type": "string"}, _defined("range"), _defined("formula")
        ),
        "seeds": _seeds(),
        "precision": {"anyOf": [targets, axis]},
        "max_seeds": axis,
    }
    free_names = {"propertyNames": {"not": {"enum": sorted(custom.columns.NOT_FOR_KEYS - {"function"})}}}
    keys = _described(_OWN_KEYS | Grid.model_fields, own)
    return _mapping("/definitions/custom", keys, _has("function"), free_names, others=axis)


def _range_schema() -> dict[str, Any]:
    keys = {
        "start": _or_text({"type": "number"}),
        "stop": _or_text({"type": "number"}),
        "step": _or_text({"type": "number", "not": {"const": 0}}),
        "factor": _or_text({"type": "number", "exclusiveMinimum": 0, "not": {"const": 1}}),
    }
    return _mapping("/definitions/range", keys, _has("start"), _has("stop"), _one_of("step", "factor"))


def study_schema() -> str:
    """The JSON Schema of a study. It checks all that needs no arithmetic and no user's file."""
    sections = {
        spec.name: {"description": spec.summary, **_one_or_a_list(_defined(spec.name))}
        for spec in map(experiment_of_runs, SECTIONS)
    }
    name = {"type": ["string", "number"], "maxLength": 100, "pattern": r"^\s*[^\s.+-][^!-*,/:-@\[-^`{-~]*$"}
    settings = _described(Study.model_fields, {"name": name, "extra": {}})
    percentage = {"type": "string", "pattern": rf"^\s*{_NUMBER}\s*%?\s*$"}
    definitions = {
        "number_as_text": _NUMBER_AS_TEXT,
        "range": _range_schema(),
        "formula": _mapping(
            "/definitions/formula", {"formula": {"type": ["number", "string"]}}, _has("formula")
        ),
        "target": {"anyOf": [{"type": "number", "exclusiveMinimum": 0}, percentage]},
        "custom": _custom_schema(),
    }
    for spec in map(experiment, NAMES):
        definitions |= {spec.name: _grid_schema(spec)}
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": _NOTICE.strip("<!-> ").replace("page", "file"),
        "title": "A crossflow study",
        **_mapping("", settings | sections, _has(*SECTIONS)),
        "definitions": definitions,
    }
    return _laid_out(schema) + "\n"


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each key of a study."""
    text = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or "description" in value or len(text) < 100:
        return text
    lines = (
        f"{indent}  {json.dumps(name)}: {_laid_out(item, indent + '  ')}" for name, item in value.items()
    )
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
    SCHEMA.write_text(study_schema(), "utf-8")
