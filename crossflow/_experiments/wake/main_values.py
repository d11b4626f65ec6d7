"""The values that the report shows first, and the flags that cast doubt on them."""

from ..events import few_events
from ..main_values import Choice, Value, predicted

FEW_EVENTS = few_events("samples")

MAIN_VALUES = [
    Choice(
        "wake_error",
        [
            Value("chi2", "χ² against the exact wake, predicted 1"),
            Value("k", "column"),
            Value("l", "row"),
            Value("density", "density there, where the theories differ most", [FEW_EVENTS]),
            predicted("density_exact", "exact"),
            predicted("density_theory", "paper"),
        ],
    )
]
