"""Which columns are each experiment's main values, and which flags cast doubt on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from .._experiments.custom.columns import keys_and_scalars
from .._experiments.spec import Tables


class Doubt(NamedTuple):
    flag: str
    words: str
    when: bool = False  # the value of the flag that raises it


class Value(NamedTuple):
    """A column, which is shown with its `_err` if it has one."""

    column: str
    label: str
    doubts: Sequence[Doubt] = ()
    predicted: bool = False
    reason: str = ""  # a column that says why the value is missing
    like: str = ""  # the column whose unit it has, if it is none of the table's own


class Choice(NamedTuple):
    table: str
    values: Sequence[Value]
    rows: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table


def _theory(column: str, label: str) -> Value:
    return Value(column, label, predicted=True)


def _beside_the_reference(escape: pd.DataFrame) -> pd.DataFrame:
    """Each point has a coupled row and an uncorrelated one."""
    reference = escape[~escape.coupled]
    columns = {
        f"uncorrelated{end}": reference[f"escape_time{end}"].to_numpy() for end in ("", "_err", "_theory")
    }
    return escape[escape.coupled].assign(**columns)


def _if_any_limit(limits: pd.DataFrame) -> pd.DataFrame:
    return limits if limits.dtheta0_limit.notna().any() else limits[:0]


_SHORT = Doubt("errors_reliable", "The error may be too small; raise steps or seeds")
_NEAR_RIDGE = Doubt(
    "pattern_reliable", "Biased: the ridge was not followed far enough, or the flow is dense or noisy"
)
_EXIT_EDGE = Doubt("exit_edge_matters", "The exit edge shifts it by over a tenth", when=True)
_COLD = Doubt("warmed_up", "Biased by the empty start; raise warmup")
_FAINT = Doubt("pattern_reliable", "May be biased: the stripes do not stand clear of the noise")
_YOUNG = Doubt("developed", "Not the stripes' angle: they have hardly formed; raise M or warmup")
_DRIFTS = Doubt("drifts", "Not stationary: it differs between the two halves of the runs", when=True)


def _through_jams(experiment: str, column: str, *more: Value) -> Choice:
    whole = Value(column, f"{column} of all runs, jammed or not", [_SHORT, _DRIFTS])
    return Choice(
        f"{experiment}_continued", [whole, Value(f"{column}_jammed", "once jammed", [_SHORT]), *more]
    )


CHOICES: dict[str, list[Choice]] = {
    "chevron": [
        Choice(
            "chevron",
            [
                Value("dtheta0", "Δθ₀", [_SHORT, _EXIT_EDGE]),
                Value("dtheta0_pattern", "from the pattern", [_SHORT, _NEAR_RIDGE]),
                _theory("dtheta0_theory", "ideal mode, a scale"),
                Value("wavelength", "wavelength", [_SHORT]),
                Value("current", "current", [_SHORT]),
                _theory("current_theory", "predicted"),
            ],
        ),
        Choice(
            "chevron_limit",
            [
                Value("n_sizes", "sizes"),
                Value("dtheta0_limit", "Δθ₀ of an endless square", reason="why_null"),
                _theory("dtheta0_theory", "ideal mode"),
                _theory("dtheta0_law", "measured law"),
            ],
            _if_any_limit,
        ),
        _through_jams("chevron", "current", _theory("current_theory", "predicted")),
    ],
    "crowd": [
        Choice(
            "crowd",
            [
                Value("shadow_length", "shadow length", [_SHORT, _COLD]),
                Value("alignment_east", "alignment of E", [_SHORT, _COLD]),
                Value("alignment_north", "alignment of N", [_SHORT, _COLD]),
                Value("contrast", "contrast", [_SHORT, _COLD]),
                Value("penetration_length", "penetration", [_SHORT, _COLD]),
            ],
        ),
        _through_jams("crowd", "current"),
    ],
    "torus": [
        Choice(
            "torus",
            [
                Value("dtheta", "Δθ, predicted 0", [_SHORT]),
                Value("dtheta_pattern", "from the pattern", [_SHORT]),
                Value("wavelength", "wavelength", [_SHORT]),
                Value("velocity", "velocity", [_SHORT]),
                Value("order", "stripe order", [_SHORT]),
            ],
        ),
        _through_jams("torus", "velocity"),
    ],
    "wake": [
        Choice(
            "wake_error",
            [
                Value("chi2", "χ² against the exact wake, predicted 1"),
                Value("k", "column"),
                Value("l", "row"),
                Value("density", "density there, where the theories differ most"),
                _theory("density_exact", "exact"),
                _theory("density_theory", "paper"),
            ],
        )
    ],
    "escape": [
        Choice(
            "escape",
            [
                Value("escape_time", "escape time", reason="reason"),
                Value("escape_time_lower", "at least"),
                _theory("escape_time_theory", "exact"),
                _theory("escape_time_low_density", "low density"),
                Value("uncorrelated", "uncorrelated", like="escape_time"),
                Value("uncorrelated_theory", "exact", predicted=True, like="escape_time_theory"),
            ],
            _beside_the_reference,
        )
    ],
    "global_mode": [
        Choice(
            "global_mode",
            [
                Value("bound", "bound at the horizon"),
                Value("half_life", "half-life"),
                Value("angle", "θ of unbroken lines"),
                _theory("angle_theory", "tan θ = v"),
            ],
        )
    ],
    "mean_field": [
        Choice(
            "mean_field",
            [
                Value("dtheta0", "Δθ₀", [_SHORT, _YOUNG]),
                Value("dtheta0_pattern", "from the pattern", [_SHORT, _FAINT, _YOUNG]),
                Value("wavelength", "wavelength", [_SHORT, _FAINT]),
                _theory("wavelength_theory", "fastest linear mode"),
            ],
        )
    ],
}


def choices(experiment: str, tables: Tables) -> list[Choice]:
    if experiment != "custom":
        return CHOICES[experiment]
    words = "The error is missing or may be too small; add seeds, or lengthen the series"
    scalars = keys_and_scalars(list(tables["custom"]))[1]
    values = [Value(name, name, [Doubt(f"{name}_reliable", words)]) for name in scalars]
    return [Choice("custom", [Value("n_runs", "runs"), *values])]
