"""Turns pydantic's findings into short messages, each with the key, the value and the mend."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from .values import InputError

Model = TypeVar("Model", bound=BaseModel)
_LIMIT_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_MOST_MESSAGES = 6


def shortened(value: Any) -> str:
    text = re.sub(r"\s+", " ", str(value))
    return text if len(text) <= 60 else text[:57] + "..."


def with_known_keys(given: Any, known: Collection[str]) -> dict[str, Any]:
    """A mapping with its keys spelt as in `known`, whatever their letter case."""
    if not isinstance(given, Mapping):
        raise ValueError(
            f"write `key: value` lines here, with a space after the colon; keys: {', '.join(known)}"
        )
    spelling, keys = {name.lower(): name for name in known}, {}
    for typed, value in given.items():
        plain = re.sub(r"[\s-]+", "_", str(typed).strip().lower())
        if plain.isdigit():
            raise ValueError(
                f"the stray {typed} looks like part of a decimal comma; write 0.07, with a point"
            )
        if plain not in spelling:
            nearest = difflib.get_close_matches(plain[:60], spelling, n=1)
            mend = f"did you mean {spelling[nearest[0]]}?" if nearest else f"the keys are {', '.join(known)}"
            raise ValueError(f"unknown key {shortened(typed)!r}; {mend}")
        if spelling[plain] in keys:
            raise ValueError(f"{spelling[plain]} is given twice; keep one, with a list for several values")
        keys[spelling[plain]] = value
    if "alpha" in keys and "rho" in keys:
        raise ValueError("both rho and alpha are given; keep one, since each fixes the other")
    return keys


def _mend(problem: Any) -> str:
    context = problem.get("ctx", {})
    if problem["type"] == "missing":
        return "is missing; add it"
    for limit, words in _LIMIT_WORDS.items():
        if limit in context:
            return f"is out of range; it must be {words} {context[limit]}"
    return str(context.get("error", problem["msg"]))


def explain(error: ValidationError) -> str:
    lines = []
    for problem in error.errors():
        if problem["type"] == "default_factory_not_called":
            continue
        # A number in the middle of a path counts a section's grids. The last one is shown by its value.
        path = [part for part in problem["loc"] if isinstance(part, str)]
        grids = [part for part in problem["loc"][:2] if isinstance(part, int) and part]
        place = ".".join(path) + (f" (grid {grids[0] + 1})" if grids else "")
        shown = "" if isinstance(problem["input"], dict | list) else f" = {shortened(problem['input'])}"
        lines.append(f"{place}{shown}: {_mend(problem)}" if place else _mend(problem))
    lines = list(dict.fromkeys(lines))
    if len(lines) > _MOST_MESSAGES:
        lines[_MOST_MESSAGES:] = [f"and {len(lines) - _MOST_MESSAGES} more"]
    return "\n".join(lines)


def validated(model: type[Model], keys: Mapping[str, Any]) -> Model:
    """A model from the keys of a call or a command line. Every fault is an InputError."""
    try:
        return model.model_validate(with_known_keys(keys, model.model_fields))
    except ValidationError as error:
        raise InputError(explain(error)) from None
    except ValueError as error:
        raise InputError(str(error)) from None
