"""Arithmetic over a point's keys, such as `40*M`.

Python parses the text and never runs it. Libraries for this compute in floats, in which 0.06 / 3 is not 0.02
and would name another point. So numbers are exact fractions here, and roots and logarithms are decimal, which
makes them the same on every machine.
"""

import ast
import decimal
import math
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from .messages import nearest, shortened
from .values import AfterComma, as_decimal, as_real

_LONGEST = 200
_LARGEST = 10**300
_WORKING = decimal.Context(prec=60, Emax=300, Emin=-300)
_WORKING.traps[decimal.Underflow] = True
_TRUSTED = decimal.Context(prec=40)
_AS_TYPED = str.maketrans({"^": "**", "×": "*", "·": "*", "÷": "/", "−": "-", "–": "-", "\n": " "})
NOT_WHOLE = "is not a whole number; put round( ) around the formula"
CONSTANTS = {"pi": Fraction("3.141592653589793238462643383279502884197169399375105820974945")}


def _decimal(number: Fraction, digits: decimal.Context = _WORKING) -> Decimal:
    return digits.divide(number.numerator, number.denominator)


def _tidy(number: Fraction) -> Fraction:
    """A number without the last digits of a root or a logarithm, so that floor(sqrt(2)**2) is 2."""
    return number if number.denominator < 10**30 else Fraction(_decimal(number, _TRUSTED))


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator == 1 and (abs(exponent) <= 16 or not base):
        return base**exponent.numerator
    return Fraction(_WORKING.power(_decimal(base), _decimal(exponent)))


def _round(number: Fraction, digits: Fraction = Fraction(0)) -> Fraction:
    if digits.denominator != 1 or abs(digits) > 30:
        raise ValueError("the second argument of round is a number of decimals, up to 30")
    return round(_tidy(number), int(digits))


def _log2(number: Fraction) -> Decimal:
    return _WORKING.divide(_decimal(number).ln(_WORKING), _WORKING.ln(2))


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: lambda a, b: math.floor(_tidy(a / b)),
    ast.Mod: lambda a, b: _tidy(a) % _tidy(b),
    ast.Pow: _power,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "round": _round,
    "floor": lambda x: math.floor(_tidy(x)),
    "ceil": lambda x: math.ceil(_tidy(x)),
    "int": lambda x: int(_tidy(x)),
    "abs": abs,
    "min": min,
    "max": max,
    "sqrt": lambda x: _WORKING.sqrt(_decimal(x)),
    "exp": lambda x: _WORKING.exp(_decimal(x)),
    "log": lambda x: _WORKING.ln(_decimal(x)),
    "log2": _log2,
    "log10": lambda x: _WORKING.log10(_decimal(x)),
}
_ARGUMENTS = {"round": range(1, 3), "min": range(2, _LONGEST), "max": range(2, _LONGEST)}

# A number, a key's name, or a function followed by its arguments.
_Tree = Fraction | str | tuple[Any, ...]


def _tree(node: ast.expr, text: str) -> _Tree:
    """Python's syntax tree of a formula as a `_Tree`. All but arithmetic raises a ValueError."""
    match node:
        case ast.Constant(value=int() | float()):
            return Fraction(as_decimal(ast.get_source_segment(text, node)))
        case ast.Name(id=name):
            return name
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)], _tree(operand, text)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)], _tree(left, text), _tree(right, text)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name.lower() not in FUNCTIONS:
                fix = nearest(name, FUNCTIONS) or f"; choose from {', '.join(FUNCTIONS)}"
                raise ValueError(f"there is no function {shortened(name)}{fix}")
            if len(arguments) not in _ARGUMENTS.get(name.lower(), [1]):
                raise ValueError(f"{name} cannot take {len(arguments)} arguments")
            return FUNCTIONS[name.lower()], *(_tree(argument, text) for argument in arguments)
        case ast.Tuple():
            raise ValueError("has a stray comma; write 0.5 with a point, and a list in brackets")
    raise ValueError(
        f"`{shortened(ast.unparse(node))}` is not arithmetic; a formula holds numbers, keys, + - * / // % ** "
        f"and the functions {', '.join(FUNCTIONS)}"
    )


def _parsed(typed: str) -> _Tree:
    if len(typed) > _LONGEST:
        raise ValueError(f"is longer than the limit of {_LONGEST} characters for a formula")
    text = re.sub(r"(?<![\w.])0+(?=[0-9])", "", typed.translate(_AS_TYPED))
    try:
        with warnings.catch_warnings(action="ignore"):
            return _tree(ast.parse(text, mode="eval").body, text)
    except (SyntaxError, UnicodeError):
        if text.count("(") > text.count(")"):
            raise ValueError(
                "lacks a closing bracket; within [ ] or { }, put a formula that has a comma in quotes"
            ) from None
        raise ValueError("is neither a number nor a formula; write one such as 40*M, with every *") from None


def _value(tree: _Tree, value_of: Callable[[str], Fraction]) -> Fraction:
    if not isinstance(tree, tuple):
        return value_of(tree) if isinstance(tree, str) else tree
    number = Fraction(tree[0](*[_value(branch, value_of) for branch in tree[1:]]))
    if abs(number) > _LARGEST:
        raise decimal.Overflow
    return number if number.denominator < _LARGEST else Fraction(_decimal(number))


def _names(tree: _Tree) -> list[str]:
    if isinstance(tree, tuple):
        return [name for branch in tree[1:] for name in _names(branch)]
    return [tree] if isinstance(tree, str) else []


@dataclass(frozen=True)
class Formula:
    """A formula as it was typed, with the names that it uses and its exact value."""

    text: str

    @classmethod
    def read(cls, given: Any) -> Self:
        if isinstance(given, AfterComma):
            as_real(given)  # refuses [0,5*M]
        if not isinstance(given, str | int | float):
            raise ValueError("write one formula, as {formula: 40*M}; for several, list such mappings")
        formula = cls(str(given).strip())
        _ = formula._tree
        return formula

    def __str__(self) -> str:
        return self.text

    @cached_property
    def _tree(self) -> _Tree:
        return _parsed(self.text)

    @property
    def names(self) -> list[str]:
        return _names(self._tree)

    def value(self, value_of: Callable[[str], Fraction]) -> Fraction:
        try:
            return _tidy(_value(self._tree, value_of))
        except ZeroDivisionError:
            raise ValueError("divides by zero") from None
        except (decimal.Overflow, decimal.Underflow):
            raise ValueError("gives a number beyond the range from 1e-300 to 1e300") from None
        except ArithmeticError:
            raise ValueError("has no real value; check its roots, powers and logarithms") from None


def as_typed(number: Fraction) -> int | float:
    """The value that a user would type for it."""
    return int(number) if number.denominator == 1 and abs(number) <= 2**53 else float(number)


def as_written(value: Any) -> Any:
    return {"formula": value.text} if isinstance(value, Formula) else value
