"""Quantities, as the terminal and the report word them."""

from collections.abc import Sequence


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
