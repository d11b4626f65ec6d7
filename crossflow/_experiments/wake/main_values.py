"""The values that the report shows first, and the flags that cast doubt on them."""

from ..shared.events import few_events
from ..shared.main_values import SummaryTable, Value, predicted

FEW_EVENTS = few_events("samples")

MAIN_VALUES = [
    SummaryTable(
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
