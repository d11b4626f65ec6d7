"""The values that the report shows first, and the flags that cast doubt on them."""

from typing import TYPE_CHECKING

from ..shared.main_values import (
    SHORT_RUNS,
    SHORT_WARMUP,
    QualityFlag,
    SummaryTable,
    Value,
    predicted,
    through_jams,
)

if TYPE_CHECKING:
    import pandas as pd

_WEAK_PATTERN = QualityFlag(
    "pattern_reliable", "The angle may be biased by over 11%, since ρM < 24 or there is noise"
)
_EXIT_EDGE = QualityFlag(
    "exit_edge_matters", "The exit edge shifts the angle by over a tenth of its value", when=True
)
_QUEUES = QualityFlag(
    "entrance_matters", "Queues reach the entrances, so fewer particles enter; raise lead", True
)
_LATE = QualityFlag("detection_reliable", "Jams are found late or never; lower measure_every, or raise steps")
_USUAL = SHORT_RUNS, SHORT_WARMUP


def _if_any_limit(limits: "pd.DataFrame") -> "pd.DataFrame":
    return limits if limits.dtheta0_limit.notna().any() else limits[:0]


MAIN_VALUES = [
    SummaryTable(
        "chevron",
        [
            Value("dtheta0", "Δθ₀", [*_USUAL, _EXIT_EDGE]),
            Value("dtheta0_pattern", "from the pattern", [*_USUAL, _WEAK_PATTERN]),
            Value("dtheta0_pattern_systematic", "its systematic error"),
            predicted("dtheta0_theory", "ideal mode, a scale"),
            Value("wavelength", "wavelength", _USUAL),
            Value("current", "current", [*_USUAL, _QUEUES]),
            predicted("current_theory", "predicted"),
        ],
    ),
    SummaryTable(
        "chevron_limit",
        [
            Value("n_sizes", "sizes"),
            Value("dtheta0_limit", "Δθ₀ for M → ∞", reason="why_null"),
            predicted("dtheta0_theory", "ideal mode"),
            predicted("dtheta0_law", "measured law"),
        ],
        _if_any_limit,
    ),
    SummaryTable(
        "jamming",
        [Value("jammed_share", "share of runs that jammed", [_LATE]), Value("lifetime", "lifetime", [_LATE])],
        lambda points: points[(points.n_jammed > 0) | ~points.detection_reliable],
    ),
    through_jams("chevron", "current", predicted("current_theory", "predicted"), doubts=[SHORT_WARMUP]),
]
