"""The values that the report shows first, and the flags that cast doubt on them."""

from ..main_values import Choice, Value, predicted

MAIN_VALUES = [
    Choice(
        "global_mode",
        [
            Value("bound", "bound at the horizon"),
            Value("half_life", "half-life"),
            Value("angle", "θ of unbroken lines"),
            predicted("angle_theory", "tan θ = v"),
        ],
    )
]
