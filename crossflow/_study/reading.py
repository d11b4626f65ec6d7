"""Reads a study file into dicts, lists and text.

YAML's own idea of a value is never used: it would make 256 of 0400, and keep the last of two equal keys.
"""

import codecs
import json
import re
from pathlib import Path
from typing import Any

import yaml

from .._input.messages import shortened
from .._input.values import AfterComma, InputError, content_of

MOST_DEPTH = 10
MOST_VALUES = 200_000  # with aliases written out
_TOO_DEEP = f"is nested beyond the limit of {MOST_DEPTH} levels; a study needs 5 at most"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put in place of spaces and quotes.
_LOOKALIKES = str.maketrans("\u00a0\u2009\u202f“”‘’", "   \"\"''", "\ufeff\u200b\x1a")
_ENDS_IN_A_WHOLE_NUMBER = re.compile(r"(.*[*/] *)?[+-]*\d+")


class Quoted(str):
    """Text that stood in quotes. It matters only where no type is declared."""


class _JsonNumber(str):
    """Text that stood without quotes in JSON."""


def _decode(content: bytes) -> str:
    """The text of a file in any of the encodings that editors save."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Three accented letters in a row are another alphabet's code page, which no file tells.
        return re.sub("[À-ÿ]{3,}", "\ufffd", content.decode("cp1252", "replace"))


def _mapping(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    """A mapping from its pairs, with those that YAML's `<<` merges in. A repeated key is refused."""
    own: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise InputError(f"{shortened(key)} cannot be a key; write `key: value`")
        if key in own:
            raise InputError(
                f"{shortened(key)} is given twice; keep one, with a list for several values or grids"
            )
        own[key] = value
    merged = own.pop("<<", [])
    for inherited in merged if isinstance(merged, list) else [merged]:
        if not isinstance(inherited, dict):
            raise InputError("`<<` must be followed by the alias of a mapping")
        own = inherited | own
    return own


class _Builder:
    """Builds values from YAML's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, text: str) -> None:
        self._events: Any = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        starts = (event for event in self._events if isinstance(event, yaml.NodeEvent))
        values = (self._value(event, 0) for event in starts)
        documents = [value for value in values if value is not None]
        if len(documents) > 1:
            raise InputError("holds several YAML documents; remove the `---` between them")
        return documents[0] if documents else None

    def _count(self, values: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise InputError(
                f"holds more than the limit of {MOST_VALUES:,} values; use ranges or fewer aliases"
            )

    def _value(self, event: Any, depth: int) -> Any:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"line {line}: *{event.anchor} has no anchor before it")
            value, size = self._anchors[event.anchor]
            self._count(size)
            return value
        before = self._values
        self._count(1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value
            value = Quoted(value) if event.style else value
        else:
            value = self._items(depth + 1)
            if isinstance(event, yaml.MappingStartEvent):
                value = _mapping(list(zip(value[::2], value[1::2], strict=True)))
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _items(self, depth: int) -> list[Any]:
        """The values up to the end of a list or mapping. Digits after a bare comma are marked as such."""
        if depth > MOST_DEPTH:
            raise InputError(_TOO_DEEP)
        items: list[Any] = []
        digits_end = None
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            value = self._value(event, depth)
            start = event.start_mark.index
            end = event.end_mark.index
            bare = isinstance(event, yaml.ScalarEvent) and not event.style and bool(value)
            if bare and digits_end == start - 1 and value[0].isdigit() and "." not in value:
                value = AfterComma(value)
                value.typed = f"{items[-1]},{value}"
            digits_end = end if bare and _ENDS_IN_A_WHOLE_NUMBER.fullmatch(value) else None
            items.append(value)
        return items


def with_text_quoted(value: Any) -> Any:
    """The same value with all its text marked as `Quoted`, as it is in JSON."""
    if isinstance(value, dict):
        return {name: with_text_quoted(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(with_text_quoted, value))
    return Quoted(value) if type(value) is str else value


def parse(text: str) -> Any:
    """JSON or YAML as dicts, lists and text. Numbers stay text, for each key to read in its own way."""
    try:
        numbers: dict[str, Any] = dict.fromkeys(["parse_int", "parse_float", "parse_constant"], _JsonNumber)
        return with_text_quoted(json.loads(text, object_pairs_hook=_mapping, **numbers))
    except (json.JSONDecodeError, RecursionError):
        pass
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may meet its own limit first
            raise InputError(_TOO_DEEP) from None
        line = error.problem_mark.line if error.problem_mark else 0
        typed = "".join(text.split("\n")[line : line + 1])
        fix = (
            "indent with spaces, not tabs" if "\t" in typed else "check its indentation, colons and brackets"
        )
        raise InputError(f"line {line + 1} ({shortened(typed.strip())}): {error.problem}; {fix}") from None
    except yaml.YAMLError:
        raise InputError("is not a text file; save it as plain YAML or JSON") from None


def read(path: Path) -> Any:
    return parse(_decode(content_of(path, "use ranges for long axes")).translate(_LOOKALIKES))
