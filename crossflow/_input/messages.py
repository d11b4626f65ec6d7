"""Turns pydantic's findings into short messages, each with the key, the value and the fix."""

import difflib
import math
import numbers
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from .values import InputError, rounding_warning

Model = TypeVar("Model", bound=BaseModel)
_LIMIT_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_MOST_MESSAGES = 6
_WHERE_IT_BELONGS = {
    "hop_probability": "this needs a deterministic flow; chevron, torus and crowd take that key",
    "exit_probability": "this has no random exits; chevron and crowd take that key",
    "exit_probability_north": "this has no random exits; chevron and crowd take that key",
    "rule": "this follows the paper's rule; chevron, torus and crowd take that key",
}
HOW_TO_SWEEP = "to sweep, call it in a loop, or list the values in a study file and run snakemake"


def shortened(value: Any) -> str:
    text = re.sub(r"\s+", " ", str(value))
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(name: str, known: Collection[str]) -> str:
    """The end of a message about a wrong name, if a right one is close to it."""
    spelling = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower()[:60], spelling, n=1)
    return f"; did you mean {spelling[close[0]]}?" if close else ""


def refuse_a_split_value(key: str, value: Any) -> None:
    """Between braces YAML splits a value at its comma, and takes the second part for a key."""
    if value is None and re.match(r"[0-9]+($|[\s%*/e])", key) and ")" not in key:
        raise ValueError(
            f"the stray {shortened(key)} looks like part of a decimal comma; write 0.07, with a point"
        )
    if value is None and key.count(")") > key.count("("):
        raise ValueError(
            f"the stray {shortened(key)} looks like part of a formula; put the formula in quotes"
        )


def with_known_keys(given: Any, known: Collection[str], nearby: Collection[str] = ()) -> dict[str, Any]:
    """A mapping with its keys spelt as in `known`, whatever their letter case.

    `nearby` are names that the caller has taken out already. They too are suggested.
    """
    if not isinstance(given, Mapping):
        raise ValueError(
            f"write `key: value` lines here, with a space after the colon; keys: {', '.join(known)}"
        )
    spelling, keys = {name.lower(): name for name in known}, {}
    for typed, value in given.items():
        plain = re.sub(r"[\s-]+", "_", str(typed).strip().lower())
        refuse_a_split_value(str(typed).strip(), value)
        if plain not in spelling:
            fix = nearest(plain, [*known, *nearby]) or f"; the keys are {', '.join(known)}"
            if plain in _WHERE_IT_BELONGS:
                fix = f"; {_WHERE_IT_BELONGS[plain]}"
            if plain == "seeds" and fix.endswith(" seed?"):
                fix += f" This makes one run; {HOW_TO_SWEEP}"
            raise ValueError(f"unknown key {shortened(typed)!r}{fix}")
        if spelling[plain] in keys:
            raise ValueError(f"{spelling[plain]} is given twice; keep one, with a list for several values")
        keys[spelling[plain]] = value
    return keys


def fault(problem: Any) -> str:
    """One of pydantic's findings in words, without its key and value."""
    context = problem.get("ctx", {})
    if problem["type"] == "missing":
        return "is missing; add it"
    for limit, words in _LIMIT_WORDS.items():
        if limit in context:
            return f"is out of range; it must be {words} {context[limit]}"
    return str(context.get("error", problem["msg"]))


def explain(error: ValidationError) -> str:
    """A line for each fault that pydantic found, with its key, its value and the fix."""
    lines = []
    for problem in error.errors():
        if problem["type"] == "default_factory_not_called":
            continue
        # A number in the middle of a path counts a section's grids. The last one is shown by its value.
        path = [part for part in problem["loc"] if isinstance(part, str)]
        grids = [part for part in problem["loc"][:2] if isinstance(part, int) and part]
        place = ".".join(path) + (f" (grid {grids[0] + 1})" if grids else "")
        shown = "" if isinstance(problem["input"], dict | list) else f" = {shortened(problem['input'])}"
        lines.append(f"{place}{shown}: {fault(problem)}" if place else fault(problem))
    lines = list(dict.fromkeys(lines))
    if len(lines) > _MOST_MESSAGES:
        lines[_MOST_MESSAGES:] = [f"and {len(lines) - _MOST_MESSAGES} more"]
    return "\n".join(lines)


def _is_null(value: Any) -> bool:
    """Whether a value is a table's null: None, NaN or pandas' NA."""
    return (
        value is None
        or type(value).__name__ == "NAType"
        or (isinstance(value, numbers.Real) and math.isnan(value))
    )


def refuse_several(name: str, value: Any) -> None:
    is_a_list = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    if is_a_list or (isinstance(value, str) and value.lstrip().startswith(("[", "{"))):
        raise InputError(f"{name} = {shortened(value)}: give one value; {HOW_TO_SWEEP}")


def validated(model: type[Model], keys: Mapping[str, Any], nearby: Collection[str] = ("seed",)) -> Model:
    """A model from the keys of a call or a command line. Every fault is an InputError."""
    try:
        given = with_known_keys(keys, model.model_fields, nearby)
        for name, value in given.items():
            if name != "rule_arguments":  # a mapping, whose own validator checks each value
                refuse_several(name, value)
            if _is_null(value) and model.model_fields[name].default is None:
                given[name] = None
            elif getattr(value, "ndim", None) == 0 and not isinstance(value, numbers.Real | str):
                given[name] = value.item()
        made = model.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    except ValueError as error:
        raise InputError(str(error)) from None
    for words in filter(None, (rounding_warning(name, getattr(made, name)) for name in given)):
        warnings.warn(words, stacklevel=3)
    return made
