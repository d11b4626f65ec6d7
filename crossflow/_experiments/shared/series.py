"""Sorts the rows of a table into the panels and series of a figure, so that no two settings are mixed."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._figures.chart import EXPERIMENT, NOTE, PANEL, SERIES, Chart, level
from ..._figures.choosing import spread
from ..._figures.words import as_typed
from .points import key_names, setting_words, varying_keys
from .spec import Experiment

STUDY = "study"
# They set the effort and not the physics, so a series may run through several values. A note then says so.
_EFFORT = "steps", "warmup", "measure_every", "snapshot_at", "on_jam", "samples", "pairs", "lines"
_NOISE = "hop_probability", "exit_probability"
# These are named wherever they leave their defaults, since a reader would assume those.
_UNUSUAL = "alpha_north", "rho_north", "M_north", *_NOISE


def keys_of(table: pd.DataFrame, spec: Experiment) -> list[str]:
    """The key columns of a table. The limit M → ∞ has a shape in place of its two widths."""
    shape = ["aspect_ratio"] if any(other.without_keys for other in spec.tables.values()) else []
    return [name for name in dict.fromkeys([STUDY, *key_names(table, spec), *shape]) if name in table]


def _with_twin(names: Collection[str], spec: Experiment) -> set[str]:
    """α and ρ of a free flow are one key."""
    twins = {"alpha", "rho"}
    return {*names, *twins} if twins & spec.point.declared_keys().keys() & set(names) else set(names)


def _joined(table: pd.DataFrame, labels: Sequence[pd.Series]) -> list[str]:
    every = zip([""] * len(table), *labels, strict=True)
    return [as_typed(", ".join(filter(None, parts))) for parts in every]


def _setting(points: pd.DataFrame, spec: Experiment, name: str, along: str) -> pd.Series:
    """One key in words. Where it is a multiple of the key `along`, such as M north = 2 M, they say that."""

    def said(key: str) -> pd.Series:
        return pd.Series(setting_words(points, spec, key), points.index, object)

    words = said(name)
    if (
        along in points
        and words.nunique() > 1
        and all(points[key].dtype.kind in "if" for key in (name, along))
    ):
        x, ratio = points[along], (points[name] / points[along]).map("{:.9g} ".format)
        if (tied := x.groupby(ratio).transform("nunique") > x.groupby(words).transform("nunique")).any():
            symbol, other = (its.max().partition(" = ")[0] for its in (words, said(along)))
            words = words.mask(tied, f"{symbol} = " + ratio.replace("1 ", "") + other)
    return words


def _at_most(points: pd.DataFrame, column: str, most: int, notes: list[str]) -> pd.DataFrame:
    """An even spread. Series of a single point go first, if there are longer ones."""
    sizes = points.groupby([column, *{PANEL} - {column}], sort=False).size().groupby(column, sort=False).max()
    if len(sizes) <= most:
        return points
    names = spread(list((sizes[sizes > 1] if column == SERIES and sizes.max() > 1 else sizes).index), most)
    notes.append(f"{len(names)} of {len(sizes)} {'panels' if column == PANEL else 'series'} are shown.")
    return points[points[column].isin(names)]


def _named_keys(
    points: pd.DataFrame, spec: Experiment, along: str, always: set[str], also: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The keys that the labels name, and those of effort that vary and need no naming."""
    fields = spec.point.declared_keys()
    if {"alpha", "rho"} <= fields.keys() & set(points) and always & {"alpha", "rho"}:
        # The one that the study gave has fewer digits.
        given = min("alpha", "rho", key=lambda name: sum(len(repr(value)) for value in points[name]))
        always = always - {"alpha", "rho"} | {given}
    always |= set(also)
    for name in fields.keys() & set(points) & set(_UNUSUAL):
        columns: Any = points
        if (
            points[name] != fields[name].get_default(call_default_factory=True, validated_data=columns)
        ).any():
            always.add(name)
    apart, keys = _with_twin([along], spec), key_names(points, spec)
    others = [name for name in points.columns if name not in keys and name not in apart]
    named = [name for name in others if name in always or points[name].nunique(dropna=False) > 1]
    named += varying_keys(points, spec, apart, always)
    loose = []
    for name in [*(key for key in _EFFORT if key in fields), STUDY]:
        rest = [key for key in (*named, along) if key != name and key in points]
        if name in named and name not in always and rest and not points.duplicated(rest).any():
            named.remove(name)
            loose.append(name)
    return named, loose


def labelled(
    table: pd.DataFrame,
    spec: Experiment,
    along: str = "",
    always: Collection[str] = (),
    panel: Collection[str] = ("update",),
    most: int = 8,
    most_panels: int = 6,
    also: Sequence[str] = (),
) -> pd.DataFrame:
    """The rows that a figure has room for, each with its panel, its series and the figure's notes.

    A series runs along one key. Every other key that varies, and those in `always`, is named in the panel's
    title if it is in `panel`, and else in the legend. Any column in `also` is named, just as it is.
    """
    names = list(dict.fromkeys([*keys_of(table, spec), *also]))
    points, ours = table[names].drop_duplicates(), "update" in spec.point.declared_keys()
    named, loose = _named_keys(
        points, spec, along, {*always, *({"update"} & set(panel) if ours else ())}, also
    )
    notes = [f"The points differ in {', '.join(loose)}."] * bool(loose)
    words = {name: _setting(points, spec, name, "" if name in also else along) for name in named}
    titled = [name for name in named if name in _with_twin(panel, spec)]
    listed = [name for name in named if name not in titled]
    points[PANEL], points[SERIES] = (_joined(points, [words[key] for key in its]) for its in (titled, listed))
    crowded = points[SERIES].nunique() > most and ours and along not in _NOISE
    if crowded and len(least_noisy(points)) < len(points):
        rows = labelled(least_noisy(table), spec, along, always, panel, most, most_panels, also)
        return noted(rows, "Only the points with the least noise are shown.")
    points = _at_most(points, PANEL, most_panels, notes)
    points[PANEL] = pd.Categorical(points[PANEL], points[PANEL].unique())
    points = _at_most(points.sort_values(listed, kind="stable"), SERIES, most, notes)
    return points.assign(**{NOTE: "\n".join(notes), EXPERIMENT: spec}).merge(table, on=names)


def noted(rows: pd.DataFrame, note: str, wanted: bool = True) -> pd.DataFrame:
    return rows.assign(**{NOTE: rows[NOTE] + f"\n{note}"}) if wanted else rows


def by_point(table: pd.DataFrame, spec: Experiment, most: int = 6, **options: Any) -> pd.DataFrame:
    """A panel for each point."""
    return labelled(table, spec, panel=list(table), most_panels=most, **options)


def pictures(
    table: pd.DataFrame, spec: Experiment, most: int, always: Collection[str] = (), also: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """For points with up to millions of rows: one labelled row of each, and beside it all its rows."""
    groups = [rows for _, rows in table.groupby([*keys_of(table, spec), *also], dropna=False, sort=False)]
    firsts = pd.concat(
        [rows[:1].assign(_group=n) for n, rows in enumerate(groups)] or [table.assign(_group=0)]
    )
    shown = by_point(firsts, spec, most, always=always, also=also)
    return shown, [groups[n] for n in shown["_group"]]


def least_noisy(table: pd.DataFrame) -> pd.DataFrame:
    """For each update, the rows with the largest p, and then the largest β."""
    for name in table.columns.intersection(list(_NOISE)):
        table = table[table[name] == table.groupby("update")[name].transform("max")]
    return table


def at_points(table: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The table's rows at these labelled points, with their labels."""
    keys = keys_of(table, points[EXPERIMENT].iloc[0]) if len(points) else []
    labels = points[[*keys, PANEL, SERIES, NOTE, EXPERIMENT]]
    return labels.merge(table, on=keys) if keys else table[:0].assign(**labels)


def against_noise(table: pd.DataFrame, spec: Experiment, column: str, label: str = "") -> Figure:
    """On an axis that is logarithmic but for its 0."""
    rows = labelled(table, spec, "hop_probability", ["rho", "M"])
    noise = 1 - rows.hop_probability
    chart = Chart(rows.assign(noise=noise), sharey=True)
    chart.points("noise", column, label)
    least = 10 ** np.floor(np.log10(noise[noise > 0].min() * 1.001)) if noise.any() else 1
    for axes, _ in chart.panels():
        level(axes, 0)
        axes.set_xscale("symlog", linthresh=least, linscale=1)
        axes.set(xlabel="noise 1 − p", xlim=(-0.15 * least, 1.5 * max(least, noise.max())))
    return chart.drawn()


def nearest_crossings(rows: pd.DataFrame, M: float) -> pd.DataFrame:
    """For each update, the points of `chevron` on a square with equal streets whose size is nearest to M."""
    rows = rows[(rows.alpha == rows.alpha_north) & (rows.get("M_north", rows.M) == rows.M)]
    far = np.log(rows.M / M).abs()
    return rows[far == far.groupby(rows["update"]).transform("min")]
