"""A user's measurement has no prediction to be judged by, but its reader may need a warning."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._input.words import counted
from ..findings import Claim, Tables
from .columns import keys_and_scalars


def claims(tables: Tables) -> Iterator[Claim]:
    return iter(())


def _doubts(name: str, rows: pd.DataFrame, column: str, noun: str) -> Iterator[str]:
    finite, has_error = np.isfinite(rows[column]), rows[f"{column}_err"].notna()
    doubts = {
        "is null or infinite, because a run gave NaN or infinity": ~finite,
        "has no error; add seeds": finite & ~has_error,
        "may have too small an error, because its series is short or drifts; lengthen it, or warm up": (
            has_error & ~rows[f"{column}_reliable"].astype(bool)
        ),
    }
    for words, chosen in doubts.items():
        if chosen.any():
            yield f"Warning: custom: at {chosen.sum():,} of {counted(len(rows), noun)}, {name} {words}"


def warnings(tables: Tables) -> list[str]:
    points, lines = tables["custom"], list[str]()
    scalars, runs = keys_and_scalars(list(points))[1], tables["custom_runs"]
    fluctuating = runs[(runs[[f"{name}_err" for name in scalars]] > 0).any(axis="columns")]
    if fluctuating.drop(columns="seed").duplicated().any():
        lines.append(
            "Warning: custom: different seeds gave the very same numbers. If the function does not use its "
            "seed, the errors are too small"
        )
    for name in scalars:
        lines += _doubts(name, points[points[f"{name}_reliable"].notna()], name, "point")
    for name, rows in tables["custom_arrays"].groupby("name", sort=False):
        lines += _doubts(name, rows, "value", "element")
    return lines
