"""Quantities and lists, as the terminal and the report word them."""

import re
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def duration(seconds: float) -> str:
    size, unit = (3600, "hours") if seconds > 5400 else (60, "minutes") if seconds > 90 else (1, "seconds")
    return f"{seconds / size:,.1f} {unit}"


def size(megabytes: float) -> str:
    return f"{megabytes / 1e3:,.1f} GB" if megabytes >= 1e3 else f"{megabytes:,.1f} MB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(lines: Sequence[str], rest_is: str = "", most: int = 5) -> list[str]:
    rest = [f"... and {len(lines) - most:,} more {rest_is}".rstrip()] if len(lines) > most else []
    return [*lines[:most], *rest]


def settings(parameters: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items() if value is not None)


def listing(parts: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def lowered(sentence: str) -> str:
    """A sentence as part of another. One that opens with a symbol, such as M or Δθ, stays as it is."""
    opens_with_word = re.match(r"[A-Z][a-z]|A ", sentence)
    return sentence[0].lower() + sentence[1:] if opens_with_word else sentence


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spaced from the first to the last."""
    count = min(len(items), most)
    return [items[round(n * (len(items) - 1) / max(1, count - 1))] for n in range(count)]
