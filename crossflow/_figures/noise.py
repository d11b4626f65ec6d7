"""Figures against the noise 1 − p, and the choice of one noise for all other figures."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._model import update_name
from . import style
from .choosing import spread

_COINS = {"hop_probability": "p", "exit_probability": "β"}
_SYMBOLS = {"alpha": "α", "rho": "ρ", "alpha_north": "α north", **_COINS}
_MOST_SERIES = 8


def coin_words(row: Any) -> str:
    """Such as ", p = 0.9", to end a title with; nothing where the coins have their defaults."""
    p = row["hop_probability"]
    beta = row.get("exit_probability", p)
    return f", p = {p:g}" * bool(p < 1) + f", β = {beta:g}" * bool(beta != p)


def least_noisy(table: pd.DataFrame) -> pd.DataFrame:
    """For each update, the rows with the surest coins."""
    for coin in table.columns.intersection(list(_COINS)):
        table = table[table[coin] == table.groupby("update")[coin].transform("max")]
    return table


def labelled_series(
    rows: pd.DataFrame, keys: Sequence[str]
) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """A group for each setting of some keys, with its label and look. Of many, an even spread is kept."""
    groups = spread(list(rows.groupby(list(keys))), _MOST_SERIES)

    def label(values: Any) -> str:
        return ", ".join(
            f"{_SYMBOLS.get(key, key)} = {value:g}" for key, value in zip(keys, values, strict=True)
        )

    return [
        (label(values), group, style.series(index, len(groups)))
        for index, (values, group) in enumerate(groups)
    ]


def update_panels(updates: Collection[str], **options: Any) -> tuple[Figure, list[Any]]:
    """A panel for each update, two to a row if there are four."""
    rows = 2 if len(updates) == 4 else 1
    figure, grid = style.panels(rows, len(updates) // rows, **options)
    for axes, update in zip(grid.flat, updates, strict=True):
        axes.set_title(update_name(update))
    return figure, list(grid.flat)


def against_noise(table: pd.DataFrame, column: str, label: str, keys: Sequence[str]) -> Figure:
    """One curve for each setting of `keys`, on an axis that is logarithmic but for its 0."""
    table = table.assign(noise=1 - table.hop_probability).sort_values("noise", kind="stable")
    swept = table.groupby(["update", *keys]).noise.transform("nunique") > 1
    updates = (table[swept] if swept.any() else table).groupby("update", sort=False)
    figure, panels = update_panels([update for update, _ in updates], sharey=True)
    least = 10 ** np.floor(np.log10(table.noise[table.noise > 0].min() * 1.001)) if table.noise.any() else 1
    for axes, (_, rows) in zip(panels, updates, strict=True):
        for name, group, look in labelled_series(rows, keys):
            style.error_bars(
                axes, group.noise, group[column], group[f"{column}_err"], label=name, linestyle="-", **look
            )
        axes.axhline(0, color=style.THEORY_COLOUR, linewidth=0.8)
        axes.set_xscale("symlog", linthresh=least, linscale=0.4)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="noise 1 − p", ylabel=label, xlim=(-0.3 * least, 1.5 * max(least, table.noise.max())))
        axes.legend()
        if rows[column].isna().all():
            style.say(axes, "every run jammed")
    return figure
