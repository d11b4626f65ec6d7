"""The values that the report shows first, and the flags that cast doubt on them."""

from typing import TYPE_CHECKING

from ..shared.events import few_events
from ..shared.main_values import SummaryTable, Value, predicted

if TYPE_CHECKING:
    import pandas as pd

FEW_EVENTS = few_events("pairs, horizon")


def _beside_the_reference(escape: "pd.DataFrame") -> "pd.DataFrame":
    """Each point has a coupled row and an uncorrelated one."""
    reference = escape[~escape.coupled]
    columns = {
        f"uncorrelated{end}": reference[f"escape_time{end}"].to_numpy() for end in ("", "_err", "_theory")
    }
    return escape[escape.coupled].assign(**columns)


MAIN_VALUES = [
    SummaryTable(
        "escape",
        [
            Value("escape_time", "escape time", [FEW_EVENTS], reason="reason"),
            Value("escape_time_lower", "at least"),
            predicted("escape_time_theory", "exact"),
            predicted("escape_time_low_density", "low density"),
            Value("uncorrelated", "uncorrelated", like="escape_time"),
            Value("uncorrelated_theory", "exact", predicted=True, like="escape_time_theory"),
        ],
        _beside_the_reference,
    )
]
