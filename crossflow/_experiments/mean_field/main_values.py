"""The values that the report shows first, and the flags that cast doubt on them."""

from ..main_values import SHORT_RUNS, Choice, Doubt, Value, predicted

_FAINT = Doubt("pattern_reliable", "May be biased: the stripes do not stand clear of the noise")
_YOUNG = Doubt("developed", "Not the stripes' angle: they have hardly formed; raise M or warmup")


MAIN_VALUES = [
    Choice(
        "mean_field",
        [
            Value("dtheta0", "Δθ₀", [SHORT_RUNS, _YOUNG]),
            Value("dtheta0_pattern", "from the pattern", [SHORT_RUNS, _FAINT, _YOUNG]),
            Value("wavelength", "wavelength", [SHORT_RUNS, _FAINT]),
            predicted("wavelength_theory", "fastest linear mode"),
        ],
    )
]
