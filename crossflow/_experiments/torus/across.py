"""The runs whose last lattice is shown: one for each update, and a few of different velocities."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model import EAST
from ..._store.record import Record
from ..shared.findings import Rows, RunsByPoint, Tables
from .point import TorusPoint

MOST_LISTED = 5000  # along a side; the run's own file has them all
_MOST_STATES = 6


def _snapshot(run: Record) -> dict[str, Any]:
    sites = run.data["snapshot"][:MOST_LISTED, :MOST_LISTED]
    y, x = np.nonzero(sites)
    when = {"seed": run.seed, "jammed": run.data["jammed"], "t": run.data["snapshot_time"]}
    return {**when, "x": x, "y": y, "species": np.where(sites[y, x] == EAST, "E", "N")}


def _densest_of_each_update(sweep: RunsByPoint[TorusPoint], tables: Tables) -> Iterator[Rows]:
    flowing = dict(zip(sweep, tables["torus"].n_jammed < tables["torus"].n_runs, strict=True))
    striped = dict(zip(sweep, tables["torus"].n_congested == 0, strict=True))

    def merit(point: TorusPoint) -> tuple[float, ...]:
        area = point.dynamics.geometry.area
        return flowing[point], striped[point], point.hop_probability, sum(point.densities), area, point.length

    def first_run(point: TorusPoint) -> Record:
        return next(run for run in sweep[point] if not (flowing[point] and run.data["jammed"]))

    for update in dict.fromkeys(point.update for point in sweep):
        points = [point for point in sweep if point.update is update]
        best = max(map(merit, points))
        runs = {point: first_run(point) for point in points if merit(point) == best}
        shown = min(runs, key=lambda point: runs[point].seed)
        yield Rows("torus_snapshot", shown, _snapshot(runs[shown]))


def _states(sweep: RunsByPoint[TorusPoint], tables: Tables) -> Iterator[Rows]:
    """The range of velocities is cut into equal parts, and each shows its median run, the fastest first."""
    places = [(point, index) for point, runs in sweep.items() for index in range(len(runs))]
    velocities = tables["torus_runs"].velocity.to_numpy()
    rows = np.array(
        [row for row in np.argsort(-velocities, kind="stable") if places[row][0].shows_its_states]
    )
    if not len(rows):
        return
    edges = np.linspace(velocities[rows].min(), velocities[rows].max(), _MOST_STATES + 1)[1:-1]
    parts = np.digitize(velocities[rows], edges)
    for part in dict.fromkeys(parts):
        alike = rows[parts == part]
        point, index = places[row := alike[len(alike) // 2]]
        yield Rows("torus_states", point, _snapshot(sweep[point][index]) | {"velocity": velocities[row]})


def rows_across(sweep: RunsByPoint[TorusPoint], tables: Tables) -> Iterator[Rows]:
    yield from _densest_of_each_update(sweep, tables)
    yield from _states(sweep, tables)
