"""The table `jamming`: how soon the first jam comes, and whether it lasts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ..._engines.loop import Blocks, Schedule
from ..._measure import triangles
from ..._measure.batching import memory_time
from ..._measure.crossing import LEAST_ATTEMPTS, gridlock_time
from ..._model import Update
from .flags import entrance_matters, self_blocking
from .point import ChevronPoint

_CONFIDENCE = 0.95
_NOTABLE_DELAY = 0.1  # of the lifetime
# From these sides on, no jam between equal streets without noise was seen to clear.
_LEAST_SIDE_OF_A_LASTING_JAM = {Update.FROZEN_SHUFFLE: 128, Update.ALTERNATING_PARALLEL: 256}


def _finds_jams_in_time(point: ChevronPoint, lifetime: float) -> bool:
    """Whether a full cell of the map is watched for enough attempts well within the lifetime."""
    cell = math.prod(int(triangles.cell_edges(side)[1]) for side in point.shape)
    delay = LEAST_ATTEMPTS * point.measure_every / cell + (
        gridlock_time(point.dynamics) if point.has_rule else 0
    )
    return cell > 1 and delay <= _NOTABLE_DELAY * lifetime


def _flows_freely(point: ChevronPoint, block: np.ndarray) -> bool:
    """Whether queues leave the entrances alone in a block of time, and hold under one particle a lane."""
    counts = triangles.by_region(block)[triangles.LEAD_INS]
    waiting = triangles.blocked(counts) - self_blocking(point) * triangles.attempts(counts)
    return bool(np.all(waiting < block[-1] * np.array(point.shape))) and not entrance_matters(point, block)


def has_cleared(point: ChevronPoint, blocks: np.ndarray, jam_time: float) -> bool | None:
    """Whether a run flowed freely again after its jam. None if it ended too soon to tell, or has a rule."""
    if point.on_jam == "stop" or point.has_rule:
        return None
    starts = np.array(Blocks(Schedule(point.warmup, point.steps), len(blocks)).edges[:-1])
    # A jam takes time to spread to the lead-ins.
    spread = max(jam_time + 2 * memory_time(point.dynamics), (jam_time + point.length) / 2)
    late = triangles.watched(blocks[starts >= spread])
    return any(_flows_freely(point, block) for block in late) if len(late) else None


def _queues_may_clear(point: ChevronPoint, cleared: Sequence[bool | None]) -> bool:
    """Whether any jammed run cleared. Where none of them tells, the setting decides."""
    if set(cleared) != {None}:
        return any(cleared)
    if point.alpha_north != point.alpha or point.dynamics.is_noisy:
        return True
    return min(point.shape) < _LEAST_SIDE_OF_A_LASTING_JAM.get(point.update, math.inf)


def jamming_values(
    point: ChevronPoint, runs: int, exposure: float, cleared: Sequence[bool | None]
) -> dict[str, Any]:
    """A point's row, from its runs' time in free flow, and `has_cleared` of each run that jammed.

    The lifetime is the maximum-likelihood mean of a censored exponential. The interval of the share is
    Clopper and Pearson's.
    """
    jams, tail = len(cleared), (1 - _CONFIDENCE) / 2
    lifetime = exposure / jams if jams else math.inf
    return {
        "exposure": exposure,
        "lifetime": lifetime,
        "lifetime_err": exposure / jams**1.5 if jams else None,
        "lifetime_at_least": exposure / special.gammaincinv(jams + 1, _CONFIDENCE),
        "jammed_share": jams / runs,
        "jammed_share_low": special.betaincinv(jams, runs - jams + 1, tail) if jams else 0.0,
        "jammed_share_high": special.betaincinv(jams + 1, runs - jams, 1 - tail) if jams < runs else 1.0,
        "n_cleared": cleared.count(True) if point.on_jam == "continue" and not point.has_rule else None,
        "queues_may_clear": _queues_may_clear(point, cleared),
        "detection_reliable": _finds_jams_in_time(point, min(lifetime, point.length)),
    }
