"""The values that the report shows first, and the flags that cast doubt on them."""

from ..shared.main_values import SHORT_RUNS, SHORT_WARMUP, QualityFlag, SummaryTable, Value, predicted

FAINT = QualityFlag(
    "pattern_reliable", "The value may be biased, since the stripes do not stand clear of the noise"
)
_YOUNG = QualityFlag(
    "developed", "The stripes have hardly formed, so this is not their angle; raise M or warmup"
)
DOUBTS = [SHORT_WARMUP, SHORT_RUNS]

MAIN_VALUES = [
    SummaryTable(
        "mean_field",
        [
            Value("dtheta0", "Δθ₀", [*DOUBTS, _YOUNG]),
            Value("dtheta0_pattern", "from the pattern", [*DOUBTS, FAINT, _YOUNG]),
            Value("wavelength", "wavelength", [*DOUBTS, FAINT]),
            predicted("wavelength_theory", "fastest linear mode"),
        ],
    )
]
