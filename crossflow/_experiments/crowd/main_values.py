"""The values that the report shows first, and the flags that cast doubt on them."""

from ..shared.main_values import SHORT_RUNS, SHORT_WARMUP, SummaryTable, Value, through_jams

MAIN_VALUES = [
    SummaryTable(
        "crowd",
        [
            Value("shadow_length", "shadow length", [SHORT_RUNS, SHORT_WARMUP]),
            Value("alignment_east", "alignment of E", [SHORT_RUNS, SHORT_WARMUP]),
            Value("alignment_north", "alignment of N", [SHORT_RUNS, SHORT_WARMUP]),
            Value("contrast", "contrast", [SHORT_RUNS, SHORT_WARMUP]),
            Value("penetration_length", "penetration", [SHORT_RUNS, SHORT_WARMUP]),
        ],
    ),
    through_jams("crowd", "current", doubts=[SHORT_WARMUP]),
]
