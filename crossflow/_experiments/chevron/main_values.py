"""The values that the report shows first, and the flags that cast doubt on them."""

from typing import TYPE_CHECKING

from ..main_values import SHORT_RUNS, Choice, Doubt, Value, predicted, through_jams

if TYPE_CHECKING:
    import pandas as pd

_NEAR_RIDGE = Doubt(
    "pattern_reliable", "Biased: the ridge was not followed far enough, or the flow is dense or noisy"
)
_EXIT_EDGE = Doubt("exit_edge_matters", "The exit edge shifts it by over a tenth", when=True)


def _if_any_limit(limits: "pd.DataFrame") -> "pd.DataFrame":
    return limits if limits.dtheta0_limit.notna().any() else limits[:0]


MAIN_VALUES = [
    Choice(
        "chevron",
        [
            Value("dtheta0", "Δθ₀", [SHORT_RUNS, _EXIT_EDGE]),
            Value("dtheta0_pattern", "from the pattern", [SHORT_RUNS, _NEAR_RIDGE]),
            predicted("dtheta0_theory", "ideal mode, a scale"),
            Value("wavelength", "wavelength", [SHORT_RUNS]),
            Value("current", "current", [SHORT_RUNS]),
            predicted("current_theory", "predicted"),
        ],
    ),
    Choice(
        "chevron_limit",
        [
            Value("n_sizes", "sizes"),
            Value("dtheta0_limit", "Δθ₀ of an endless square", reason="why_null"),
            predicted("dtheta0_theory", "ideal mode"),
            predicted("dtheta0_law", "measured law"),
        ],
        _if_any_limit,
    ),
    through_jams("chevron", "current", predicted("current_theory", "predicted")),
]
