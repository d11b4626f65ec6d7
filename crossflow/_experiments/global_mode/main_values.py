"""The values that the report shows first, and the flags that cast doubt on them."""

from ..events import few_events
from ..main_values import Choice, Value, predicted

FEW_EVENTS = few_events("lines")

MAIN_VALUES = [
    Choice(
        "global_mode",
        [
            Value("bound", "bound at the horizon", [FEW_EVENTS]),
            Value("half_life", "half-life", [FEW_EVENTS]),
            Value("angle", "θ of unbroken lines", [FEW_EVENTS]),
            predicted("angle_theory", "tan θ = v"),
        ],
    )
]
