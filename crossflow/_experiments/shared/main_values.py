"""An experiment's main values and their flags, with the flags that several experiments share."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._input.words import lowered
from ..._store.columns import Column

if TYPE_CHECKING:
    import pandas as pd


class QualityFlag(NamedTuple):
    """A column of true or false that warns of a value."""

    flag: str
    words: str  # what is wrong, and after a semicolon what to do about it
    when: bool = False  # the value of the flag that raises it
    warns: bool = True  # False if the experiment words a warning of its own about it
    also: tuple[str, ...] = ()  # columns that it concerns, beyond the main values that list it

    @property
    def problem(self) -> str:
        """What is wrong, as part of a sentence. Figures print this, and never the column's name."""
        return lowered(self.words.partition(";")[0])

    def raised_in(self, table: "pd.DataFrame") -> Any:
        """For each row, whether the flag is raised. A null raises none."""
        return table[self.flag].eq(self.when).fillna(False).to_numpy(bool)


class Value(NamedTuple):
    """A column, which is shown with its `_err` if it has one."""

    column: str
    label: str
    flags: Sequence[QualityFlag] = ()
    predicted: bool = False
    reason: str = ""  # a column that says why the value is missing
    like: str = ""  # the column whose unit it has, if it is none of the table's own


class SummaryTable(NamedTuple):
    """The values of one table that the report shows first. `rows` chooses the rows that it shows."""

    table: str
    values: Sequence[Value]
    rows: Callable[["pd.DataFrame"], "pd.DataFrame"] = lambda table: table


SHORT_RUNS = QualityFlag("errors_reliable", "The error may be too small; raise steps or seeds")
SHORT_WARMUP = QualityFlag(
    "warmed_up", "The warm-up is too short for the start to be forgotten; raise warmup"
)
TOO_SHORT = [SHORT_WARMUP, SHORT_RUNS]  # the flags of any average over time
DRIFTS = QualityFlag(
    "drifts", "The value differs between the two halves of the runs, so it is not stationary", when=True
)


def reason(row: Any, *flags: QualityFlag) -> str:
    """Why a row, as a Series or a named tuple, cannot test a claim. It is empty if no flag is raised."""
    if getattr(row, "n_jammed", None) == getattr(row, "n_runs", 0) and not hasattr(row, "n_jammed_late"):
        return "Every run jammed"
    return ". ".join(flag.words for flag in flags if getattr(row, flag.flag) == flag.when)


def predicted(column: str, label: str) -> Value:
    return Value(column, label, predicted=True)


def through_jams(
    experiment: str, column: str, *more: Value, flags: Sequence[QualityFlag] = ()
) -> SummaryTable:
    """The summary of a column over the runs that went on after a jam, from the table `…_continued`."""
    whole = Value(column, f"{column} of all runs, jammed or not", [SHORT_RUNS, DRIFTS, *flags])
    return SummaryTable(
        f"{experiment}_continued", [whole, Value(f"{column}_jammed", "once jammed", [SHORT_RUNS]), *more]
    )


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
    """Whether a counted share of trials rests on enough events. A predicted 0 or 1 needs none."""
    rarer = (0.5 - abs(share - 0.5)) * trials
    return (rarer >= FEWEST_EVENTS - 0.5) | ((rarer <= 0.5) & (abs(share - predicted) < 1e-12))


def without_error(error: float, flag: QualityFlag) -> str:
    """The reason of a claim whose counts gave no error."""
    return flag.words if math.isnan(error) else ""
