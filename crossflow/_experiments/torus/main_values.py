"""The values that the report shows first, and the flags that cast doubt on them."""

from ..shared.main_values import SHORT_RUNS, SHORT_WARMUP, QualityFlag, SummaryTable, Value, through_jams

NO_STRIPES = QualityFlag("pattern_reliable", "There are no clear stripes to measure")
_MERGING = QualityFlag(
    "coarsening", "The value may be too low, since stripes are still merging; raise warmup", when=True
)
DOUBTS = [SHORT_WARMUP, SHORT_RUNS]

MAIN_VALUES = [
    SummaryTable(
        "torus",
        [
            Value("dtheta", "tilt Δθ", DOUBTS),
            Value("dtheta_pattern", "from the pattern", [*DOUBTS, NO_STRIPES]),
            Value("wavelength", "wavelength", [*DOUBTS, NO_STRIPES, _MERGING]),
            Value("velocity", "velocity", DOUBTS),
            Value("order", "stripe order", DOUBTS),
        ],
    ),
    through_jams("torus", "velocity"),
]
