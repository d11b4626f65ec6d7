"""The snapshot of the one run that shows the stripes best."""

from collections.abc import Iterator

import numpy as np

from ..shared.findings import Rows, RunsByPoint, Tables
from .point import FULL, OPEN, MeanFieldPoint


def rows_across(sweep: RunsByPoint[MeanFieldPoint], tables: Tables) -> Iterator[Rows]:
    flowing = dict(zip(sweep, tables["mean_field"].n_jammed < tables["mean_field"].n_runs, strict=True))
    point = max(
        sweep,
        key=lambda p: (flowing[p], p.equations == FULL, p.geometry == OPEN, p.eta * min(p.lattice.shape)),
    )
    run = next(run for run in sweep[point] if not (flowing[point] and run.data["jammed"]))
    (east, north), (left, bottom) = run.data["window"].astype(float), run.data["window_corner"]
    y, x = np.indices(east.shape).reshape(2, -1)
    jammed = run.data["jammed"]
    when = {"seed": run.seed, "jammed": jammed, "t": int(run.data["jam_time"]) if jammed else point.length}
    sites = {"x": x + left, "y": y + bottom, "east": east.ravel(), "north": north.ravel()}
    yield Rows("mean_field_snapshot", point, when | sites)
