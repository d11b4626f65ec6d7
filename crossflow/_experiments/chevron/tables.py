"""The chevron tables, from the runs of each point."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..._engines.loop import Blocks, Schedule
from ..._measure import kink, triangles
from ..._measure.batching import batches_per_run
from ..._measure.continued import crossing_through_jams
from ..._measure.errors import Batches, jackknife, merged, named
from ..._measure.start import is_warmed_up, lanes_are_in_step
from ..._store.record import Record
from ..shared.findings import Rows
from . import EXPERIMENT, ChevronPoint, flags, predictions, stripes

_CONFIDENCE = 0.95
_SEARCHED_FOR_A_TRANSIENT = "current", "density_east", "density_north", "v_east", "v_north", "dtheta0"


def _rows(table: str, point: ChevronPoint, values: dict[str, Any]) -> Rows:
    return Rows(table, point, dict.fromkeys(EXPERIMENT.tables[table].columns) | values)


def _theory(point: ChevronPoint) -> dict[str, float]:
    return {
        "dtheta0_theory": predictions.ideal_tilt(point),
        "current_theory": predictions.free_current(point),
    }


def _jamming(runs: int, jams: int, exposure: float) -> dict[str, Any]:
    """The maximum-likelihood mean of a censored exponential lifetime, and Clopper and Pearson's interval."""
    tail = (1 - _CONFIDENCE) / 2
    return {
        "exposure": exposure,
        "lifetime": exposure / jams if jams else math.inf,
        "lifetime_err": exposure / jams**1.5 if jams else None,
        "lifetime_at_least": exposure / special.gammaincinv(jams + 1, _CONFIDENCE),
        "jammed_share": jams / runs,
        "jammed_share_low": special.betaincinv(jams, runs - jams + 1, tail) if jams else 0.0,
        "jammed_share_high": special.betaincinv(jams + 1, runs - jams, 1 - tail) if jams < runs else 1.0,
    }


def _history(point: ChevronPoint, free: np.ndarray, continued: np.ndarray) -> dict[str, Any]:
    """From blocks[run, block, …] of the runs that did not jam, and of all that went on to the end."""
    steps = (free if len(free) else continued)[0, :, -1]
    edges, seen = np.array(Blocks(Schedule(point.warmup, point.steps), len(steps)).edges), steps > 0
    values = {"time": (edges[:-1] + edges[1:])[seen] / 2}
    for blocks, names, suffix in (free, ["current", "dtheta0"], ""), (continued, ["current"], "_all_runs"):
        if len(blocks):
            estimate = jackknife(blocks[:, seen], triangles.flow_estimator(point.shape, names))
            values |= named([name + suffix for name in names], estimate)
    return values


def _is_warmed_up(point: ChevronPoint, blocks: np.ndarray) -> bool:
    # Counting in even steps alone would then see the particles on every second site.
    if point.measure_every % 2 == 0 and lanes_are_in_step(point.dynamics, point.warmup):
        return False
    watched = np.array([triangles.watched(run) for run in blocks])
    estimator = triangles.flow_estimator(point.shape, _SEARCHED_FOR_A_TRANSIENT)
    return is_warmed_up(point.dynamics, Schedule(point.warmup, point.steps), watched, estimator)


def _averages(point: ChevronPoint, counts: np.ndarray, independent: bool) -> dict[str, Any]:
    sums = counts.sum(axis=0)
    names = list(triangles.flow_of_blocks(sums, point.shape))
    values = named(names, jackknife(counts, triangles.flow_estimator(point.shape, names)))
    return {
        **values,
        **flags.exit_edge(point, values),
        "n_batches": len(counts),
        "errors_reliable": independent and flags.has_enough_events(point, sums),
        "entrance_matters": flags.entrance_matters(point, sums),
    }


def _map(point: ChevronPoint, counts: np.ndarray) -> dict[str, Any]:
    y, x = triangles.cell_centres(point.shape)
    return {"x": x.ravel(), "y": y.ravel(), "dtheta": triangles.tilt(counts)}


def _free_rows(
    point: ChevronPoint, runs: Iterator[Record], census: dict[str, Any], start: dict[str, bool]
) -> Iterator[Rows]:
    """The averages of the runs that did not jam."""
    per_run, independent = batches_per_run(point.dynamics, census["n_runs"] - census["n_jammed"], point.steps)
    count_batches, band_batches = Batches(), Batches(most=32)
    for run in runs:
        count_batches.add(merged(triangles.watched(triangles.count_blocks(run.data)), per_run))
        band_batches.add(merged(stripes.pair_blocks(point, run), per_run))
    bands, values = band_batches.array(), _averages(point, count_batches.array(), independent)
    values |= stripes.pattern_values(point, bands, with_errors=True)
    yield _rows("chevron", point, census | values | _theory(point) | start)
    for table, values in stripes.wake_values(point, bands):
        yield _rows(table, point, values | start | {"errors_reliable": independent})


def point_rows(point: ChevronPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free, exposure, run_rows = [], 0.0, []
    free_blocks, continued_blocks, maps = Batches(), Batches(), Batches()
    cleared = []
    for index, run in enumerate(runs):
        row = {"seed": run.seed, "jammed": run.data["jammed"], "jam_time": run.data["jam_time"]}
        blocks = triangles.count_blocks(run.data)
        exposure += run.data["jam_time"] if run.data["jammed"] else point.length
        if point.on_jam == "continue":
            continued_blocks.add([blocks])
        if run.data["jammed"]:
            went_on = point.on_jam == "continue"
            cleared.append(flags.has_cleared(point, blocks, run.data["jam_time"]) if went_on else None)
        else:
            maps.add([run.data["map_counts"]])
            free.append(index)
            free_blocks.add([blocks])
            row |= triangles.flow_of_blocks(blocks.sum(axis=0), point.shape)
            row |= stripes.pattern_values(point, stripes.pair_blocks(point, run), with_errors=False)
        run_rows.append(stripes.NO_PATTERN | row)

    census = {"n_runs": len(runs), "n_jammed": len(runs) - len(free)}
    plateaus = kink.fit_kink(maps.array(), point.shape)
    start = {
        "warmed_up": _is_warmed_up(point, free_blocks.array()),
        "kink_in_triangle": flags.kink_in_triangle(point, plateaus["kink_slope"]),
    }
    yield from (_rows("chevron_runs", point, row | start) for row in run_rows)
    jams = _jamming(len(runs), census["n_jammed"], exposure)
    in_time = flags.finds_jams_in_time(point, min(jams["lifetime"], point.length))
    jams["n_cleared"] = cleared.count(True) if point.on_jam == "continue" else None
    jams["queues_may_clear"] = flags.queues_may_clear(point, cleared)
    yield Rows("jamming", point, census | jams | {"detection_reliable": in_time})
    if free:
        yield from _free_rows(point, (runs[index] for index in free), census | plateaus, start)
        cells = _map(point, maps.array().sum(axis=0))
        yield Rows("chevron_map", point, cells | {"warmed_up": start["warmed_up"]})
    else:
        unraised = dict.fromkeys(["errors_reliable", "exit_edge_matters", "entrance_matters"], False)
        quality = stripes.NO_PATTERN | unraised | {"n_batches": 0}
        yield _rows("chevron", point, census | plateaus | _theory(point) | quality | start)
        yield _rows("wake_length", point, {"resolved": False, "errors_reliable": False} | start)
    if point.on_jam == "continue":
        values = crossing_through_jams(runs, point.dynamics, Schedule(point.warmup, point.steps))
        values["warmed_up"] &= start["warmed_up"] or len(free) < len(runs)
        exact = {"current_theory": predictions.lone_street_current(point)}
        yield Rows("chevron_continued", point, values | exact)
        start = start if free else start | {"warmed_up": values["warmed_up"]}
    if free or point.on_jam == "continue":
        history = _history(point, free_blocks.array(), continued_blocks.array())
        yield _rows("chevron_history", point, history | start)
