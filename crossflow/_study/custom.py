"""A grid of the `custom` section, whose keys are the arguments of a user's function."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import Field, PrivateAttr, field_validator

from .._experiments import custom
from .._experiments.custom import CustomPoint
from .._experiments.custom.columns import NOT_FOR_KEYS
from .._experiments.shared.code import Value
from .._experiments.shared.functions import Files, Function, as_identifier
from .._experiments.shared.keys import Point, key
from .._experiments.shared.spec import Experiment
from .._input import formulas
from .._input.formulas import Formula
from .._input.messages import nearest, refuse_a_split_value, shortened, with_known_keys
from .._input.values import InputError, Real, as_decimal, as_number
from .axes import PointKeys, Vocabulary, is_an_axis
from .grid import Grid, or_formula
from .precision import Target
from .reading import Quoted

# As text, "no" would be true.
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_MEANT_AS_A_NUMBER = re.compile(
    r"[+−-]?(\.?[0-9]([\d\s.,;_'/%+−-]|[eE](?=[\d+−-]))*|\.?(inf|nan|infinity))", re.I
)
_AS_TEXT = "put it in quotes if it is text"


def _looks_like_no_text(value: Value) -> bool:
    return isinstance(value, str) and (
        value.lower() in _BOOLEANS or bool(_MEANT_AS_A_NUMBER.fullmatch(value))
    )


def _argument(given: Any, kind: str) -> Value:
    """What a function gets for a value in a study. The spelling decides its type.

    `kind` names the type that the function declares, if any. For a number, quotes do not count.
    """
    if isinstance(given, bool):
        return given
    if isinstance(given, int | float | Decimal):
        return as_number(given)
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
    return as_number(given)


def _spelt(value: Value) -> Value:
    """The value, marked where it is text, so that it reads back as it is."""
    return Quoted(value) if isinstance(value, str) else value


# The report shows the study as YAML, in which 1e5 would lose its quotes.
yaml.SafeDumper.add_representer(
    Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')
)


_SETTINGS = "function", "seconds", "seeds", "seeds_per_job"
# These came after the section's first release, when a function could already take arguments of their names.
_LATER_SETTINGS = "precision", "max_seeds", "memory_mb"
_HIGHEST_COSTS = {"seconds": 10**9, "memory_mb": 10**8}
_Seconds = Annotated[Real, Field(gt=0, le=_HIGHEST_COSTS["seconds"]), or_formula(())]
_Megabytes = Annotated[Real, Field(gt=0, le=_HIGHEST_COSTS["memory_mb"]), or_formula(())]


def _plain(name: str) -> str:
    """The plain spelling of one of the section's own keys. A function's have only one, since T is not t."""
    return name.lower().replace("-", "_").replace(" ", "_")


def _settings_among(keys: dict[str, Any], files: Files) -> dict[str, str]:
    """The keys that are the section's own, each with its plain spelling. The others go to the function."""
    own = {name: _plain(name) for name in keys if _plain(name) in (*_SETTINGS, *_LATER_SETTINGS)}
    try:
        function = files.function(next((keys[name] for name in own if own[name] == "function"), None))
    except InputError:
        return own  # Validation names the fault.
    targets = [name for name in own if own[name] == "precision" and not is_an_axis(keys[name])]

    def is_taken(name: str) -> bool:
        if own[name] in _SETTINGS or name in targets:
            return False
        if name in function.arguments or own[name] in function.arguments:
            return True
        return function.takes_any and name.isidentifier() and not (targets and own[name] == "max_seeds")

    return {name: plain for name, plain in own.items() if not is_taken(name)}


def _takes(function: Function, name: str) -> bool:
    return name in function.arguments or (function.takes_any and name.isidentifier())


def _names_in_formulas(values: Iterable[Any]) -> set[str]:
    return {name for value in values if isinstance(value, Formula) for name in value.names}


def _check_the_call(function: Function, keys: Sequence[str], in_formulas: Collection[str]) -> None:
    """Refuse a grid whose keys do not fit the function. A key may also serve formulas alone."""
    name = function.label
    free = [other for other in function.arguments if other != "seed"]
    if "seed" not in function.arguments and not function.takes_any:
        raise InputError(
            f"{name} does not take `seed`; add that argument, and draw all random numbers from it"
        )
    if reserved := [other for other in free if _plain(other) in _SETTINGS]:
        raise InputError(
            f"{name} takes {reserved[0]}, which is a key of the section itself; rename the argument"
        )
    for given in keys:
        if given == "seed":
            raise InputError("unknown key 'seed'; did you mean seeds? The function gets each as its seed")
        if not _takes(function, given) and given not in in_formulas:
            known = [*free, *_SETTINGS, *_LATER_SETTINGS]
            fix = nearest(given, known) or f"; it takes {', '.join(function.arguments)}"
            raise InputError(f"{name} does not take the key {shortened(given)!r}{fix}")
        if given in NOT_FOR_KEYS:
            raise InputError(f"the key {given!r} clashes with a column of the tables; rename the argument")
    if missing := [other for other in function.required if other not in (*keys, "seed")]:
        raise InputError(f"{name} needs {', '.join(missing)}; add each as a key, or give it a default")


def _typed(name: str, value: Any, function: Function) -> Value | Formula:
    try:
        return value if isinstance(value, Formula) else _argument(value, function.kinds.get(name, ""))
    except ValueError as error:
        raise ValueError(f"{name} = {shortened(value)}: {error}") from None


def _vocabulary(function: Function, keys: Sequence[str]) -> Vocabulary:
    def checked(name: str, number: float) -> float:
        if name not in keys and not 0 < number <= _HIGHEST_COSTS[name]:
            raise ValueError(f"is out of range; it must be above 0 and at most {_HIGHEST_COSTS[name]}")
        if name in keys and name in function.whole and not isinstance(number, int):
            raise ValueError(formulas.NOT_WHOLE)
        return number

    names = dict.fromkeys([*keys, *function.defaults])
    names.pop("seed", None)
    return Vocabulary(names, False, lambda name, _given, _keys: function.defaults[name], checked)


def _looks_like_a_formula(value: Any, keys: Collection[str]) -> bool:
    try:
        names = Formula.read(value).names if isinstance(value, str) and not value.isidentifier() else []
    except ValueError:
        return False
    return bool(names) and all(name in keys for name in names)


class CustomGrid(Grid):
    """A function, what its runs cost, and an axis for each of its arguments."""

    spec = custom.EXPERIMENT
    keys_have_any_case = False
    _function: Function = PrivateAttr()
    _costs: dict[str, dict[Any, float]] = PrivateAttr()  # for each key that gives one, by point

    function: Any = key("A Python file, from the study file's folder, and a function in it")
    seconds: _Seconds | None = key(
        f"The time that one run takes, for packing and time limits; by default {custom.DEFAULT_SECONDS}",
        default=None,
    )
    memory_mb: _Megabytes | None = key(
        f"The memory that one run needs, in MB; by default {custom.DEFAULT_MEMORY_MB}",
        default=None,
    )
    arguments: dict[str, list[Any]]

    @classmethod
    def _split(cls, given: Any, files: Files) -> tuple[dict[str, Any], dict[str, Any]]:
        if not isinstance(given, dict):
            with_known_keys(given, _SETTINGS)
        names = {typed: as_identifier(str(typed)) for typed in given}
        own = _settings_among({names[typed]: value for typed, value in given.items()}, files)
        keys: dict[str, Any] = {}
        for typed, value in given.items():
            refuse_a_split_value(names[typed], value)
            name = own.get(names[typed], names[typed])
            if name in keys:
                raise ValueError(f"{name} is given twice; keep one, with a list for several values")
            keys[name] = value
        return keys, {name: keys.pop(name) for name in own.values() if name != "seeds"}

    @classmethod
    def _fields_from(cls, listed: dict[str, list[Any]]) -> dict[str, Any]:
        seeds = {"seeds": listed.pop("seeds")} if "seeds" in listed else {}
        return {**seeds, "arguments": listed}

    @field_validator("precision")
    @classmethod
    def _has_known_columns(cls, targets: dict[str, Target]) -> dict[str, Target]:
        return targets  # Only a run tells the function's results.

    def _all_points(self, files: Files) -> list[Point]:
        try:
            self._function = function = files.function(self.function)
        except InputError as error:
            raise InputError(f"function = {shortened(self.function)}: {error}") from None
        used = _names_in_formulas([self.seconds, self.memory_mb, *itertools.chain(*self.arguments.values())])
        _check_the_call(function, list(self.arguments), used)
        for name, values in self.arguments.items():
            values[:] = (_typed(name, value, function) for value in values[:])
        # The function's order, so that the order of the study's keys makes no other point.
        names = [name for name in function.arguments if name in self.arguments]
        names += sorted(self.arguments.keys() - set(names))
        own: dict[str, Any] = {"function": function.label, "code_digest": function.code.digest}
        costs = {name: getattr(self, name) for name in _HIGHEST_COSTS if getattr(self, name)}
        vocabulary = _vocabulary(function, names)
        self._costs = {name: {} for name in costs}
        points: list[Point] = []
        for chosen in itertools.product(*(self.arguments[name] for name in names)):
            keys = PointKeys(dict(zip(names, chosen, strict=True)), vocabulary)
            point = CustomPoint(**own, **keys.given())
            points.append(point)
            for name, cost in costs.items():
                self._costs[name][point] = keys.evaluated(name, cost) if isinstance(cost, Formula) else cost
        return points

    @property
    def functions(self) -> list[Function]:
        return [self._function]

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        for name, values in self.arguments.items():
            if name in _LATER_SETTINGS and name not in self._function.arguments:
                yield (
                    f"custom.{name} goes to the function, because that takes any key with **. If crossflow "
                    "is to act on it, name the function's arguments instead"
                )
            for value in values if self._function.kinds.get(name) != "str" else ():
                if _looks_like_no_text(value):
                    yield (
                        f'custom.{name} = "{value}" is in quotes, so the function gets text. Remove them, or '
                        f"if text is meant, declare the argument as `{name}: str`"
                    )
                elif _looks_like_a_formula(value, [*self.arguments, *self._function.defaults]):
                    yield (
                        f"custom.{name} = {value} goes to the function as text. For its value write "
                        f'{{formula: "{value}"}}, or if text is meant, declare the argument as `{name}: str`'
                    )

    def _axes(self) -> dict[str, list[Any]]:
        return {
            name: [formulas.as_written(_spelt(value)) for value in dict.fromkeys(values)]
            for name, values in self.arguments.items()
        }

    def as_written(self, packing: bool = True) -> dict[str, Any]:
        costs = {"seconds": self.seconds, "memory_mb": self.memory_mb} if packing else {}
        given = {name: formulas.as_written(value) for name, value in costs.items() if value}
        return {"function": self._function.label, **super().as_written(packing), **given}

    @classmethod
    def experiment(cls, grids: Sequence[Self], code_folder: Path) -> Experiment:
        def highest(setting: str) -> dict[Any, float]:
            """Where grids share a point, the highest value comes last and stays."""
            costs = (item for grid in grids for item in grid._costs.get(setting, {}).items())
            return dict(sorted(costs, key=lambda item: item[1]))

        codes = {grid._function.label: grid._function.code.kept_in(code_folder) for grid in grids}
        points: list[Any] = [point for grid in grids for point in grid.points]
        withheld: dict[str, set[str]] = {label: set() for label in codes}
        for grid in grids:
            function = grid._function
            withheld[function.label] |= {name for name in grid.arguments if not _takes(function, name)}
        return custom.declared(points, codes, highest("seconds"), highest("memory_mb"), withheld)
