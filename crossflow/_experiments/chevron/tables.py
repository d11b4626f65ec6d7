"""The chevron tables, from the runs of each point."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ... import theory
from ..._engines.loop import Blocks, Schedule
from ..._measure import kink, triangles
from ..._measure.batching import batches_per_run
from ..._measure.continued import crossing_through_jams
from ..._measure.errors import Batches, jackknife, merged, named
from ..._measure.stationarity import at_measured_speed, is_warmed_up, lanes_are_in_step
from ..._model import Update
from ..._store.record import Record
from ..shared.spec import Rows, RunsByPoint, Tables
from . import EXPERIMENT, ChevronPoint, flags, jamming, limit, stripes

_LARGEST_SNAPSHOT = 2048  # sites along a side, unless the study has no smaller point
_SEARCHED_FOR_A_TRANSIENT = "current", "density_east", "density_north", "v_east", "v_north", "dtheta0"


def _lone_street_current(point: ChevronPoint) -> float:
    """The exact current with no northbound street, as the mean of both streets. NaN where none is known."""
    if point.alpha_north or point.has_rule:
        return math.nan
    return theory.lane_current(point.update, point.alpha, point.hop_probability, point.exit_probability) / 2


def _free_current(point: ChevronPoint) -> float:
    """The exact current of free flow, as the mean of both streets. NaN where none is known."""
    if not point.dynamics.is_noisy:
        if point.is_symmetric and point.M == 1 and point.update is Update.FROZEN_SHUFFLE:
            return theory.single_site_current(point.alpha)
        return (point.rho + theory.free_density(point.update, point.alpha_north)) / 2
    if not point.alpha_north or point.has_rule:
        return _lone_street_current(point)
    total = 0.0
    for alpha, beta in zip(point.dynamics.alphas, point.dynamics.exits, strict=True):
        current = theory.lane_current(point.update, alpha, point.hop_probability, beta)
        # Crossing traffic leaves a lane's current alone only while the entrance sets it.
        if not theory.lane_current(point.update, (1 - 1e-6) * alpha, point.hop_probability, beta) < current:
            return math.nan
        total += current
    return total / 2


def _history(point: ChevronPoint, free: np.ndarray, continued: np.ndarray) -> dict[str, Any]:
    """The rows of `chevron_history`, from blocks[run, block, …] of the free runs and of all that went on."""
    steps = (free if len(free) else continued)[0, :, -1]
    edges = np.array(Blocks(Schedule(point.warmup, point.steps), len(steps)).edges)
    seen = steps > 0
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
    return is_warmed_up(
        at_measured_speed(point.dynamics, blocks), Schedule(point.warmup, point.steps), watched, estimator
    )


def _averages(point: ChevronPoint, counts: np.ndarray, independent: bool) -> dict[str, Any]:
    """The values that rest on counts of hops, with their errors and flags, from batches of those counts."""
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


def _free_flow(point: ChevronPoint, runs: Sequence[Record], free: list[int]) -> dict[str, dict[str, Any]]:
    """The averages over the runs that did not jam, whose indices are `free`, by the name of their table."""
    if not free:
        lowered = dict.fromkeys(["errors_reliable", "exit_edge_matters", "entrance_matters"], False)
        return {
            "chevron": stripes.NO_PATTERN | lowered | {"n_batches": 0},
            "wake_length": {"resolved": False, "errors_reliable": False},
        }
    per_run, independent = batches_per_run(point.dynamics, len(free), point.steps)
    counts, pairs = Batches(), Batches(most=32)
    for index in free:
        run = runs[index]
        counts.add(merged(triangles.watched(triangles.count_blocks(run.data)), per_run))
        pairs.add(merged(stripes.pair_blocks(point, run), per_run))
    bands = pairs.array()
    tables = {name: row | {"errors_reliable": independent} for name, row in stripes.wake_values(point, bands)}
    pattern = stripes.pattern_values(point, bands, with_errors=True)
    return tables | {"chevron": _averages(point, counts.array(), independent) | pattern}


def point_rows(point: ChevronPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free, cleared, run_rows, exposure = [], [], [], 0.0
    free_blocks, continued_blocks, maps = Batches(), Batches(), Batches()
    for index, run in enumerate(runs):
        row = {"seed": run.seed, "jammed": run.data["jammed"], "jam_time": run.data["jam_time"]}
        blocks = triangles.count_blocks(run.data)
        if point.on_jam == "continue":
            continued_blocks.add([blocks])
        if run.data["jammed"]:
            exposure += run.data["jam_time"]
            cleared.append(jamming.has_cleared(point, blocks, run.data["jam_time"]))
        else:
            exposure += point.length
            free.append(index)
            free_blocks.add([blocks])
            maps.add([run.data["map_counts"]])
            row |= triangles.flow_of_blocks(blocks.sum(axis=0), point.shape)
            row |= stripes.pattern_values(point, stripes.pair_blocks(point, run), with_errors=False)
        run_rows.append(stripes.NO_PATTERN | row)

    n_runs = {"n_runs": len(runs), "n_jammed": len(cleared)}
    plateaus = kink.fit_kink(maps.array(), point.shape)
    warmed_up = _is_warmed_up(point, free_blocks.array())
    in_triangle = flags.kink_in_triangle(point, plateaus["kink_slope"])
    point_flags = {"warmed_up": warmed_up, "kink_in_triangle": in_triangle}
    for row in run_rows:
        yield EXPERIMENT.rows("chevron_runs", point, row | point_flags)
    yield Rows("jamming", point, n_runs | jamming.jamming_values(point, len(runs), exposure, cleared))

    averages = _free_flow(point, runs, free)
    averages["chevron"] |= n_runs | plateaus | {"current_theory": _free_current(point)}
    if point.is_symmetric and not point.dynamics.is_noisy:
        averages["chevron"]["dtheta0_theory"] = theory.ideal_tilt(point.rho)
    for table, values in averages.items():
        yield EXPERIMENT.rows(table, point, values | point_flags)
    if free:
        y, x = triangles.cell_centres(point.shape)
        cells = {"x": x.ravel(), "y": y.ravel(), "dtheta": triangles.tilt(maps.array().sum(axis=0))}
        yield Rows("chevron_map", point, cells | {"warmed_up": warmed_up})

    if point.on_jam == "continue":
        values = crossing_through_jams(runs, point.dynamics, Schedule(point.warmup, point.steps))
        values["warmed_up"] &= warmed_up or len(free) < len(runs)
        yield Rows("chevron_continued", point, values | {"current_theory": _lone_street_current(point)})
        if not free:
            point_flags["warmed_up"] = values["warmed_up"]
    if free or point.on_jam == "continue":
        history = _history(point, free_blocks.array(), continued_blocks.array())
        yield EXPERIMENT.rows("chevron_history", point, history | point_flags)


def _snapshot_rows(point: ChevronPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    """The particles of one run, if possible of one whose snapshot came before any jam."""
    in_free_flow = (run for run in runs if not run.data["snapshot_time"] >= run.data["jam_time"])
    run = next(in_free_flow, None) or runs[0]
    for species, packed in zip("EN", run.data["snapshot"], strict=True):
        for bottom in range(0, point.M, 256):
            y, x = np.nonzero(np.unpackbits(packed[bottom : bottom + 256], axis=1))
            where = {"x": x, "y": y + bottom, "species": species}
            yield Rows("snapshot", point, {"seed": run.seed, "t": run.data["snapshot_time"], **where})


def rows_across(sweep: RunsByPoint[ChevronPoint], tables: Tables) -> Iterator[Rows]:
    """The limits M → ∞, and the snapshots: those that the study asks for, or the clearest of each update."""
    measured = dict(zip(sweep, tables["chevron"].itertuples(), strict=True))
    yield from limit.limit_rows(measured)

    def clarity(point: ChevronPoint) -> tuple[bool, float, bool, int, float]:
        flowing = measured[point].n_jammed < measured[point].n_runs
        fits = max(point.shape) <= _LARGEST_SNAPSHOT
        return flowing, point.hop_probability, fits, min(point.shape), point.alpha

    for update in Update:
        points = [point for point in sweep if point.update is update]
        for point in [p for p in points if p.snapshot_at] or sorted(points, key=clarity)[-1:]:
            yield from _snapshot_rows(point, sweep[point])
