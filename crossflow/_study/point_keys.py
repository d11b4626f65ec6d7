"""One point's keys, of which some are formulas over the others."""

from collections.abc import Callable, Collection, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from .._input.messages import nearest, shortened
from .._input.words import settings
from .formulas import CONSTANTS, Formula, as_typed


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
    """Its message names the key and the point already."""


class PointKeys(Mapping[str, Any]):
    """Each value is worked out when it is first needed, so the order of the keys does not matter."""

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
        try:
            self._exact[name] = formula.value(self._number)
            try:
                return self._vocabulary.checked(name, number := as_typed(self._exact[name]))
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
        if type(value := self[name]) not in (int, float):
            raise ValueError(
                f"{name} has no number for a value at this point{', but text' * isinstance(value, str)}"
            )
        return self._exact[name] if name in self._exact else Fraction(repr(value))

    def given(self) -> dict[str, Any]:
        """The grid's keys, with a number in place of each formula."""
        return {name: self[name] for name in self._given}
