"""The flags that say when a velocity-based value of the open crossing is not what it seems."""

import math
from typing import Any

import numpy as np

from ..._measure import triangles
from ..._measure.batching import FEWEST_EVENTS
from ..._measure.jams import LEAST_ATTEMPTS
from .point import ChevronPoint

_NOTABLE_BIAS = 0.1  # of the angle
_NOTABLE_QUEUE = 0.01  # of the attempts on an entrance
_MOST_SELF_BLOCKING = 0.6
_NOTABLE_DELAY = 0.1  # of the lifetime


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


def entrance_matters(point: ChevronPoint, sums: np.ndarray) -> bool:
    """Whether queues reach either street's entrances, beyond those that noise makes in a lane of its own."""
    counts = sums[:-1].reshape(len(triangles.REGIONS), -1)[triangles.ENTRANCES]
    own = np.minimum(np.divide(point.dynamics.alphas, point.hop_probability), _MOST_SELF_BLOCKING)
    expected = (_NOTABLE_QUEUE + own * point.dynamics.is_noisy) * triangles.attempts(counts)
    return bool(np.any(triangles.blocked(counts) > expected + 4 * np.sqrt(expected) + 1))
