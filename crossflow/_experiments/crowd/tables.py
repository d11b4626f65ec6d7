"""The crowd's tables, from the runs of each point."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._engines.loop import Schedule
from ..._measure import entrance, kink, shadows
from ..._measure.batching import FEWEST_EVENTS, batches_per_run
from ..._measure.continued import crossing_through_jams
from ..._measure.errors import Batches, Estimate, jackknife, merged, named
from ..._measure.stationarity import at_measured_speed, is_warmed_up, lanes_are_in_step
from ..._measure.triangles import count_blocks
from ..._model import free_density
from ..._store.record import Record
from ..shared.spec import Rows
from . import EXPERIMENT, FEWEST_BLOCKED, FEWEST_LOST, CrowdPoint


def _shadow_values(dots: np.ndarray) -> dict[str, Any]:
    lost = round(np.sum(dots[:, 0] - dots[:, -1]))
    rate = jackknife(dots, shadows.loss_rate)
    values = jackknife(dots, lambda sums: shadows.survival(sums)[..., -1]).columns("survival")
    if lost >= FEWEST_LOST:
        values |= Estimate(1 / rate.value, rate.error / rate.value**2).columns("shadow_length")
    return values | {"dots_lost": lost}


def _entrance_values(counts: np.ndarray) -> dict[str, Any]:
    if counts[:, 0, 1].sum() < FEWEST_BLOCKED:
        return {}
    length = entrance.penetration_length(counts).columns("penetration_length")
    return length | jackknife(counts, entrance.blocked_beyond).columns("blocked_beyond")


def _warmup_indicators(sums: np.ndarray) -> np.ndarray:
    """The values in which a transient is looked for: the densities, the alignments, the contrast and S(D).

    The last axis of `sums` holds the order sums, and then the first and the last count of dots.
    """
    order, dots = sums[..., :-2], sums[..., -2:]
    values = order[..., 1:3] / order[..., :1], shadows.order(order), shadows.survival(dots)[..., 1:]
    return np.concatenate(values, axis=-1)


def _has_enough_events(point: CrowdPoint, order: np.ndarray) -> bool:
    """Whether enough neighbours along a stripe were seen, which are the rarest event in the alignments."""
    _, _, _, east_pairs, north_pairs, _ = order.sum(axis=0)
    return bool(east_pairs >= FEWEST_EVENTS and (north_pairs >= FEWEST_EVENTS or not point.alpha_north))


def _kink_in_triangle(point: CrowdPoint) -> bool:
    """Whether the kink reaches the lower triangle, or the M/8 rows above it through which dots move."""
    east, north = (free_density(point.update, alpha) for alpha in point.dynamics.alphas)
    side = min(point.M, point.M_north)
    return kink.reaches_lower_region(east, north, side, corner=kink.TRIANGLE_CORNER + 1 / 8)


def point_rows(point: CrowdPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free = []
    blocks = Batches()
    hops = Batches()
    schedule = Schedule(point.warmup, point.steps)
    for index, run in enumerate(runs):
        jam = {name: run.data[name] for name in ("jammed", "jam_time")}
        yield Rows("crowd_runs", point, {"seed": run.seed, **jam})
        if not jam["jammed"]:
            free.append(index)
            if point.has_rule:
                hops.add([count_blocks(run.data)])
            blocks.add([np.column_stack([run.data["order_sums"], run.data["dots"][:, [0, -1]]])])
    settled = is_warmed_up(
        at_measured_speed(point.dynamics, hops.array()), schedule, blocks.array(), _warmup_indicators
    )
    flags = {
        "warmed_up": settled and not lanes_are_in_step(point.dynamics, point.warmup),
        "kink_in_triangle": _kink_in_triangle(point),
    }
    row = {"n_runs": len(runs), "n_jammed": len(runs) - len(free), **flags}
    if point.on_jam == "continue":
        yield Rows("crowd_continued", point, crossing_through_jams(runs, point.dynamics, schedule))
    if not free:
        yield EXPERIMENT.rows(
            "crowd", point, row | {"dots_lost": 0, "n_batches": 0, "errors_reliable": False}
        )
        return

    per_run, independent = batches_per_run(point.dynamics, len(free), point.steps)
    batches = {name: Batches() for name in ("dots", "order_sums", "entrance_counts")}
    for index in free:
        run = runs[index]
        for name, sums in batches.items():
            sums.add(merged(run.data[name], per_run))
    dots, order, counts = (sums.array() for sums in batches.values())
    row |= _shadow_values(dots) | _entrance_values(counts)
    row |= named(shadows.ORDER, jackknife(order, shadows.order))
    reliable = independent and _has_enough_events(point, order)
    yield EXPERIMENT.rows("crowd", point, row | {"n_batches": len(dots), "errors_reliable": reliable})
    survival = jackknife(dots, shadows.survival).columns("survival")
    blocked = jackknife(counts, entrance.blocked_share).columns("blocked")
    yield Rows("crowd_shadow", point, {"d": np.arange(dots.shape[1])} | survival | flags)
    yield Rows("crowd_entrance", point, {"y": np.arange(counts.shape[1])} | blocked | flags)
