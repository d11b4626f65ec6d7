"""The flag of the experiments that count events, for counts that are too small to show their own scatter."""

from typing import Any

import numpy as np

from ..._store.columns import Column
from .main_values import QualityFlag

# A count of n that falls short has too small an error, and a count of 0 has none. Above this, that is slight.
FEWEST_EVENTS = 20
ENOUGH_EVENTS = {
    "enough_events": Column(
        f"False with fewer than {FEWEST_EVENTS} events behind the error, which may then be too small or 0",
        kind=bool,
    )
}


def few_events(key: str) -> QualityFlag:
    return QualityFlag(
        "enough_events", f"Too few events were counted for a sound error; raise {key} or seeds"
    )


def enough_events(share: Any, trials: Any, predicted: Any) -> Any:
    """For a counted share of trials. One that is 0 or 1, as predicted, needs no error."""
    rarer = np.rint(np.minimum(share, 1 - share) * trials)
    return (rarer >= FEWEST_EVENTS) | ((rarer == 0) & (abs(share - predicted) < 1e-12))


def without_error(error: float, doubt: QualityFlag) -> str:
    """The reason of a claim whose counts gave no error."""
    return doubt.words if np.isnan(error) else ""
