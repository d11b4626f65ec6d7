"""The values that the report shows first, and the flags that cast doubt on them."""

from ..shared.events import few_events
from ..shared.main_values import SummaryTable, Value, predicted

FEW_EVENTS = few_events("lines")

MAIN_VALUES = [
    SummaryTable(
        "global_mode",
        [
            Value("bound", "bound at the horizon", [FEW_EVENTS]),
            Value("half_life", "half-life", [FEW_EVENTS]),
            Value("angle", "θ of unbroken lines", [FEW_EVENTS]),
            predicted("angle_theory", "tan θ = v"),
        ],
    )
]
