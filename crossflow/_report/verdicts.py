"""The verdict on each claim, by rules that do not depend on the data."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import scipy  # Its submodules load on first use, which spares the report job a third of a second.

from .._experiments.shared.spec import Claim
from .._store import parquet
from .._store.columns import Column, Table
from .._store.parquet import batch_of, schema_of

# The chance that a study gets any `disagrees` when every prediction is right. All its claims share it.
FALSE_ALARM = 0.001
VERDICTS = AGREES, INCONCLUSIVE, DISAGREES = "agrees", "inconclusive", "disagrees"

TABLE = Table(
    "claim and point",
    {
        "experiment": Column("Section of the study that tests the claim", kind=str),
        "claim": Column("The prediction, in words", kind=str),
        "kind": Column(
            "sharp for a quantitative test; sign or scale for a test of a sign or an order of magnitude",
            kind=str,
        ),
        "point": Column("The parameters at which it is tested", kind=str),
        "measured": Column("Measured value, in the claim's unit"),
        "measured_err": Column("Standard error of measured; null with too little data"),
        "relation": Column("How measured should stand to predicted: equal, above or below", kind=str),
        "predicted": Column("Predicted value, or the bound for above and below"),
        "allowance": Column("The part of the tolerance that an approximate prediction claims for itself"),
        "tolerance": Column("The allowance, plus measured_err times a quantile for the number of claims"),
        "verdict": Column("agrees, disagrees or inconclusive", kind=str),
        "reason": Column("Why the measurement cannot test the claim; null where it can", kind=str),
    },
)


def judge(claim: Claim, comparisons: int) -> tuple[float, str]:
    """The tolerance and the verdict, for one of `comparisons` claims (Bonferroni's rule)."""
    noise = -scipy.special.stdtrit(claim.dof, FALSE_ALARM / 2 / comparisons) * float(claim.measured_err)
    tolerance = noise + claim.allowance
    excess = 0.0 if claim.measured == claim.predicted else float(claim.measured) - float(claim.predicted)
    if claim.reason or math.isnan(excess) or not math.isfinite(tolerance):
        return math.nan, INCONCLUSIVE
    if claim.relation == "equal":
        contradicted, shown = abs(excess) > tolerance, noise <= claim.resolution
    else:
        lead = {"above": excess, "below": -excess}[claim.relation]
        contradicted, shown = lead < -tolerance, lead > noise
    return tolerance, DISAGREES if contradicted else AGREES if shown else INCONCLUSIVE


def verdict_rows(claims: Mapping[str, list[Claim]]) -> dict[str, list[Any]]:
    """The columns of the table, from each experiment's claims."""
    columns: dict[str, list[Any]] = {name: [] for name in TABLE.columns}
    comparisons = sum(map(len, claims.values()))
    for experiment, own_claims in claims.items():
        for claim in own_claims:
            tolerance, verdict = judge(claim, comparisons)
            row = {
                **vars(claim),
                "experiment": experiment,
                "kind": claim.kind,
                "tolerance": tolerance,
                "verdict": verdict,
            }
            for name, column in TABLE.columns.items():
                columns[name].append(None if row[name] == "" else column.kind(row[name]))
    return columns


def write_verdicts(claims: Mapping[str, list[Claim]], path: Path, header: dict[str, Any]) -> None:
    schema = schema_of(TABLE.columns)
    with parquet.writing(path, schema, header) as writer:
        writer.write_batch(batch_of(schema, verdict_rows(claims)))
