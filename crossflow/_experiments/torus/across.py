"""The snapshot of one run for each update."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model import EAST
from ..._store.record import Record
from ..findings import Rows, Sweep, Tables
from . import TorusPoint

MOST_LISTED = 5000  # along a side; the run's own file has them all


def _snapshot(run: Record) -> dict[str, Any]:
    square = run.data["snapshot"][:MOST_LISTED, :MOST_LISTED]
    y, x = np.nonzero(square)
    when = {"seed": run.seed, "jammed": run.data["jammed"], "t": run.data["snapshot_time"]}
    return {**when, "x": x, "y": y, "species": np.where(square[y, x] == EAST, "E", "N")}


def rows_across(sweep: Sweep[TorusPoint], tables: Tables) -> Iterator[Rows]:
    flowing = dict(zip(sweep, tables["torus"].n_jammed < tables["torus"].n_runs, strict=True))

    def merit(point: TorusPoint) -> tuple[bool, float, float, int, int]:
        return flowing[point], point.hop_probability, point.rho, point.M, point.length

    def first_run(point: TorusPoint) -> Record:
        return next(run for run in sweep[point] if not (flowing[point] and run.data["jammed"]))

    for update in dict.fromkeys(point.update for point in sweep):
        points = [point for point in sweep if point.update is update]
        best = max(map(merit, points))
        runs = {point: first_run(point) for point in points if merit(point) == best}
        shown = min(runs, key=lambda point: runs[point].seed)
        yield Rows("torus_snapshot", shown, _snapshot(runs[shown]))
