"""Where a measured curve crosses a level, with an error from both the noise and the gaps of the grid."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._experiments.shared.glossary import STUDY
from .._experiments.shared.points import varying_keys
from .._input.values import InputError
from .._input.words import counted, listing
from .._store.columns import has_interval
from .results_columns import Selection, holds_text

_CLEAR = 2  # A point lies clearly on one side of the level if it is this many errors away.
_WIDTH_OF_INTERVAL = 3.92  # A column's _low and _high span 95%, which is so many standard errors.
_COLUMNS = {"value": float, "value_err": float, "why_null": "str", "warning": "str"}


class _LevelCrossing(NamedTuple):
    """Where a curve passes a level, or why that cannot be told."""

    value: float = math.nan
    error: float = math.nan
    why_null: str | None = None
    used: slice = slice(0)  # the points between which it lies


def _slope_beside(x: np.ndarray, y: np.ndarray, errors: np.ndarray, near: int, across: int) -> float:
    """The slope of the segment that adjoins a gap at its end `near`, or 0 at the end of the grid.

    Noise alone makes it differ from the gap's own slope, and that part of the difference is taken out.
    """
    far = 2 * near - across
    if not 0 <= far < len(x):
        return 0
    outer, inner = 1 / (x[near] - x[far]), 1 / (x[across] - x[near])
    own = (y[across] - y[near]) * inner
    bend = (y[near] - y[far]) * outer - own
    noise = np.linalg.norm(np.nan_to_num(errors[[far, near, across]]) * [outer, outer + inner, inner])
    return own + np.sign(bend) * math.sqrt(max(0, bend**2 - noise**2))


def _grid_error(x: np.ndarray, y: np.ndarray, errors: np.ndarray, left: int, estimate: float) -> float:
    """How far off it may be to take a straight line from the point `left` to the next for where y is 0.

    The segments on either side, if continued, reach 0 elsewhere, and so mark out where the curve may. That is
    one place if it is straight, a short range if it bends gently, and the whole gap if it jumps.
    """
    start, end = x[left], x[left + 1]
    places = []
    for near, across in (left, left + 1), (left + 1, left):
        slope = _slope_beside(x, y, errors, near, across)
        if slope * (y[left + 1] - y[left]) > 0:
            places.append(np.clip(x[near] - y[near] / slope, start, end))
        else:  # The segment is missing or leads away, so the curve may wait until the other end of the gap.
            places.append(x[across])
    from_left, from_right = np.abs(np.subtract(places, estimate))
    bends_gently = start < min(places) and max(places) < end
    if bends_gently and not min(places) < estimate < max(places):
        # It bends one way, so the nearer place is a bound. A segment that spans a corner may come near by
        # chance, so each also counts in proportion to its share of the gap.
        share = (estimate - start) / (end - start)
        return max(min(from_left, from_right), (1 - share) * from_left, share * from_right)
    return max(from_left, from_right)


def _level_crossing(x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> _LevelCrossing:
    """Where y passes 0, from points in the order of x."""
    if len(x) < 2:
        return _LevelCrossing(why_null="The curve has fewer than two values")
    off_level = np.flatnonzero(y)
    changes = np.flatnonzero(np.diff(np.sign(y[off_level])))
    if len(changes) == 0:
        side = "above" if y.min() > 0 else "below" if y.max() < 0 else "at or on one side of"
        return _LevelCrossing(why_null=f"The curve does not cross: it stays {side} the level")
    if len(changes) > 1:
        near = listing([f"{x[off_level[n] : off_level[n + 1] + 1].mean():.3g}" for n in changes[:4]])
        times = "twice" if len(changes) == 2 else f"{len(changes)} times"
        return _LevelCrossing(why_null=f"The curve crosses the level {times}, such as near {near}")
    left, right = off_level[changes[0]], off_level[changes[0] + 1]
    clear = np.flatnonzero(np.abs(y) > _CLEAR * np.nan_to_num(errors))
    if not (clear <= left).any() or not (clear >= right).any():
        return _LevelCrossing(why_null="On one side no value is more than two errors away from the level")
    first, last = clear[clear <= left].max(), clear[clear >= right].min()

    if right == left + 1:
        share = y[left] / (y[left] - y[right])
        value = x[left] + share * (x[right] - x[left])
        noise = math.hypot((1 - share) * errors[left], share * errors[right])
        coarseness = _grid_error(x, y, errors, left, value)
    else:  # The points between them lie on the level itself.
        value = (x[left + 1] + x[right - 1]) / 2
        noise = errors[left + 1 : right].max()
        coarseness = (x[right - 1] - x[left + 1]) / math.sqrt(12)
    # Noise can make the nearest two points steep by chance, so the slopes come from the nearest clear ones.
    slope = min(abs(y[n] / (x[n] - value)) for n in (first, last))
    return _LevelCrossing(value, math.hypot(noise / slope, coarseness), used=slice(left, right + 1))


def _errors(rows: pd.DataFrame, y: str) -> np.ndarray:
    """The standard errors of a column. One that has none is exact."""
    if f"{y}_err" in rows:
        return rows[f"{y}_err"].to_numpy(float, na_value=np.nan)
    if has_interval(rows, y):
        return (rows[f"{y}_high"] - rows[f"{y}_low"]).to_numpy(float, na_value=np.nan) / _WIDTH_OF_INTERVAL
    return np.zeros(len(rows))


def _keys_that_split(chosen: Selection, rows: pd.DataFrame, y: str, x: str) -> list[str]:
    """The columns that part these rows into several curves along x."""
    along, spec = chosen.sources(x), chosen.spec
    if set(along) & set(spec.point.equivalent_keys):
        along = [*along, *spec.point.equivalent_keys]
    names = [STUDY, *varying_keys(rows, spec, along), *chosen.indices(y, chosen.sources(x)), "seed"]
    varying = [name for name in dict.fromkeys(names) if name in rows and rows[name].nunique(dropna=False) > 1]
    sampling = [name for name in varying if spec.point.style(name).only_sampling]
    # A key that changes with every x, as a formula of x would, is part of the sweep.
    following = [name for name in varying if rows.groupby(name, dropna=False)[x].nunique().max() <= 1]
    for name in dict.fromkeys([*sampling, *following, STUDY]):
        rest = [other for other in varying if other != name]
        if not rows.duplicated([*rest, x]).any():
            varying = rest
    return varying


def _of_one_curve(chosen: Selection, rows: pd.DataFrame, y: str, x: str, level: float) -> tuple[object, ...]:
    """The values of `_COLUMNS`, for the curve that these rows form."""
    numbers = rows[[x, chosen.column(y)]].astype("Float64").to_numpy(float, na_value=np.nan)
    known = np.isfinite(numbers).all(axis=1)
    order = np.argsort(numbers[known, 0])
    points, (places, values) = rows[known].iloc[order], numbers[known][order].T
    found = _level_crossing(places, values - level, _errors(points, chosen.column(y)))
    why_null = found.why_null
    if why_null and not known.all():
        why_null += f"; it has no value at {counted(len(rows) - len(points), 'point')}"
        if chosen.glossary.all_jammed(rows[~known]).any():
            why_null += ", where every run jammed. With on_jam: continue, such points have one"
    measured = [column for column in chosen.sources(y) if column not in chosen.keys]
    problems = chosen.glossary.problems(points.iloc[found.used], *measured)
    flags = "; ".join(problem for problem, raised in problems.items() if raised.any())
    return found.value, found.error, why_null, flags or None


def threshold(chosen: Selection, y: str, x: str, level: float, by: Sequence[str] | None) -> pd.DataFrame:
    """The table of `Results.threshold`: for each curve of y against x, where it passes the level."""
    if holds_text(chosen.rows[x]) or chosen.has_error(x):
        raise InputError(f"x must be a key with numbers, or a formula of such keys, and {x} is not")
    by = list(dict.fromkeys(_keys_that_split(chosen, chosen.rows, y, x) if by is None else by))
    for name in by:
        if name in _COLUMNS:
            raise InputError(
                f"the result has a column {name} of its own; choose one of its values with where"
            )
    results = []
    for values, rows in chosen.rows.groupby(by, dropna=False) if by else [((), chosen.rows)]:
        others = _keys_that_split(chosen, rows, y, x)
        if others or rows[x].dropna().duplicated().any():
            differing = listing(others or [name for name in chosen.sources(x) if rows[name].nunique() > 1])
            raise InputError(
                f"these points form several curves, since they differ in {differing}; add that to by, or "
                "choose one value with where"
            )
        results.append((*values, *_of_one_curve(chosen, rows, y, x, level)))
    types = {name: chosen.rows[name].dtype for name in by}
    return pd.DataFrame(results, columns=[*by, *_COLUMNS]).astype(types | _COLUMNS)
