"""Names the points of a table, for claims, figures and the report, and holds what several claims share."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from ..._model import Update, update_name
from .keys import Point
from .rules import argument_names
from .spec import Experiment

# Above this density an allowance of second order is as large as the effect, and tests nothing.
FIRST_ORDER_DENSITY = 0.3
# An experiment's class of points, or its declaration, which also knows the arguments of a user's function.
KeySet = type[Point] | Experiment


def _declared(keys: KeySet) -> type[Point]:
    return keys.point if isinstance(keys, Experiment) else keys


def key_names(table: pd.DataFrame, keys: KeySet) -> list[str]:
    """The columns of a table that are keys of its points."""
    names = keys.key_columns() if isinstance(keys, Experiment) else keys.declared_keys()
    return [name for name in dict.fromkeys([*names, *argument_names(table)]) if name in table]


def typed_key(points: pd.DataFrame, equivalent: Collection[str]) -> str:
    """Of keys that fix each other, the one that the study gave. Its values have the fewest digits."""
    return min(equivalent, key=lambda name: sum(len(repr(value)) for value in points[name]))


def _following(points: pd.DataFrame, keys: type[Point], named: Collection[str]) -> set[str]:
    """The keys that the others fix in every row: computed defaults, the code's hash, and one of α and ρ."""
    rows = [{str(name): value for name, value in row.items()} for row in points.to_dict("records")]
    following = set()
    for name, field in keys.model_fields.items():
        is_computed = name in points and field.default_factory
        if is_computed and all(row[name] == keys.default_beside(name, row) for row in rows):
            following.add(name)
    equivalent = [name for name in keys.equivalent_keys if name in points]
    if equivalent:
        kept = typed_key(points, [name for name in equivalent if name in named] or equivalent)
        following |= set(equivalent) - {kept}
    return following | ({"code_digest", "rule_arguments"} & keys.model_fields.keys())


def varying_keys(
    table: pd.DataFrame, keys: KeySet, without: Collection[str] = (), always: Collection[str] = ()
) -> list[str]:
    """The keys that tell the table's points apart, and those in `always`, in the order of their declaration.

    A key that only follows from others is left out, such as a default warm-up, and so are those in `without`.
    """
    names = key_names(table, keys)
    points = table[names].drop_duplicates()
    following = _following(points, _declared(keys), always or set(names) - set(without))
    varying = {name for name in names if points[name].nunique(dropna=False) > 1} - following
    return [name for name in names if name in {*varying, *always} and name not in without]


def _texts(values: pd.Series, null: str) -> list[str]:
    """Numbers get four digits, or as many more as it takes to tell them apart."""
    reals = {value for value in values.dropna() if isinstance(value, float)}
    digits = next(n for n in range(4, 18) if len({f"{value:.{n}g}" for value in reals}) == len(reals))

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return f"{value:.15g}" if value.is_integer() else f"{value:.{digits}g}"

    return [null if pd.isna(value) else text(value) for value in values]


def setting_words(points: pd.DataFrame, keys: KeySet, name: str) -> list[str]:
    """One column at each point, such as "α = 0.06". A name that is no declared key is shown as it is."""
    point = _declared(keys)
    if name == "update" and name in point.declared_keys():
        return [update_name(update) for update in points[name]]
    style = point.style(name)
    settings = [f"{style.symbol or name} = {text}" for text in _texts(points[name], style.null)]
    if name in argument_names(points):  # A null stands for another rule, or for the default.
        return ["" if pd.isna(value) else text for text, value in zip(settings, points[name], strict=True)]
    if style.needs_phases:
        pairs = zip(settings, points["update"], strict=True)
        return [setting if Update(update).scheme.has_phases else "" for setting, update in pairs]
    return settings


def point_labels(
    table: pd.DataFrame, keys: KeySet, without: Collection[str] = (), always: Collection[str] = ()
) -> pd.Series:
    """For each row, the values of `varying_keys` in words, such as "frozen shuffle, α = 0.06, M = 400"."""
    names = varying_keys(table, keys, without, always)
    if not names or table.empty:
        return pd.Series("", table.index, dtype=object)
    columns = key_names(table, keys)
    point_of_row = table.groupby(columns, dropna=False, sort=False).ngroup()
    points = table.loc[~point_of_row.duplicated().to_numpy(), columns]
    settings = zip(*(setting_words(points, keys, name) for name in names), strict=True)
    return point_of_row.map(dict(enumerate(", ".join(filter(None, parts)) for parts in settings)))


def each_point(
    table: pd.DataFrame, point: type[Point], always: Collection[str] = ("update", "rho")
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each point's label and rows. A label names the keys that vary, and those in `always`."""
    keys = key_names(table, point)
    if not varying_keys(table, point, always=always):
        always = keys[:1]
    labels = point_labels(table, point, always=always).to_numpy()
    for _, rows in table.reset_index(drop=True).groupby(keys, dropna=False, sort=False):
        yield labels[rows.index[0]], table.iloc[rows.index]


def array_rows(rows: pd.DataFrame, spec: Experiment) -> tuple[pd.DataFrame, str]:
    """One array's rows, and the column along which they lie: `label` or `index`, or "" for a 2-D array."""

    def is_filled(name: str) -> bool:
        return name in rows and name not in spec.arguments and bool(rows[name].notna().all())

    if is_filled("row"):
        return rows, ""
    if not is_filled("label"):
        return rows, "index"
    numbers = pd.to_numeric(rows.label, errors="coerce")
    return rows.assign(label=numbers) if numbers.notna().all() else rows, "label"


def binomial_error(probability: float, trials: int) -> float:
    """The scatter of a counted fraction if `probability` is right, or NaN where it is far from Gaussian."""
    variance = trials * probability * (1 - probability)
    return math.nan if 0 < variance < 100 else math.sqrt(variance) / trials
