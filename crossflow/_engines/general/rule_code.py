"""Copies a rule together with all that it uses, and hashes the copy.

numba compiles a function's helpers and constants into it. A copy keeps them as they were when a lattice was
made, whatever a notebook does to them afterwards, and its hash names the compiled kernel.
"""

import dis
import hashlib
import inspect
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ... import rules
from ..._input.messages import nearest, refuse_several, shortened
from ..._input.values import InputError, as_decimal
from ..._jit.own_kernels import compiled_facts, nested_codes
from ..._model.rule import Rule

SHIPPED = {name: vars(rules)[name] for name in rules.__all__ if inspect.isfunction(vars(rules)[name])}
# numba has its own versions of their functions.
_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "random"}


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _operand(instruction: dis.Instruction) -> str:
    if isinstance(instruction.argval, CodeType):
        return instruction.argval.co_name
    if isinstance(instruction.argval, frozenset):
        return repr(sorted(map(repr, instruction.argval)))
    return repr(instruction.argval)


class RuleCode:
    """A copy of a function, with copies of the helpers, modules and arrays that it uses.

    `wrap` is applied to each copied function. `digest` is a hash of them all, which ignores comments.
    """

    def __init__(
        self, function: Callable[..., Any], wrap: Callable[[FunctionType], Any] = lambda same: same
    ) -> None:
        self._wrap, self._copies, self._facts = wrap, dict[int, Any](), list[Any]()
        self.codes: list[CodeType] = []
        self.function = self._copy(function, [])
        self.digest = hashlib.sha256(repr(self._facts).encode()).hexdigest()[:24]

    def _copy(self, value: Any, names: list[str]) -> Any:
        """A copy of a value that the rule uses. `names` are the attributes that the rule may take from it."""
        if is_jitted(value):
            value = value.py_func
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            return self._copy_module(value, names)
        if isinstance(value, FunctionType) and not _is_library(value.__module__):
            return self._copy_function(value)
        if isinstance(value, tuple):
            self._facts.append((len(value), getattr(value, "_fields", None)))
            return getattr(value, "_make", tuple)([self._copy(item, names) for item in value])
        self._facts.append(
            value.__name__ if isinstance(value, ModuleType) else [*compiled_facts(value, [], set())]
        )
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        return value

    def _copy_module(self, module: ModuleType, names: list[str]) -> ModuleType:
        copy = self._copies.setdefault(id(module), ModuleType("copied module"))
        for name in names:
            if name not in vars(copy) and hasattr(module, name):
                self._facts.append(name)
                setattr(copy, name, None)  # Modules may import each other.
                setattr(copy, name, self._copy(getattr(module, name), names))
            elif isinstance(vars(copy).get(name), ModuleType):
                self._copy(getattr(module, name), [other for other in names if other != name])
        return copy

    def _copy_function(self, function: FunctionType) -> Any:
        if id(function) in self._copies:
            self._facts.append([*self._copies].index(id(function)))
            return self._copies[id(function)]
        code, cells = function.__code__, function.__closure__ or ()
        # numba imports a function's module when it loads a kernel from the cache, so that must exist.
        scope: dict[str, Any] = {"__name__": rules.__name__, "__builtins__": __builtins__}
        copy = FunctionType(code, scope, function.__name__, closure=tuple(CellType() for _ in cells))
        self.codes += nested_codes(code)
        instructions = [step for inner in nested_codes(code) for step in dis.get_instructions(inner)]
        names = [name for inner in nested_codes(code) for name in inner.co_names]
        self._facts += [code.co_varnames, code.co_argcount, code.co_exceptiontable]
        self._facts += [(step.opname, _operand(step)) for step in instructions]

        copy.__defaults__ = self._copy(function.__defaults__, names)
        keywords = function.__kwdefaults__ or {}
        copy.__kwdefaults__ = {name: self._copy(value, names) for name, value in keywords.items()} or None
        wrapped = self._copies[id(function)] = self._wrap(copy)
        for name in dict.fromkeys(step.argval for step in instructions if step.opname == "LOAD_GLOBAL"):
            if name in function.__globals__:
                self._facts.append(name)
                scope[name] = self._copy(function.__globals__[name], names)
        for own, cell in zip(copy.__closure__ or (), cells, strict=True):
            with suppress(ValueError):  # A cell may still be empty.
                own.cell_contents = self._copy(cell.cell_contents, names)
        return wrapped


def _as_number(name: str, value: Any) -> bool | int | float:
    """The value of a rule's argument, from a number, a truth value or their text."""
    refuse_several(f"rule_arguments: {name}", value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    try:
        number = as_decimal(value)
    except ValueError as error:
        raise InputError(f"rule_arguments: {name} = {shortened(value)}: {error}") from None
    is_typed_whole = isinstance(value, str) and number.as_tuple().exponent == 0
    if (isinstance(value, numbers.Integral) or is_typed_whole) and abs(number) < 2**63:
        return int(number)
    return float(value) if isinstance(value, numbers.Real) else float(number)


def checked_rule(function: Any, arguments: Any = None) -> Rule:
    """A rule, from a function or the name of a shipped one, and its arguments as numbers or as their text.

    It holds a copy of the function, so later edits to helpers and constants leave it as it is.
    """
    if isinstance(function, str):
        if function.strip() not in SHIPPED:
            fix = nearest(function, SHIPPED) or f"; give a function, or one of {', '.join(SHIPPED)}"
            raise InputError(f"rule = {shortened(function)}: crossflow.rules has no such rule{fix}")
        function = SHIPPED[function.strip()]
    copy = RuleCode(function).function
    if not isinstance(copy, FunctionType):
        raise InputError(
            f"rule = {shortened(function)}: give a plain function, and its arguments as rule_arguments"
        )
    if not isinstance(arguments, Mapping | None):
        raise InputError(f'rule_arguments = {shortened(arguments)}: give a mapping, such as {{"q": 0.5}}')
    arguments = arguments or {}
    parameters = [*inspect.signature(copy).parameters.values()]
    if not parameters or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
        raise InputError(
            f"the rule {copy.__name__} must take the particle, and then each argument by its name"
        )
    known = [parameter.name for parameter in parameters[1:]]
    for name in arguments:
        if name not in known:
            fix = nearest(str(name), known) or f"; it takes {', '.join(known) or 'none'}"
            raise InputError(f"rule_arguments: the rule {copy.__name__} has no argument {name}{fix}")
    for parameter in parameters[1:]:
        if parameter.default is parameter.empty and parameter.name not in arguments:
            raise InputError(f"rule_arguments: the rule {copy.__name__} needs {parameter.name}; add it")
    return Rule(copy, {name: _as_number(name, arguments[name]) for name in known if name in arguments})
