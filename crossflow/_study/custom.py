"""A grid of the `custom` section, whose keys are the arguments of a user's function."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationInfo, model_validator

from .._experiments import custom
from .._experiments.custom.columns import NOT_FOR_KEYS
from .._experiments.custom.point import CustomPoint, Value
from .._experiments.keys import key
from .._input.messages import shortened, with_known_keys
from .._input.values import InputError, Real
from .arguments import argument, looks_like_no_text, spelt
from .functions import Files, Function, as_identifier, nearest
from .grid import Grid

_SETTINGS = "function", "seconds", "seeds", "seeds_per_job"


def _setting(name: str) -> str | None:
    """The section's own keys may be in any letter case. The function's may not, since T is not t."""
    plain = name.lower().replace("-", "_").replace(" ", "_")
    return plain if plain in _SETTINGS else None


def _check_the_call(function: Function, keys: Sequence[str]) -> None:
    name, free = function.label, [other for other in function.arguments if other != "seed"]
    if "seed" not in function.arguments and not function.takes_any:
        raise InputError(
            f"{name} does not take `seed`; add that argument, and draw all random numbers from it"
        )
    for other in filter(_setting, free):
        raise InputError(f"{name} takes {other}, which is a key of the section itself; rename the argument")
    for given in keys:
        if given == "seed":
            raise InputError("unknown key 'seed'; did you mean seeds? The function gets each as its seed")
        if given not in free and not (function.takes_any and given.isidentifier()):
            mend = nearest(given, [*free, *_SETTINGS]) or f"; it takes {', '.join(function.arguments)}"
            raise InputError(f"{name} does not take the key {shortened(given)!r}{mend}")
        if given in NOT_FOR_KEYS:
            raise InputError(f"the key {given!r} clashes with a column of the tables; rename the argument")
    if missing := [other for other in function.required if other not in (*keys, "seed")]:
        raise InputError(f"{name} needs {', '.join(missing)}; add each as a key, or give it a default")


def _typed(name: str, value: Any, function: Function) -> Value:
    try:
        return argument(value, function.kinds.get(name, ""))
    except ValueError as error:
        raise ValueError(f"{name} = {shortened(value)}: {error}") from None


class CustomGrid(Grid):
    spec = custom.declared()
    _function: Function = PrivateAttr()

    function: Any = key("A Python file, from the study file's folder, and a function in it")
    seconds: Real | None = key("What one run costs, for packing", default=None, gt=0, le=10**9)
    arguments: dict[str, list[Any]]

    @classmethod
    def _split(cls, given: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if not isinstance(given, dict):
            with_known_keys(given, _SETTINGS)
        axes: dict[str, Any] = {}
        for typed, value in given.items():
            name = as_identifier(str(typed))
            if (name := _setting(name) or name) in axes:
                raise ValueError(f"{name} is given twice; keep one, with a list for several values")
            axes[name] = value
        return axes, {name: axes.pop(name) for name in _SETTINGS if name in axes and name != "seeds"}

    @classmethod
    def _fields_from(cls, listed: dict[str, list[Any]]) -> dict[str, Any]:
        seeds = {"seeds": listed.pop("seeds")} if "seeds" in listed else {}
        return {**seeds, "arguments": listed}

    @model_validator(mode="after")
    def _make_the_points(self, info: ValidationInfo) -> Self:
        files: Files = info.context  # type: ignore[assignment]
        try:
            self._function = function = files.function(self.function)
        except InputError as error:
            raise InputError(f"function = {shortened(self.function)}: {error}") from None
        _check_the_call(function, list(self.arguments))
        for name, values in self.arguments.items():
            values[:] = (_typed(name, value, function) for value in values[:])
        # The function's order, so that the order of the study's keys makes no other point.
        names = [name for name in function.arguments if name in self.arguments]
        names += sorted(self.arguments.keys() - set(names))
        own: dict[str, Any] = {"function": function.label, "code_digest": function.code.digest}
        self._points = [
            CustomPoint(**own, **dict(zip(names, values, strict=True)))
            for values in itertools.product(*(self.arguments[name] for name in names))
        ]
        return self

    @property
    def found(self) -> Function:
        return self._function

    def warnings(self) -> list[str]:
        return [
            f'custom.{name} = "{value}" is in quotes, so the function gets text. Remove them, or if text is '
            f"meant, declare the argument as `{name}: str`"
            for name, values in self.arguments.items()
            if self._function.kinds.get(name) != "str"
            for value in filter(looks_like_no_text, values)
        ]

    def as_written(self, packing: bool = True) -> dict[str, Any]:
        axes = {name: list(map(spelt, dict.fromkeys(values))) for name, values in self.arguments.items()}
        costs = {"seconds": self.seconds, "seeds_per_job": self.seeds_per_job} if packing else {}
        written = {"function": self._function.label, **axes, "seeds": self.seeds, **costs}
        return {name: value for name, value in written.items() if value}

    @classmethod
    def experiment(cls, grids: Sequence[Self], code_folder: Path) -> custom.CustomExperiment:
        codes = {grid.found.label: grid.found.code.kept_in(code_folder) for grid in grids}
        # Where grids share a point, the highest cost comes last and stays.
        timed = sorted((grid.seconds, index) for index, grid in enumerate(grids) if grid.seconds)
        seconds: dict[Any, float] = {point: cost for cost, index in timed for point in grids[index].points}
        points: list[Any] = [point for grid in grids for point in grid.points]
        return custom.declared(points, codes, seconds)
