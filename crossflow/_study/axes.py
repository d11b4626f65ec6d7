"""An axis of a grid: one value, a list, a range, a formula, or a list of these."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Any

from .._input.messages import shortened, with_known_keys
from .._input.values import as_decimal, as_whole
from .formulas import Formula

MOST_RUNS = 1_000_000
# A value with more digits than this is one that nobody would type again.
_ROUNDED = Context(prec=13)


@dataclass(frozen=True)
class Range:
    """Decimal values, so that 0.01 + 6 × 0.01 is the 0.07 that a user would type, made on demand."""

    start: Decimal
    step: Decimal
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Decimal]:
        return (self.start + index * self.step for index in range(self.count))


@dataclass(frozen=True)
class GeometricRange(Range):
    """`step` is a factor."""

    def __iter__(self) -> Iterator[Decimal]:
        return (_ROUNDED.plus(self.start * self.step**index) for index in range(self.count))


def _sized(start: Decimal, step: Decimal, count: int, kind: type[Range] = Range) -> Range:
    if count > MOST_RUNS:
        raise ValueError(
            f"has {Decimal(count):.3g} values, beyond the limit of {MOST_RUNS:,} runs; use fewer"
        )
    return kind(start, step, count)


def _geometric(start: Decimal, stop: Decimal, factor: Decimal) -> Range:
    if (
        start * stop <= 0
        or factor <= 0
        or not factor.ln()
        or (steps := (stop / start).ln() / factor.ln()) < 0
    ):
        raise ValueError(
            f"a factor of {factor} never gets from {start} to {stop}, so the range is empty; change it"
        )
    return _sized(start, factor, int(steps + Decimal("1e-12")) + 1, GeometricRange)


def _range(keys: dict[str, Any]) -> Range:
    numbers = []
    if "step" in keys and "factor" in keys:
        raise ValueError("the range has both a step and a factor; keep one")
    for name in "start", "stop", "factor" if "factor" in keys else "step":
        try:
            numbers.append(as_decimal(keys.get(name)))
        except ValueError as error:
            raise ValueError(
                f"the range's {name} ({shortened(keys.get(name, 'missing'))}): {error}"
            ) from None
    start, stop, step = numbers
    if "factor" in keys:
        return _geometric(start, stop, step)
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(
            f"a step of {step} never gets from {start} to {stop}, so the range is empty; change it"
        )
    return _sized(start, step, int((stop - start) / step) + 1)


def _range_or_formula(given: dict[str, Any]) -> Range | list[Formula]:
    keys = with_known_keys(given, ["start", "stop", "step", "factor", "formula"])
    if "formula" not in keys:
        return _range(keys)
    if len(keys) > 1:
        raise ValueError("has both a formula and a range; keep one, or list them apart")
    try:
        return [Formula.read(keys["formula"])]
    except ValueError as error:
        raise ValueError(f"the formula {shortened(keys['formula'])}: {error}") from None


def is_an_axis(given: Any) -> bool:
    """False for a mapping of another kind than those that an axis can hold."""
    return not isinstance(given, dict) or any(
        str(name).strip().lower() in ("start", "formula") for name in given
    )


def pieces(given: Any) -> list[Any]:
    """An axis as ranges and lists of one value, whose lengths are known before any range is expanded."""
    items = given if isinstance(given, list) else [given]
    if not items or None in items:
        raise ValueError("is empty, or has an empty item; give a value or remove the key")
    if any(isinstance(item, list) for item in items):
        raise ValueError("has a list within a list; write one flat list")
    return [_range_or_formula(item) if isinstance(item, dict) else [item] for item in items]


def seed_pieces(given: Any) -> list[Any]:
    """One number is a count of seeds."""
    if isinstance(given, list | dict | None):
        return pieces(given)
    if isinstance(given, str) and re.search(r"[*/(]", given):
        raise ValueError("cannot be a formula; write a number, or let `precision` choose for each point")
    if (count := as_whole(given)) < 1:
        raise ValueError("is a count, and must be at least 1; for seed 0 alone write [0]")
    return [_sized(Decimal(0), Decimal(1), count)]
