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
_PASSING = QualityFlag(
    "queues_may_clear",
    "A first queue may clear again here, so it does not mark the end of free flow; on_jam: continue tells",
    when=True,
)
_NARROW = QualityFlag(
    "plateaus_reliable", "A plateau is hardly wider than the kink, or has few runs; raise M or seeds"
)
_KINK = QualityFlag(
    "kink_in_triangle",
    "The kink lies in a triangle, so the value mixes both plateaus; use plateau_lower and plateau_upper",
    when=True,
)
_USUAL = SHORT_RUNS, SHORT_WARMUP


def _if_any_limit(limits: "pd.DataFrame") -> "pd.DataFrame":
    return limits if limits.dtheta0_limit.notna().any() else limits[:0]


MAIN_VALUES = [
    SummaryTable(
        "chevron",
        [
            Value("dtheta0", "Δθ₀", [*_USUAL, _EXIT_EDGE, _KINK]),
            Value("dtheta0_pattern", "from the pattern", [*_USUAL, _WEAK_PATTERN, _KINK]),
            Value("dtheta0_pattern_systematic", "its systematic error"),
            predicted("dtheta0_theory", "ideal mode, a scale"),
            Value("wavelength", "wavelength", [*_USUAL, _KINK]),
            Value("current", "current", [*_USUAL, _QUEUES]),
            predicted("current_theory", "predicted"),
        ],
    ),
    SummaryTable(
        "chevron",
        [
            Value("plateau_lower", "Δθ below the kink", [_NARROW]),
            Value("plateau_upper", "Δθ above it", [_NARROW]),
            Value("kink_slope", "its slope", [_NARROW]),
        ],
        lambda points: points[points.kink_in_triangle],
    ),
    SummaryTable(
        "chevron_limit",
        [
            Value("n_sizes", "sizes"),
            Value("dtheta0_limit", "Δθ₀ for M → ∞", [_KINK], reason="why_null"),
            predicted("dtheta0_theory", "ideal mode"),
            predicted("dtheta0_derived", "derived law"),
        ],
        _if_any_limit,
    ),
    SummaryTable(
        "jamming",
        [
            Value("jammed_share", "share of runs that jammed", [_LATE, _PASSING]),
            Value("lifetime", "time to the first jam", [_LATE, _PASSING]),
            Value("n_cleared", "runs that cleared again"),
        ],
        lambda points: points[(points.n_jammed > 0) | ~points.detection_reliable],
    ),
    through_jams("chevron", "current", predicted("current_theory", "predicted"), doubts=[SHORT_WARMUP]),
]
