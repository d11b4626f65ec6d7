"""Numbers that users derive from the tables: functions of means, and values printed with their errors."""

import math
import numbers
from collections.abc import Callable, Hashable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._input.values import InputError

_MISSING = "--"  # a dash in LaTeX
_PLAIN_SIZES = range(-5, 7)  # powers of ten that are printed without an exponent


def _column(table: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in table.columns:
        names = [str(column) for column in table.columns]
        near = get_close_matches(str(name), names, 1)
        hint = f"did you mean {near[0]}?" if near else f"it has {', '.join(names)}"
        raise InputError(f"the table has no column {name}; {hint}")
    return table[name]


class _Means:
    """`mean.x` or `mean["x"]`. A Series would not do: its own `size`, `var` or `T` would hide a column."""

    def __init__(self, read: Callable[[Hashable], Any]) -> None:
        self.__read = read

    def __getitem__(self, name: Hashable) -> Any:
        return self.__read(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self.__read(name)


def _resampled(column: pd.Series) -> np.ndarray:
    """The mean of all runs, and then the means with each run left out."""
    if column.nunique() == 1:  # A key, which may be text, and should suffer no rounding.
        return column.to_numpy(float if is_numeric_dtype(column) else object)[:1].repeat(len(column) + 1)
    try:
        values = column.to_numpy(float)
    except (TypeError, ValueError):
        raise InputError(f"{column.name} holds no numbers, so it has no mean; name it in `by`") from None
    mean = values.mean()
    return np.append(mean, mean + (mean - values) / max(1, len(values) - 1))


class _Gaps(Exception):
    """The function has asked for a column in which some runs are null."""


def _estimate(runs: pd.DataFrame, function: Callable[[Any], float]) -> tuple[float, float, int]:
    means: dict[Hashable, np.ndarray] = {}

    def value_at(sample: int) -> float:
        def read(name: Hashable) -> Any:
            if name not in means:
                if _column(runs, name).isna().any():
                    raise _Gaps(name)
                means[name] = _resampled(runs[name])
            return means[name][sample]

        value: Any = function(_Means(read))
        if isinstance(value, np.ndarray) and not value.ndim:  # as from np.where
            value = value[()]
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(f"the function must return one real number, not a {type(value).__name__}")
        return float(value)

    if not (count := len(runs)):
        return math.nan, math.nan, 0
    try:
        whole = value_at(0)
        shifts = np.array([value_at(1 + run) for run in range(count)]) - whole
    except _Gaps as gaps:
        return _estimate(runs.dropna(subset=list(gaps.args)), function)
    if count < 2:
        return whole, math.nan, count
    return whole - (count - 1) * shifts.mean(), math.sqrt((count - 1) * shifts.var()), count


def _check_one_point(runs: pd.DataFrame) -> None:
    """A seed comes once at each point, and a table's keys stand before it."""
    if "seed" not in runs.columns or not runs["seed"].duplicated().any():
        return
    keys = runs.columns[: list(runs.columns).index("seed")]
    if varying := [str(name) for name in keys if runs[name].nunique(dropna=False) > 1]:
        fault = f"these runs differ in {', '.join(varying)}: add that to `by`, or select one value"
    else:
        fault = "a seed has several rows here, but the jackknife needs one row for each independent run"
    raise InputError(f"{fault}. To pool such rows on purpose, drop the column seed")


def jackknife(
    runs: pd.DataFrame, function: Callable[[Any], float], by: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """A function of means over independent runs, with its bias of order 1/n removed, and its standard error.

        jackknife(runs, lambda mean: mean.n2 - mean.n**2, by="alpha")

    Args:
        runs: a table with one row for each run, such as `custom_runs`.
        function: takes the means of the columns, as `mean.x` or `mean["x"]`, and returns a number.
        by: the column or columns that tell the points apart.

    Returns:
        A row for each point, with the columns of `by`, `value`, `value_err` and `n_runs`. A run that is null
        in a column that the function reads is left out, and not counted. With one run the bias stays, and
        the error is null. With n runs the error is itself uncertain by at least 1/√(2n − 2).
    """
    if not isinstance(runs, pd.DataFrame):
        raise InputError(f"runs must be a DataFrame with a row for each run, not a {type(runs).__name__}")
    if not callable(function):
        raise InputError(
            f"function must be a function of the means, as lambda mean: mean.x, not {function!r}"
        )
    if any(name is not None and name not in runs.columns for name in runs.index.names):
        runs = runs.reset_index()
    if "n_runs" in runs.columns and "seed" not in runs.columns:
        raise InputError("this table is already averaged; use the one whose name ends in _runs")
    keys = list(dict.fromkeys([] if by is None else [by] if isinstance(by, str) else by))
    if taken := {"value", "value_err", "n_runs"}.intersection(keys):
        raise InputError(f"the result has a column {taken.pop()} of its own; rename that key first")
    types = {name: _column(runs, name).dtype for name in keys}
    rows = []
    for point, its_runs in runs.groupby(keys, dropna=False, observed=True) if keys else [((), runs)]:
        _check_one_point(its_runs)
        with np.errstate(divide="ignore", invalid="ignore"):
            rows.append((*point, *_estimate(its_runs, function)))
    table = pd.DataFrame(rows, columns=[*keys, "value", "value_err", "n_runs"])
    return table.astype(types | {"value": float, "value_err": float, "n_runs": int})


def _with_error(value: float, error: float, digits: int) -> str:
    if math.isnan(value):
        return _MISSING
    if math.isinf(value) or error <= 1e-12 * abs(value):  # No more than rounding: every run gave the same.
        return f"{value:z.15g}" if value.is_integer() else f"{value:z.8g}"
    if not math.isfinite(error):
        return f"{value:z.4g}(?)"
    # The error is rounded first, so 0.096 has the exponent of 0.1. A half goes up, whatever its last bit.
    rounded = f"{error * (1 + 1e-15):.{digits - 1}e}"
    last = int(rounded.partition("e")[2]) - digits + 1
    value, error = round(value, -last), float(rounded)
    size = int(f"{max(abs(value), error):.15e}".partition("e")[2])
    power = 0 if size in _PLAIN_SIZES else size
    shown, bracket = (f"{x / 10.0**power:z.{max(0, power - last)}f}" for x in (value, error))
    return f"{shown}({bracket.lstrip('0.')})" + (f"e{power}" if power else "")


def format_errors(table: pd.DataFrame, digits: int = 1) -> pd.DataFrame:
    """A copy of the table in which each pair of columns `x` and `x_err` is one column of text: 0.407(6).

    The error is rounded to `digits` significant digits, and the value to the same place. A null value becomes
    `--`, a null error `0.4071(?)`, and a value whose error is zero stands alone. Other columns are kept.
    For LaTeX, go on with `.to_latex(index=False, escape=True, float_format="%g")`.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"table must be a DataFrame, not a {type(table).__name__}; for one row, use .loc[[i]]"
        )
    if not isinstance(digits, numbers.Integral) or not 1 <= digits <= 15:
        raise InputError(f"digits must be a whole number from 1 to 15, not {digits!r}")
    names = [name for name in table.columns if f"{name}_err" in table.columns]
    if not names:
        raise InputError("the table has no column x with an x_err beside it; select the errors too")
    formatted = table.drop(columns=[f"{name}_err" for name in names])
    for name in names:
        try:
            values, errors = (table[x].to_numpy(float, na_value=np.nan) for x in (name, f"{name}_err"))
        except (TypeError, ValueError):
            raise InputError(f"{name} and {name}_err must hold numbers") from None
        if (errors < 0).any():
            raise InputError(f"{name}_err holds a negative error")
        pairs = zip(values.tolist(), errors.tolist(), strict=True)
        formatted[name] = pd.array([_with_error(*pair, digits) for pair in pairs], dtype="str")
    return formatted
