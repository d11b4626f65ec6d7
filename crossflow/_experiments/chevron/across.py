"""The chevron tables that compare points or choose among them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._model import Update
from ..._store.record import Record
from ..shared.findings import Rows, RunsByPoint, Tables
from . import ChevronPoint
from .limit import limit_rows

_LARGEST_SHOWCASE = 2048


def _snapshot_rows(point: ChevronPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    in_free_flow = (run for run in runs if not run.data["snapshot_time"] >= run.data["jam_time"])
    run = next(in_free_flow, None) or runs[0]
    for species, packed in zip("EN", run.data["snapshot"], strict=True):
        for bottom in range(0, point.M, 256):
            y, x = np.nonzero(np.unpackbits(packed[bottom : bottom + 256], axis=1))
            where = {"x": x, "y": y + bottom, "species": species}
            yield Rows("snapshot", point, {"seed": run.seed, "t": run.data["snapshot_time"], **where})


def rows_across(sweep: RunsByPoint[ChevronPoint], tables: Tables) -> Iterator[Rows]:
    measured = dict(zip(sweep, tables["chevron"].itertuples(), strict=True))
    yield from limit_rows(measured)

    def clarity(point: ChevronPoint) -> tuple[bool, float, bool, int, float]:
        flowing = measured[point].n_jammed < measured[point].n_runs
        fits = max(point.shape) <= _LARGEST_SHOWCASE
        return flowing, point.hop_probability, fits, min(point.shape), point.alpha

    for update in Update:
        points = [point for point in sweep if point.update is update]
        for point in [p for p in points if p.snapshot_at] or sorted(points, key=clarity)[-1:]:
            yield from _snapshot_rows(point, sweep[point])
