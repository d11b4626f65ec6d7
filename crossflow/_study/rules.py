"""A grid of a section whose particles may follow a rule. Each of the rule's arguments is an axis."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr

from .. import rules
from .._experiments.shared.code import Code
from .._experiments.shared.functions import Files, Function, as_identifier
from .._experiments.shared.keys import Point, argument_columns
from .._experiments.shared.rules import FORWARD, as_argument
from .._experiments.shared.spec import Experiment
from .._input import formulas
from .._input.formulas import Formula
from .._input.messages import nearest, refuse_a_split_value, shortened
from .._input.values import InputError, is_a_number, rounding_warning
from .axes import Vocabulary
from .grid import Grid

_PREFIX = "rule_arguments."  # of an argument's name among the other axes


@cache
def _shipped(name: str) -> Function:
    return Files().function(f"{rules.__file__}:{name}")


def _function(rule: str, files: Files) -> Function:
    """A rule as its `def` line declares it, without its first argument, which is the particle."""
    try:
        function = files.function(rule) if ":" in rule or rule.endswith(".py") else _shipped(rule)
    except InputError as error:
        raise InputError(f"rule = {shortened(rule)}: {error}") from None
    if not function.arguments or function.takes_any:
        raise InputError(f"the rule {rule} must take the particle, and then each argument by its name")
    particle, *arguments = function.arguments
    required = [name for name in function.required if name != particle]
    return function._replace(arguments=arguments, required=required)


def _typed(name: str, value: Any) -> Any:
    """A number, a boolean or a formula. A rule takes no text."""
    is_text = isinstance(value, str) and not is_a_number(value)
    try:
        if is_text and value.strip().lower() not in ("true", "false"):
            return Formula.read(value)
        return value if isinstance(value, Formula) else as_argument(value)
    except ValueError as error:
        raise ValueError(f"{_PREFIX}{name} = {shortened(value)}: {error}") from None


class RuleGrid(Grid):
    """A grid with the keys `rule` and `rule_arguments`. Each rule gets the arguments that it takes."""

    _functions: dict[str, Function] = PrivateAttr()  # by rule, as the study names it

    rule: list[str] = Field(default_factory=list)
    rule_arguments: dict[str, list[Any]] = Field(default_factory=dict)

    @classmethod
    def _split(cls, given: Any, files: Files) -> tuple[dict[str, Any], dict[str, Any]]:
        keys, others = super()._split(given, files)
        arguments = keys.pop("rule_arguments", {})
        if not isinstance(arguments, Mapping):
            raise ValueError("rule_arguments: write each argument with its values, as {q: [0.1, 0.5]}")
        for name, value in arguments.items():
            refuse_a_split_value(str(name), value)
            keys[_PREFIX + as_identifier(str(name))] = value
        return keys, others

    @classmethod
    def _fields_from(cls, listed: dict[str, list[Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {"rule_arguments": {}}
        for axis, values in listed.items():
            if axis.startswith(_PREFIX):
                name = axis.removeprefix(_PREFIX)
                fields["rule_arguments"][name] = list(dict.fromkeys(_typed(name, value) for value in values))
            else:
                fields[axis] = values
        return fields

    def _refuse_wrong_arguments(self) -> None:
        if self.rule_arguments and not self._functions:
            raise InputError("rule_arguments needs a rule; add one, or leave them out")
        known = [name for function in self._functions.values() for name in function.arguments]
        for name in self.rule_arguments:
            if name not in known:
                fix = nearest(name, known) or f"; it takes {', '.join(dict.fromkeys(known)) or 'none'}"
                raise InputError(
                    f"rule_arguments: the rule {' or '.join(self._functions)} has no argument {name}{fix}"
                )
        for rule, function in self._functions.items():
            missing = [name for name in function.required if name not in self.rule_arguments]
            if missing:
                raise InputError(f"rule_arguments: the rule {rule} needs {', '.join(missing)}; add it")

    def _all_points(self, files: Files) -> list[Point]:
        self._functions = {rule: _function(rule, files) for rule in self.rule if rule != FORWARD}
        self._refuse_wrong_arguments()
        self.spec.refuse_clashes(self.rule_arguments)
        names, points = list(self.rule_arguments), []
        for given in self._combinations():
            for values in itertools.product(*self.rule_arguments.values()):
                points.append(self._point(given | dict(zip(names, values, strict=True))))
        return list(dict.fromkeys(points))

    def _vocabulary(self, given: Mapping[str, Any]) -> Vocabulary:
        """Formulas may also use the rule's arguments, and those that it leaves at their defaults."""
        own = super()._vocabulary(given)
        function = self._functions.get(given.get("rule", FORWARD))
        declared = function.defaults if function else {}
        defaults = {name: value for name, value in declared.items() if name not in own.names}

        def default(name: str, written: Collection[str], keys: Mapping[str, Any]) -> Any:
            return defaults[name] if name in defaults else own.default(name, written, keys)

        def checked(name: str, number: float) -> Any:
            if name not in self.rule_arguments:
                return own.checked(name, number)
            if function and name in function.whole and not isinstance(number, int):
                raise ValueError(formulas.NOT_WHOLE)
            return number

        return Vocabulary(
            dict.fromkeys([*own.names, *self.rule_arguments, *defaults]), True, default, checked
        )

    def _made(self, values: dict[str, Any]) -> Point:
        keys = {name: value for name, value in values.items() if name not in self.rule_arguments}
        function = self._functions.get(keys.get("rule", FORWARD))
        if function:
            taken = [name for name in self.rule_arguments if name in function.arguments]
            keys["rule_arguments"] = {name: values[name] for name in taken}
            if ":" in keys["rule"]:
                keys |= {"rule": function.label, "code_digest": function.code.digest}
        return self.spec.point(**keys)

    @property
    def functions(self) -> list[Function]:
        return [function for rule, function in self._functions.items() if ":" in rule]

    def _axes(self) -> dict[str, list[Any]]:
        labels = [self._functions[rule].label if ":" in rule else rule for rule in self.rule]
        return super()._axes() | {"rule": labels}

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        for name, values in self.rule_arguments.items():
            place = f"{self.spec.name}.{_PREFIX}{name}"
            yield from filter(None, (rounding_warning(place, value) for value in values))

    def as_written(self, packing: bool = True) -> dict[str, Any]:
        arguments = {name: list(map(formulas.as_written, axis)) for name, axis in self.rule_arguments.items()}
        return super().as_written(packing) | ({"rule_arguments": arguments} if arguments else {})

    @classmethod
    def experiment(cls, grids: Sequence[Self], code_folder: Path) -> Experiment:
        points = [point for grid in grids if grid.rule_arguments for point in grid.points]
        _refuse_two_spellings(points)
        codes: dict[str, Code] = {
            function.label: function.code.kept_in(code_folder)
            for grid in grids
            for function in grid.functions
        }
        return replace(cls.spec, codes=codes, arguments=argument_columns(points))


def _refuse_two_spellings(points: list[Point]) -> None:
    """1 and 1.0 would be two points, which no column could tell apart."""
    spellings: dict[tuple[str, Any], Any] = {}
    for point in points:
        for name, value in point.arguments.items():
            first = spellings.setdefault((name, value), value)
            if type(first) is not type(value):
                raise InputError(f"{_PREFIX}{name} is given both as {first} and as {value}; write it one way")
