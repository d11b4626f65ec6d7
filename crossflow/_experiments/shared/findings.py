"""What the parts of an experiment hand to the pipeline: rows, and claims about them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .keys import P, Point

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..._store.record import Record

RunsByPoint: TypeAlias = Mapping[P, Sequence["Record"]]  # each run is read from disk when it is asked for
Tables: TypeAlias = Mapping[str, "pd.DataFrame"]  # all the tables of a study, by name
Batch: TypeAlias = tuple[str, "pa.RecordBatch"]  # with the name of its table


class Rows(NamedTuple):
    """Rows of one table at one point. Scalars repeat along 1-D arrays. None and NaN become nulls."""

    table: str
    point: Point
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Claim:
    """A prediction set against a measurement at one point. `_report.verdicts` gives the verdict."""

    claim: str
    point: str
    measured: float
    measured_err: float  # NaN where there is too little data, and 0 for an exact count
    predicted: float
    # The largest statistical tolerance that still tests the claim. A wider one is inconclusive.
    resolution: float = math.inf
    # How far the prediction may be off by its own account, as a first-order one is by order ρ².
    allowance: float = 0.0
    # "equal", or "above" or "below" for a claim that the measurement lies on that side of `predicted`.
    relation: str = "equal"
    # Degrees of freedom of `measured_err`, for Student's t.
    dof: float = math.inf
    # True where the allowance is so wide that only the order of magnitude is tested.
    only_a_scale: bool = False
    # Why the measurement cannot test the claim, such as a short warm-up. The verdict is then inconclusive.
    reason: str = ""

    @property
    def kind(self) -> str:
        return "sign" if self.relation != "equal" else "scale" if self.only_a_scale else "sharp"
