"""The flags that say when a velocity-based value of the open crossing is not what it seems.

`sums` is a sum of the rows of `triangles.count_blocks`.
"""

import math
from typing import Any

import numpy as np

from ..._measure import kink, triangles
from ..._measure.batching import FEWEST_EVENTS
from ..._model import free_density
from .point import ChevronPoint

_NOTABLE_BIAS = 0.1  # of the angle
_NOTABLE_QUEUE = 0.01  # of the attempts on an entrance
_MOST_SELF_BLOCKING = 0.6


def has_enough_events(point: ChevronPoint, sums: np.ndarray) -> bool:
    """Whether enough particles of each street, and enough collisions in the triangles, were seen."""
    counts = triangles.by_region(sums)
    flow = triangles.flow_of_blocks(sums, point.shape)
    events = []
    for street, alpha, lanes in ("east", point.alpha, point.M), ("north", point.alpha_north, point.M_north):
        # A particle is seen in several watched steps, or in none.
        sites = min(point.M * point.M_north, lanes * point.measure_every)
        if alpha:
            events.append(flow[f"current_{street}"] * sites * sums[-1])
    if point.alpha_north and triangles.lower(point.shape).area + triangles.lower(point.shape[::-1]).area:
        events.append(triangles.stays(counts[[triangles.LOWER, triangles.UPPER]]).sum())
    return bool(min(events) >= FEWEST_EVENTS)


def _edge_bias(shape: triangles.Shape, along: float, across: float, betas: tuple[float, float]) -> float:
    """What the exits add to Δθ in the lower triangle, where E has the velocity `along` and N `across`.

    `betas` are their exit probabilities. It is infinite where the exits make up most of the triangle, whose
    velocities then cannot tell.
    """
    triangle = triangles.lower(shape)
    if not triangle.area:
        return math.nan
    touches_the_top = triangle.y + triangle.height == shape[0]
    top = triangle.width - triangle.height + 1 if touches_the_top else 0  # its sites on the north edge
    if not min(betas) or 2 * max(triangle.height, top) > triangle.area:
        return math.inf
    shift = triangle.height * (1 - along / betas[0]) - top * (1 - across / betas[1])
    return math.degrees(shift / 2 / triangle.area)


def exit_edge(point: ChevronPoint, flow: dict[str, Any]) -> dict[str, Any]:
    """The bias and its flag from the last sites of the lanes, which lie in the triangles and block nobody."""
    betas = point.dynamics.exits
    lower = _edge_bias(point.shape, flow["v_east_lower"], flow["v_north_lower"], betas)
    upper = -_edge_bias(point.shape[::-1], flow["v_north_upper"], flow["v_east_upper"], betas[::-1])
    bias = (upper - lower) / 2
    biases = {"dtheta0": bias}
    if point.M_north != point.M:
        biases |= {"dtheta_lower": lower, "dtheta_upper": upper}
    matters = any(abs(each) > _NOTABLE_BIAS * abs(flow[name]) for name, each in biases.items())
    # A rule may hold a particle back on the last site too, so the estimate only serves the flag.
    is_known = math.isfinite(bias) and not point.has_rule
    return {"exit_edge_bias": bias if is_known else None, "exit_edge_matters": matters}


def self_blocking(point: ChevronPoint) -> np.ndarray:
    """For each street, the share of attempts that noise blocks in a lane with no crossing traffic."""
    if not point.dynamics._replace(rule=None).is_noisy:
        return np.zeros(2)
    return np.minimum(np.divide(point.dynamics.alphas, point.hop_probability), _MOST_SELF_BLOCKING)


def entrance_matters(point: ChevronPoint, sums: np.ndarray) -> bool:
    """Whether queues reach either street's entrances, beyond those that noise makes in a lane of its own."""
    counts = triangles.by_region(sums)[triangles.ENTRANCES]
    expected = (_NOTABLE_QUEUE + self_blocking(point)) * triangles.attempts(counts)
    return bool(np.any(triangles.blocked(counts) > expected + 4 * np.sqrt(expected) + 1))


def kink_in_triangle(point: ChevronPoint, fitted_slope: float) -> bool:
    """Whether the fitted kink crosses a triangle, or the currents bring it close enough to matter."""
    if fitted_slope < kink.TRIANGLE_CORNER or fitted_slope > 1 / kink.TRIANGLE_CORNER:
        return True
    east, north = (free_density(point.update, alpha) for alpha in point.dynamics.alphas)
    return kink.reaches_a_triangle(east, north, min(point.shape))
