"""The values that the report shows first, and the flags that cast doubt on them."""

from ..main_values import SHORT_RUNS, Choice, Value, through_jams

MAIN_VALUES = [
    Choice(
        "torus",
        [
            Value("dtheta", "Δθ, predicted 0", [SHORT_RUNS]),
            Value("dtheta_pattern", "from the pattern", [SHORT_RUNS]),
            Value("wavelength", "wavelength", [SHORT_RUNS]),
            Value("velocity", "velocity", [SHORT_RUNS]),
            Value("order", "stripe order", [SHORT_RUNS]),
        ],
    ),
    through_jams("torus", "velocity"),
]
