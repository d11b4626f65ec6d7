"""Quantities and lists, as the terminal and the report word them."""

import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

T = TypeVar("T")
_PLAIN_SIZES = range(-5, 7)  # powers of ten that are printed without an exponent
_ROUNDING = 4 * sys.float_info.epsilon  # A relative error up to this is no scatter: every run gave the same.


def duration(seconds: float) -> str:
    size, unit = (3600, "hours") if seconds > 5400 else (60, "minutes") if seconds > 90 else (1, "seconds")
    return f"{seconds / size:,.1f} {unit}"


def size(megabytes: float) -> str:
    return f"{megabytes / 1e3:,.1f} GB" if megabytes >= 1e3 else f"{megabytes:,.1f} MB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(lines: Sequence[str], rest_is: str = "", most: int = 5) -> list[str]:
    rest = [f"... and {len(lines) - most:,} more {rest_is}".rstrip()] if len(lines) > most else []
    return [*lines[:most], *rest]


def settings(parameters: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items() if value is not None)


def listing(parts: Sequence[str], conjunction: str = "and") -> str:
    """The items in words, such as "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def lowered(sentence: str) -> str:
    """A sentence as part of another. One that opens with a symbol, such as M or Δθ, stays as it is."""
    opens_with_word = re.match(r"[A-Z][a-z]|A ", sentence)
    return sentence[0].lower() + sentence[1:] if opens_with_word else sentence


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spaced from the first to the last."""
    count = min(len(items), most)
    return [items[round(n * (len(items) - 1) / max(1, count - 1))] for n in range(count)]


def is_exact(value: float, error: float) -> bool:
    """Whether the error is zero, or no more than the last bits of the value."""
    return error <= _ROUNDING * abs(value)


def rounded(value: float, error: float, digits: int) -> tuple[Decimal, Decimal, str]:
    """The error to so many digits, the value to the same place, and the exponent that both need, as "e-9"."""
    # A half goes up, whatever its last bit.
    short_error = Decimal(f"{error * (1 + 1e-15):.{digits - 1}e}")
    last_place = short_error.adjusted() - digits + 1
    short_value = Decimal(f"{round(Fraction(value) / Fraction(10) ** last_place)}e{last_place}")
    size = max(abs(short_value), short_error).adjusted()
    if size in _PLAIN_SIZES:
        return short_value, short_error, ""
    return short_value.scaleb(-size), short_error.scaleb(-size), f"e{size}"
