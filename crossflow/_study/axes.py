"""The axes of a grid, each a value, a range, a formula or a list of these, and the keys of one point."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from .._input.formulas import CONSTANTS, Formula, as_typed
from .._input.messages import nearest, shortened, with_known_keys
from .._input.values import as_decimal, as_whole
from .._input.words import settings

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
    """A range whose `step` is a factor."""

    def __iter__(self) -> Iterator[Decimal]:
        return (_ROUNDED.plus(self.start * self.step**index) for index in range(self.count))


def _sized(start: Decimal, step: Decimal, count: int, kind: type[Range] = Range) -> Range:
    if count > MOST_RUNS:
        raise ValueError(
            f"has {Decimal(count):.3g} values, beyond the limit of {MOST_RUNS:,} runs; use fewer"
        )
    return kind(start, step, count)


def _geometric(start: Decimal, stop: Decimal, factor: Decimal) -> Range:
    is_defined = start * stop > 0 and factor > 0 and factor.ln() != 0
    steps = (stop / start).ln() / factor.ln() if is_defined else Decimal(-1)
    if steps < 0:
        raise ValueError(
            f"a factor of {factor} never gets from {start} to {stop}, so the range is empty; change it"
        )
    return _sized(start, factor, int(steps + Decimal("1e-12")) + 1, GeometricRange)


def _range(keys: dict[str, Any]) -> Range:
    """The range that the keys `start`, `stop`, and `step` or `factor` describe."""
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
    """Whether a value could be an axis. A mapping is one only as a range or a formula."""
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
    """The axis `seeds`, on which a single number is a count."""
    if isinstance(given, list | dict | None):
        return pieces(given)
    if isinstance(given, str) and re.search(r"[*/(]", given):
        raise ValueError("cannot be a formula; write a number, or let `precision` choose for each point")
    if (count := as_whole(given)) < 1:
        raise ValueError("is a count, and must be at least 1; for seed 0 alone write [0]")
    return [_sized(Decimal(0), Decimal(1), count)]


class Vocabulary(NamedTuple):
    """What the formulas of a grid may use."""

    names: Collection[str]
    any_case: bool
    # For a key that the grid leaves out. It gets the name, the keys that are given, and the point's values.
    default: Callable[[str, Collection[str], Mapping[str, Any]], Any]
    # Takes a key and a formula's result, and raises a ValueError if they do not fit.
    checked: Callable[[str, int | float], Any]

    def spelt(self, name: str) -> str | None:
        others = (other for other in self.names if self.any_case and other.lower() == name.lower())
        return name if name in self.names else next(others, None)


class _Placed(ValueError):
    """An error whose message names the key and the point already."""


class PointKeys(Mapping[str, Any]):
    """The keys of one point. Each formula is worked out when it is first needed, so their order is free."""

    def __init__(self, given: Mapping[str, Any], vocabulary: Vocabulary) -> None:
        self._given, self._vocabulary = given, vocabulary
        self._values = {name: value for name, value in given.items() if not isinstance(value, Formula)}
        self._exact: dict[str, Fraction] = {}
        self._waiting: list[str] = []

    def __len__(self) -> int:
        return len(self._vocabulary.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._vocabulary.names)

    def __contains__(self, name: object) -> bool:
        return name in self._vocabulary.names

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        if name in self._waiting:
            circle = [*self._waiting[self._waiting.index(name) :], name]
            chain = " needs ".join(key if key in self._given else f"the default of {key}" for key in circle)
            raise ValueError(f"is circular, since {chain}; give one of these keys a number")
        if name not in self._values:
            self._waiting.append(name)
            self._values[name] = (
                self.evaluated(name, self._given[name])
                if name in self._given
                else self._vocabulary.default(name, self._given, self)
            )
            self._waiting.pop()
        return self._values[name]

    @property
    def place(self) -> str:
        typed = {name: value for name, value in self._given.items() if not isinstance(value, Formula)}
        return f" at {settings(typed)}" if typed else ""

    def evaluated(self, name: str, formula: Formula) -> Any:
        """The value of a formula for the key `name`. A fault in it names the key and the point."""
        try:
            self._exact[name] = formula.value(self._number)
            number = as_typed(self._exact[name])
            try:
                return self._vocabulary.checked(name, number)
            except ValueError as error:
                raise ValueError(f"gives {number}, which {error}") from None
        except _Placed:
            raise
        except ValueError as error:
            raise _Placed(f"{name} = {shortened(formula)}{self.place}: {error}") from None
        except RecursionError:
            raise _Placed(f"{name} = {shortened(formula)}: too many formulas rest on one another") from None

    def _number(self, typed: str) -> Fraction:
        if (name := self._vocabulary.spelt(typed)) is None:
            if typed in CONSTANTS:
                return CONSTANTS[typed]
            fix = nearest(typed, self) or f"; the keys are {', '.join(self)}"
            raise ValueError(f"a point has no key {shortened(typed)!r}{fix}")
        value = self[name]
        if type(value) not in (int, float):
            instead = ", but text" if isinstance(value, str) else ""
            raise ValueError(f"{name} has no number for a value at this point{instead}")
        return self._exact[name] if name in self._exact else Fraction(repr(value))

    def given(self) -> dict[str, Any]:
        """The grid's keys, with a number in place of each formula."""
        return {name: self[name] for name in self._given}
