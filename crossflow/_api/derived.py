"""Numbers that users derive from the tables: functions of means, and values printed with their errors."""

import math
import numbers
import sys
import warnings
from collections.abc import Callable, Hashable, Sequence
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_complex_dtype, is_numeric_dtype

from .._input.values import InputError
from .._input.words import first_few, is_exact, rounded, settings

_MISSING = "--"  # a dash in LaTeX
_STUDY_COLUMNS = "study", "study_name"  # One of them opens each table of several results folders.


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


def _real_means(values: np.ndarray) -> np.ndarray:
    """The mean of all values, and then the means with each one left out.

    The sums are exact. In floats, taking the 3 out of [0, 0, 3] can leave a trace, and 0/0 would be a number.
    """
    if not np.isfinite(values).all():
        return np.array([values.mean(), *(np.delete(values, n).mean() for n in range(len(values)))])
    exact = [Fraction(value) for value in values.tolist()]
    total, size = sum(exact), sum(map(abs, exact))
    means = [float(total / len(exact))]
    for value in exact:
        rest = total - value
        if abs(rest) <= sys.float_info.epsilon * float(size - abs(value)):  # as in 0.1 + 0.2 − 0.3
            means.append(0.0)
        else:
            means.append(float(rest / (len(exact) - 1)))
    return np.array(means)


def _column_means(column: pd.Series) -> np.ndarray:
    """The mean of all runs, and then the means with each run left out. They may be complex."""
    if column.nunique() == 1 and not is_numeric_dtype(column):  # a key that is text
        return column.to_numpy(object)[:1].repeat(len(column) + 1)
    try:
        values = column.to_numpy(object).astype(complex)
    except (TypeError, ValueError):
        raise InputError(f"{column.name} holds no numbers, so it has no mean; name it in `by`") from None
    if is_complex_dtype(column) or values.imag.any():
        return _real_means(values.real) + 1j * _real_means(values.imag)
    return _real_means(values.real)


class _NullRuns(Exception):
    """The function has asked for a column in which some runs are null."""


def _estimate(runs: pd.DataFrame, function: Callable[[Any], float]) -> tuple[float, float, int, str]:
    """The value, its error and the number of runs at one point, and a warning, which is mostly empty."""
    means: dict[Hashable, np.ndarray] = {}

    def value_at(sample: int) -> float:
        def read(name: Hashable) -> Any:
            if name not in means:
                if _column(runs, name).isna().any():
                    raise _NullRuns(name)
                means[name] = _column_means(runs[name])
            return means[name][sample]

        value: Any = function(_Means(read))
        if isinstance(value, np.ndarray) and not value.ndim:  # as from np.where
            value = value[()]
        if not isinstance(value, numbers.Real | np.bool_):
            hint = "; take its abs(), .real or .imag" if isinstance(value, numbers.Complex) else ""
            raise InputError(f"the function must return one real number, not a {type(value).__name__}{hint}")
        return float(value)

    def value_without(run: int) -> float:
        try:
            return value_at(1 + run)
        except InputError:
            raise
        except (ArithmeticError, ValueError):  # as from math.log, where numpy gives a NaN
            return math.nan

    count = len(runs)
    if count == 0:
        return math.nan, math.nan, 0, ""
    try:
        whole = value_at(0)
        if not math.isfinite(whole):
            return whole, math.nan, count, f"the function of the means is {whole}"
        if count == 1:
            return whole, math.nan, count, ""
        shifts = np.array([value_without(run) for run in range(count)]) - whole
    except _NullRuns as nulls:
        return _estimate(runs.dropna(subset=list(nulls.args)), function)
    if not np.isfinite(shifts).all():
        warning = (
            f"the function has no finite value when one of the {count} runs is left out, so its error is "
            "null and its bias stays; add runs"
        )
        return whole, math.nan, count, warning
    return whole - (count - 1) * shifts.mean(), math.sqrt((count - 1) * shifts.var()), count, ""


def _refuse_repeated_seeds(runs: pd.DataFrame) -> None:
    """Raise unless these are distinct runs of one point. A table's keys are the columns before `seed`."""
    if "seed" not in runs.columns or not runs["seed"].duplicated().any():
        return
    keys = list(runs.columns[: list(runs.columns).index("seed")])
    if keys and keys[0] in _STUDY_COLUMNS:
        study, *keys = keys
        listed = runs.drop_duplicates([study, *keys, "seed"])
        shared = listed[listed.duplicated([*keys, "seed"], keep=False)]
        if len(shared):
            raise InputError(
                f"the studies {' and '.join(map(str, shared[study].unique()))} hold the same runs, since a "
                "seed gives the same run of a point in every study. Count each once, with "
                f"open_results(…, pool=True) or runs.drop_duplicates({[*keys, 'seed']})"
            )
    varying = [str(name) for name in keys if runs[name].nunique(dropna=False) > 1]
    if varying:
        raise InputError(
            f"these runs differ in {', '.join(varying)}: add that to `by`, or select one value. To pool "
            "different points on purpose, drop the column seed"
        )
    raise InputError(
        "a seed has several rows here, which belong to the same run. The jackknife needs one row for each "
        "independent run, so keep one of them, or average them first"
    )


def _may_share_runs(runs: pd.DataFrame) -> bool:
    """Whether two studies have equal rows, in a table that has lost the seeds which would tell for sure."""
    study = runs.columns[0]
    if "seed" in runs.columns or study not in _STUDY_COLUMNS:
        return False
    return bool(runs.astype(str).drop_duplicates().duplicated(runs.columns[1:]).any())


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
        Columns may be complex.

    Warns:
        RuntimeWarning: where the function has no finite value once a run is left out, as in 0/0. The value
            is then the function of the means of all runs, and the error is null.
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
    for name in keys:
        if name in ("value", "value_err", "n_runs"):
            raise InputError(f"the result has a column {name} of its own; rename that key first")
    types = {name: _column(runs, name).dtype for name in keys}
    rows, problems = [], []
    points = runs.groupby(keys, dropna=False, observed=True) if keys else [((), runs)]
    for point, runs_of_point in points:
        _refuse_repeated_seeds(runs_of_point)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            *estimate, problem = _estimate(runs_of_point, function)
        rows.append((*point, *estimate))
        place = f"at {settings(dict(zip(keys, point, strict=True)))}, " if keys else ""
        if problem:
            problems.append(place + problem)
        if _may_share_runs(runs_of_point):
            problems.append(
                f"{place}two studies have equal rows; if those are the same runs, they count twice"
            )
    if problems:
        warnings.warn("\n".join(first_few(problems)), RuntimeWarning, stacklevel=2)
    table = pd.DataFrame(rows, columns=[*keys, "value", "value_err", "n_runs"])
    return table.astype(types | {"value": float, "value_err": float, "n_runs": int})


def _with_error(value: float, error: float, digits: int) -> str:
    if math.isnan(value):
        return _MISSING
    if math.isinf(value) or is_exact(value, error):
        return f"{value:z.15g}"
    if not math.isfinite(error):
        return f"{value:z.4g}(?)"
    short_value, short_error, exponent = rounded(value, error, digits)
    bracket = f"{short_error:f}".lstrip("0.")
    return f"{short_value:f}({bracket}){exponent}"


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
        if any(isinstance(number, complex) for number in (*table[name], *table[f"{name}_err"])):
            raise InputError(f"{name} is complex; give its real and imaginary parts a column each")
        try:
            values, errors = (table[x].to_numpy(float, na_value=np.nan) for x in (name, f"{name}_err"))
        except (TypeError, ValueError):
            raise InputError(f"{name} and {name}_err must hold numbers") from None
        if (errors < 0).any():
            raise InputError(f"{name}_err holds a negative error")
        pairs = zip(values.tolist(), errors.tolist(), strict=True)
        formatted[name] = pd.array([_with_error(*pair, digits) for pair in pairs], dtype="str")
    return formatted
