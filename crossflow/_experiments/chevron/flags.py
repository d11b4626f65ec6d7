"""The flags that say when a velocity-based value of the open crossing is not what it seems."""

import math
from typing import Any

import numpy as np

from ..._engines.loop import Blocks, Schedule
from ..._measure import kink, triangles
from ..._measure.batching import FEWEST_EVENTS, memory_time
from ..._measure.jams import LEAST_ATTEMPTS
from ..._model import Update, free_density
from .point import ChevronPoint

_NOTABLE_BIAS = 0.1  # of the angle
_NOTABLE_QUEUE = 0.01  # of the attempts on an entrance
_MOST_SELF_BLOCKING = 0.6
_NOTABLE_DELAY = 0.1  # of the lifetime
# From these sides on, no jam between equal streets without noise was seen to clear.
_LEAST_SIDE_OF_A_LASTING_JAM = {Update.FROZEN_SHUFFLE: 128, Update.ALTERNATING_PARALLEL: 256}


def has_enough_events(point: ChevronPoint, sums: np.ndarray) -> bool:
    """Of each street's particles, and of collisions in the triangles. `sums` is as for `flow_of_blocks`."""
    counts, flow = sums[:-1].reshape(len(triangles.REGIONS), -1), triangles.flow_of_blocks(sums, point.shape)
    events = []
    for street, alpha, lanes in ("east", point.alpha, point.M), ("north", point.alpha_north, point.M_north):
        # A particle is seen in several watched steps, or in none.
        sites = min(point.M * point.M_north, lanes * point.measure_every)
        events += [flow[f"current_{street}"] * sites * sums[-1]] if alpha else []
    if point.alpha_north and triangles.lower(point.shape).area + triangles.lower(point.shape[::-1]).area:
        events.append(triangles.stays(counts[[triangles.LOWER, triangles.UPPER]]).sum())
    return bool(min(events) >= FEWEST_EVENTS)


def _edge_bias(shape: triangles.Shape, along: float, across: float, beta: float) -> float:
    """What the exits add to Δθ in the lower triangle, where E has the velocity `along` and N `across`.

    It is infinite where they make up most of the triangle, whose velocities then cannot tell.
    """
    triangle = triangles.lower(shape)
    if not triangle.area:
        return math.nan
    top = (triangle.width - triangle.height + 1) * (triangle.y + triangle.height == shape[0])
    if not beta or 2 * max(triangle.height, top) > triangle.area:
        return math.inf
    shift = triangle.height * (1 - along / beta) - top * (1 - across / beta)
    return math.degrees(shift / 2 / triangle.area)


def exit_edge(point: ChevronPoint, flow: dict[str, Any]) -> dict[str, Any]:
    """The last sites of the lanes lie inside the triangles, and nobody is blocked on them."""
    beta = point.exit_probability
    lower = _edge_bias(point.shape, flow["v_east_lower"], flow["v_north_lower"], beta)
    upper = -_edge_bias(point.shape[::-1], flow["v_north_upper"], flow["v_east_upper"], beta)
    biases = {"dtheta0": (bias := (upper - lower) / 2)}
    if point.M_north != point.M:
        biases |= {"dtheta_lower": lower, "dtheta_upper": upper}
    matters = any(abs(each) > _NOTABLE_BIAS * abs(flow[name]) for name, each in biases.items())
    return {"exit_edge_bias": bias if math.isfinite(bias) else None, "exit_edge_matters": matters}


def finds_jams_in_time(point: ChevronPoint, lifetime: float) -> bool:
    """A jam shows only once a full cell of the map has been watched for enough attempts."""
    cell = math.prod(int(triangles.cell_edges(side)[1]) for side in point.shape)
    return cell > 1 and LEAST_ATTEMPTS * point.measure_every / cell <= _NOTABLE_DELAY * lifetime


def _self_blocking(point: ChevronPoint) -> np.ndarray:
    """For each street, the share of attempts that noise blocks in a lane with no crossing traffic."""
    if not point.dynamics.is_noisy:
        return np.zeros(2)
    return np.minimum(np.divide(point.dynamics.alphas, point.hop_probability), _MOST_SELF_BLOCKING)


def entrance_matters(point: ChevronPoint, sums: np.ndarray) -> bool:
    """Whether queues reach either street's entrances, beyond those that noise makes in a lane of its own."""
    counts = sums[:-1].reshape(len(triangles.REGIONS), -1)[triangles.ENTRANCES]
    expected = (_NOTABLE_QUEUE + _self_blocking(point)) * triangles.attempts(counts)
    return bool(np.any(triangles.blocked(counts) > expected + 4 * np.sqrt(expected) + 1))


def _flows_freely(point: ChevronPoint, block: np.ndarray) -> bool:
    """Whether queues leave the entrances alone in a block of time, and hold under one particle a lane."""
    counts = block[:-1].reshape(len(triangles.REGIONS), -1)[triangles.LEAD_INS]
    waiting = triangles.blocked(counts) - _self_blocking(point) * triangles.attempts(counts)
    return bool(np.all(waiting < block[-1] * np.array(point.shape))) and not entrance_matters(point, block)


def has_cleared(point: ChevronPoint, blocks: np.ndarray, jam_time: float) -> bool | None:
    """Whether a run that went on after its jam flowed freely again. None if it ended too soon to tell."""
    starts = np.array(Blocks(Schedule(point.warmup, point.steps), len(blocks)).edges[:-1])
    # A jam takes time to spread to the lead-ins.
    spread = max(jam_time + 2 * memory_time(point.dynamics), (jam_time + point.length) / 2)
    late = triangles.watched(blocks[starts >= spread])
    return any(_flows_freely(point, block) for block in late) if len(late) else None


def queues_may_clear(point: ChevronPoint, cleared: list[bool | None]) -> bool:
    """From `has_cleared` of each jammed run. Where no run tells, the setting decides."""
    if None in cleared and False not in cleared:
        least = _LEAST_SIDE_OF_A_LASTING_JAM.get(point.update, math.inf)
        known = point.alpha_north == point.alpha and not point.dynamics.is_noisy
        return any(cleared) or not (known and min(point.shape) >= least)
    return any(cleared)


def kink_in_triangle(point: ChevronPoint, fitted_slope: float) -> bool:
    """Whether the fitted kink crosses a triangle, or the currents bring it close enough to matter."""
    if fitted_slope < kink.TRIANGLE_CORNER or fitted_slope > 1 / kink.TRIANGLE_CORNER:
        return True
    east, north = (free_density(point.update, alpha) for alpha in point.dynamics.alphas)
    return kink.reaches_a_triangle(east, north, min(point.shape))
