"""The verdicts on a user's results that come with an exact value, and the warnings for their reader."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..._input.words import counted, settings
from ..shared.code import Code
from ..shared.spec import Claim, Experiment, Tables
from .columns import ROUNDING, scalars_of, with_exact_values
from .results import counts_by_frequency

_RESOLUTION = 0.1  # of the largest exact value


def _point_names(points: pd.DataFrame) -> list[str]:
    """For each row, the keys that tell it from the others. In the table, the keys stand before `n_runs`."""
    keys = points.columns[: list(points.columns).index("n_runs")].drop("code_digest")
    named = [key for key in keys if points[key].nunique(dropna=False) > 1] or ["function"]
    return [settings(row.dropna().to_dict()) for _, row in points[named].astype(object).iterrows()]


def claims(tables: Tables) -> Iterator[Claim]:
    for name in with_exact_values(tables["custom"]):
        points = tables["custom"].dropna(subset=f"{name}_exact")
        largest = points[f"{name}_exact"].abs().max()
        for point, (_, row) in zip(_point_names(points), points.iterrows(), strict=True):
            value, error, exact = row[name], row[f"{name}_err"], row[f"{name}_exact"]
            allowance, reason = ROUNDING * abs(exact), ""
            if pd.isna(row[f"{name}_reliable"]) or not row[f"{name}_reliable"]:
                reason = "the error is missing or may be too small"
            elif error == 0 and abs(value - exact) > allowance:
                reason = "every run gave the same value, and may have missed a rare event"
            yield Claim(
                f"{name} is {name}_exact",
                point,
                value,
                error,
                exact,
                resolution=_RESOLUTION * largest or math.inf,
                allowance=allowance,
                dof=row["n_runs"] - 1 or math.inf,  # One run has an error only from a long series.
                reason=reason,
            )


def _unreliable(name: str, rows: pd.DataFrame, column: str, noun: str) -> Iterator[str]:
    """A warning for each way in which the values or errors of one result fall short."""
    finite, has_error = np.isfinite(rows[column]), rows[f"{column}_err"].notna()
    faults = {
        "is null or infinite, because a run gave NaN or infinity": ~finite,
        "has no error; add seeds": finite & ~has_error,
        "may have too small an error, because its series is short, drifts or ignores the seed": (
            has_error & ~rows[f"{column}_reliable"].astype(bool)
        ),
    }
    for words, chosen in faults.items():
        if chosen.any():
            yield f"Warning: custom: at {chosen.sum():,} of {counted(len(rows), noun)}, {name} {words}"


def _ignores_its_seed(tables: Tables, scalars: list[str]) -> bool:
    points, runs, arrays = (tables[name] for name in ("custom", "custom_runs", "custom_arrays"))
    fluctuating = runs[(runs[[f"{name}_err" for name in scalars]] > 0).any(axis="columns")]
    if fluctuating.drop(columns="seed").duplicated().any():
        return True
    # Whole numbers, such as counts of a rare event, may well agree.
    pairs = [(points, name) for name in scalars] + [(arrays, "value")]
    values = pd.concat(
        pd.DataFrame({"of": rows["function"], "value": rows[name], "error": rows[f"{name}_err"]})
        for rows, name in pairs
    ).dropna()
    return any((rows.error == 0).all() and (rows.value % 1 > 0).any() for _, rows in values.groupby("of"))


def _ranked(arrays: pd.DataFrame, codes: Mapping[str, Code]) -> Iterator[str]:
    """The arrays that seem to be counts which lost their labels."""
    for (function, name), rows in arrays.groupby(["function", "name"], sort=False):
        if function in codes and counts_by_frequency(codes[function].text):
            steps = rows["value"].diff()[rows["index"] > 0]
            has_labels = "label" in rows and rows["label"].notna().any()
            if not has_labels and (steps <= 0).all() and (steps < 0).any():
                yield name


def warnings(spec: Experiment, tables: Tables) -> list[str]:
    """A line for each sign that the function's means or errors cannot be trusted."""
    points, lines = tables["custom"], list[str]()
    scalars = scalars_of(spec)
    if _ignores_its_seed(tables, scalars):
        lines.append(
            "Warning: custom: different seeds gave the very same numbers. If the function does not use its "
            "seed, the errors are too small"
        )
    lines += (
        f"Warning: custom: {name} may be averaged by rank and not by label, since value_counts() sorts by "
        "frequency. Add `.sort_index()` to it"
        for name in _ranked(tables["custom_arrays"], spec.codes)
    )
    theories = [f"{name}_exact" for name in with_exact_values(points)]
    for name in [name for name in scalars if name not in theories]:
        lines += _unreliable(name, points[points[f"{name}_reliable"].notna()], name, "point")
    for name, rows in tables["custom_arrays"].groupby("name", sort=False):
        lines += _unreliable(name, rows, "value", "element")
    return lines
