"""What a function gets for a value in a study. The spelling decides its type."""

import re
from decimal import Decimal
from typing import Any

import yaml

from .._experiments.shared.code import Value
from .._input.values import as_decimal, as_real, as_whole
from .reading import Quoted

# As text, "no" would be true.
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_MEANT_AS_A_NUMBER = re.compile(
    r"[+−-]?(\.?[0-9]([\d\s.,;_'/%+−-]|[eE](?=[\d+−-]))*|\.?(inf|nan|infinity))", re.I
)
# Beyond this, a whole number would change in a column that also holds fractions.
_LARGEST_WHOLE = 2**53
_AS_TEXT = "put it in quotes if it is text"


def _number(given: Any) -> int | float:
    number = as_decimal(given)
    if isinstance(given, float) or "." in str(given) or number != number.to_integral_value():
        return as_real(given)
    if abs(number) <= _LARGEST_WHOLE:
        return as_whole(given)
    if "e" in str(given).lower():
        return as_real(given)
    raise ValueError(f"is beyond 2**53; write it with a point, or {_AS_TEXT}")


def looks_like_no_text(value: Value) -> bool:
    return isinstance(value, str) and (
        value.lower() in _BOOLEANS or bool(_MEANT_AS_A_NUMBER.fullmatch(value))
    )


def argument(given: Any, kind: str) -> Value:
    """`kind` names the type that the function declares, if any. For a number, quotes do not count."""
    if isinstance(given, bool):
        return given
    if isinstance(given, int | float | Decimal):
        return _number(given)
    text = str(given)
    if isinstance(given, Quoted) and kind not in ("int", "float", "bool"):
        return text.encode().decode()  # JSON can spell half a character, which no table can hold.
    if text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if text == "None":
        raise ValueError(f"a key cannot be None; leave it out to get the function's default, or {_AS_TEXT}")
    if not _MEANT_AS_A_NUMBER.fullmatch(text):
        return text
    try:
        as_decimal(given)
    except ValueError as error:
        fix = f"write {{formula: {text}}}" if re.fullmatch(r"[0-9.]+ ?/ ?[0-9.]+", text) else error
        raise ValueError(f"{fix}; or {_AS_TEXT}") from None
    return _number(given)


def spelt(value: Value) -> Value:
    """The value, marked where it is text, so that it reads back as it is."""
    return Quoted(value) if isinstance(value, str) else value


# The report shows the study as YAML, in which 1e5 would lose its quotes.
yaml.SafeDumper.add_representer(
    Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')
)
