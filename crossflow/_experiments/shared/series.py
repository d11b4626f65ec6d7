"""Sorts the rows of a table into the panels and series of a figure, so that no two settings are mixed.

A series is one curve: the points that differ only in the key along which it runs. `labelled` adds the
columns that a `Chart` needs: the title of each row's panel, the name of its series, and the figure's notes.
"""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from ..._figures.chart import GLOSSARY, NOTE, PANEL, SERIES
from ..._figures.words import as_typed
from ..._input.words import spread
from .glossary import STUDY, Glossary
from .points import key_names, setting_words, typed_key, varying_keys
from .rules import argument_names
from .spec import Experiment


def keys_of(table: pd.DataFrame, spec: Experiment) -> list[str]:
    """The columns that tell the table's points apart."""
    return Glossary(spec).keys_in(table)


def with_equivalents(names: Collection[str], spec: Experiment) -> set[str]:
    """These keys, and those that they fix, as α fixes ρ."""
    equivalent = set(spec.point.equivalent_keys)
    return equivalent | set(names) if equivalent & set(names) else set(names)


def _keys_to_name(
    points: pd.DataFrame, spec: Experiment, along: Sequence[str], always: Collection[str], also: Sequence[str]
) -> list[str]:
    """The columns that vary apart from those in `along`, and those that are named even if they do not."""
    forced = set(always)
    equivalent = [name for name in spec.point.equivalent_keys if name in points]
    if forced & set(equivalent):
        forced = forced - set(equivalent) | {typed_key(points, equivalent)}
    forced |= {*also, *argument_names(points)}
    for name in spec.point.declared_keys():
        if name in points and spec.point.style(name).named_unless_default:
            default = spec.point.default_beside(name, points)
            if (points[name] != default).any():
                forced.add(name)
    on_axis = with_equivalents(along, spec)
    others = points.columns.difference([*key_names(points, spec), *on_axis], sort=False)
    named = [name for name in others if name in forced or points[name].nunique(dropna=False) > 1]
    return named + varying_keys(points, spec, on_axis, forced)


def _needless_keys(
    points: pd.DataFrame, spec: Experiment, named: list[str], along: Sequence[str], kept: Collection[str]
) -> list[str]:
    """Those of the named keys that leave the physics alone, and that no point needs to be told apart."""
    needless: list[str] = []
    # A study's name says the least, so it is the last to stay where several would do.
    for name in [key for key in named if spec.point.style(key).only_sampling] + [STUDY]:
        rest = [key for key in (*named, *along) if key in points and key not in (name, *needless)]
        if name in named and name not in kept and rest and not points.duplicated(rest).any():
            needless.append(name)
    return needless


def _settings(points: pd.DataFrame, spec: Experiment, name: str, along: Sequence[str]) -> pd.Series:
    """One key at each point, such as "M = 64", or "M north = 2 M" where it grows with a key on an axis."""
    words = pd.Series(setting_words(points, spec, name), points.index, object)
    symbol = spec.point.style(name).symbol or name
    for axis in along:
        are_numbers = axis in points and points[name].dtype.kind in "if" and points[axis].dtype.kind in "if"
        if not are_numbers or words.nunique() < 2:
            continue
        factors = (points[name] / points[axis]).map("{:.9g} ".format).replace("1 ", "")
        as_multiple = f"{symbol} = " + factors + (spec.point.style(axis).symbol or axis)
        # Each point gets the wording that puts it in the longer series.
        length_as_multiple = points[axis].groupby(factors).transform("nunique")
        length_as_value = points[axis].groupby(words).transform("nunique")
        words = words.mask(length_as_multiple > length_as_value, as_multiple)
    glossary = Glossary(spec)
    return words.map(lambda text: glossary.in_words(name, text))


def _joined(settings: pd.DataFrame) -> pd.Series:
    """Each row's settings as one label."""
    labels = [as_typed(", ".join(filter(None, row))) for row in settings.to_numpy()]
    return pd.Series(labels, settings.index, dtype=str)  # It must be text even where there are no rows.


def _follows_the_panels(settings: pd.DataFrame, name: str, in_title: list[str]) -> bool:
    """Whether a key has one value in each panel, and not the same in all. Then it belongs in the titles."""
    if not in_title or settings[name].nunique() < 2:
        return False
    return len(settings[[*in_title, name]].drop_duplicates()) == len(settings[in_title].drop_duplicates())


def _fewer_panels(points: pd.DataFrame, most: int) -> pd.DataFrame:
    """The points of at most so many panels, evenly spread."""
    titles = list(points[PANEL].unique())
    shown = spread(titles, most)
    points = points[points[PANEL].isin(shown)]
    points[PANEL] = pd.Categorical(points[PANEL], shown)
    return noted(points, f"{len(shown)} of {len(titles)} settings are shown.", len(shown) < len(titles))


def _fewer_series(points: pd.DataFrame, most: int) -> pd.DataFrame:
    """The points of at most so many series, evenly spread. Lone points give way to longer series."""
    lengths = points.groupby([SERIES, PANEL], sort=False).size().groupby(SERIES, sort=False).max()
    if len(lengths) <= most:
        return points
    candidates = lengths[lengths > 1] if lengths.max() > 1 else lengths
    shown = spread(list(candidates.index), most)
    return noted(points[points[SERIES].isin(shown)], f"{len(shown)} of {len(lengths)} series are shown.")


def labelled(
    table: pd.DataFrame,
    spec: Experiment,
    along: str | Sequence[str] = (),
    always: Collection[str] = (),
    panel: Collection[str] | None = None,
    most: int = 8,
    most_panels: int = 6,
    also: Sequence[str] = (),
) -> pd.DataFrame:
    """The rows that a figure has room for, each with its panel, its series and the figure's notes.

    Args:
        along: the key along which a series runs, or the two keys of a map.
        always: keys that are named even if they do not vary. Every other key that varies is named too.
        panel: the keys that are named in a panel's title, by default the experiment's `panel_keys`.
            The rest are named in the legend.
        most, most_panels: how many series and panels the figure has room for.
        also: further columns that split the series, such as the seed.
    """
    axes = [along] if isinstance(along, str) else list(along)
    glossary = Glossary(spec)
    keys = list(dict.fromkeys([*glossary.keys_in(table), *also]))
    points = table[keys].drop_duplicates()
    if panel is None:
        panel = spec.point.panel_keys()
    always = [*always, *(name for name in spec.point.panel_keys() if name in panel)]
    named = _keys_to_name(points, spec, axes, always, also)
    unnamed = _needless_keys(points, spec, named, axes, kept=[*always, *also])
    named = [name for name in named if name not in unnamed]

    words = {name: _settings(points, spec, name, [] if name in also else axes) for name in named}
    settings = pd.DataFrame(words, points.index)
    in_title = [name for name in named if name in with_equivalents(panel, spec)]
    asked_for = with_equivalents([*always, *also], spec)
    following = [name for name in set(named) - asked_for if _follows_the_panels(settings, name, in_title)]
    in_title = [name for name in named if name in in_title or name in following]
    in_legend = [name for name in named if name not in in_title]
    points = points.assign(
        **{PANEL: _joined(settings[in_title]), SERIES: _joined(settings[in_legend]), NOTE: ""}
    )

    if points[SERIES].nunique() > most and set(axes).isdisjoint(spec.point.noise_keys()):
        quiet = least_noisy(table, spec)
        if len(quiet) < len(table):
            rows = labelled(quiet, spec, along, always, panel, most, most_panels, also)
            return noted(rows, "Only the points with the least noise are shown.")
    points = _fewer_panels(points, most_panels)
    points = _fewer_series(points.sort_values(in_legend, kind="stable"), most)
    return points.assign(**{GLOSSARY: glossary}).merge(table, on=keys)


def noted(rows: pd.DataFrame, note: str, wanted: bool = True) -> pd.DataFrame:
    """Labelled rows with one more note for their figure, if it is wanted."""
    return rows.assign(**{NOTE: (rows[NOTE] + f"\n{note}").str.lstrip()}) if wanted else rows


def by_point(table: pd.DataFrame, spec: Experiment, most: int = 6, **options: Any) -> pd.DataFrame:
    """Like `labelled`, but with a panel for each point."""
    return labelled(table, spec, panel=list(table), most_panels=most, **options)


def pictures(
    table: pd.DataFrame, spec: Experiment, most: int, always: Collection[str] = (), also: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """A panel for each point, in a table with up to millions of rows for each.

    It gives one labelled row of each point that is shown, and a list with all the rows of each.
    """
    groups = [rows for _, rows in table.groupby([*keys_of(table, spec), *also], dropna=False, sort=False)]
    firsts = pd.concat([rows[:1] for rows in groups]) if groups else table
    shown = by_point(firsts.assign(_group=range(len(groups))), spec, most, always=always, also=also)
    return shown, [groups[number] for number in shown["_group"]]


def at_points(table: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The rows that another table has at these labelled points, with the points' labels."""
    labels = [PANEL, SERIES, NOTE, GLOSSARY]
    if points.empty:
        return table[:0].assign(**points[labels])
    keys = points[GLOSSARY].iloc[0].keys_in(table)
    return points[keys + labels].merge(table, on=keys)


def least_noisy(table: pd.DataFrame, spec: Experiment) -> pd.DataFrame:
    """The rows with the least noise in each of the usual panels, by one of the `noise_keys` after another."""
    for name in spec.point.noise_keys():
        if name in table:
            table = table[table[name] == table.groupby(spec.point.panel_keys())[name].transform("max")]
    return table
