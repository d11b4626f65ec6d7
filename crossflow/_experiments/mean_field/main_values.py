"""The values that the report shows first, and the flags that cast doubt on them."""

from ..main_values import SHORT_RUNS, SHORT_WARMUP, Choice, Doubt, Value, predicted

FAINT = Doubt(
    "pattern_reliable", "The value may be biased, since the stripes do not stand clear of the noise"
)
_YOUNG = Doubt("developed", "The stripes have hardly formed, so this is not their angle; raise M or warmup")
DOUBTS = [SHORT_WARMUP, SHORT_RUNS]

MAIN_VALUES = [
    Choice(
        "mean_field",
        [
            Value("dtheta0", "Δθ₀", [*DOUBTS, _YOUNG]),
            Value("dtheta0_pattern", "from the pattern", [*DOUBTS, FAINT, _YOUNG]),
            Value("wavelength", "wavelength", [*DOUBTS, FAINT]),
            predicted("wavelength_theory", "fastest linear mode"),
        ],
    )
]
