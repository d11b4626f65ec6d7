"""How an experiment names its main values, and the flags that cast doubt on them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._input.words import lowered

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
    doubts: Sequence[QualityFlag] = ()
    predicted: bool = False
    reason: str = ""  # a column that says why the value is missing
    like: str = ""  # the column whose unit it has, if it is none of the table's own


class SummaryTable(NamedTuple):
    table: str
    values: Sequence[Value]
    rows: Callable[["pd.DataFrame"], "pd.DataFrame"] = lambda table: table


SHORT_RUNS = QualityFlag("errors_reliable", "The error may be too small; raise steps or seeds")
SHORT_WARMUP = QualityFlag(
    "warmed_up", "The warm-up is too short for the start to be forgotten; raise warmup"
)
DRIFTS = QualityFlag(
    "drifts", "The value differs between the two halves of the runs, so it is not stationary", when=True
)


def reason(row: Any, *doubts: QualityFlag) -> str:
    """Why a row, as a Series or a named tuple, cannot test a claim. It is empty if no doubt is raised."""
    if getattr(row, "n_jammed", None) == getattr(row, "n_runs", 0) and not hasattr(row, "n_jammed_late"):
        return "Every run jammed"
    return ". ".join(doubt.words for doubt in doubts if getattr(row, doubt.flag) == doubt.when)


def predicted(column: str, label: str) -> Value:
    return Value(column, label, predicted=True)


def through_jams(
    experiment: str, column: str, *more: Value, doubts: Sequence[QualityFlag] = ()
) -> SummaryTable:
    whole = Value(column, f"{column} of all runs, jammed or not", [SHORT_RUNS, DRIFTS, *doubts])
    return SummaryTable(
        f"{experiment}_continued", [whole, Value(f"{column}_jammed", "once jammed", [SHORT_RUNS]), *more]
    )
