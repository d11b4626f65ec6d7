"""One run that follows the crowd."""

from typing import Any

import numpy as np

from ..._engines.catalogue import empty_lattice
from ..._engines.loop import Schedule
from ..._measure.crossing import flow_watch
from ..._measure.entrance import EntranceWatch
from ..._measure.shadows import ShadowWatch
from ..._measure.triangles import REGIONS
from ..shared.runs import Runner
from . import CrowdPoint

_WATCH_EVERY, _ENTRANCE_INTERVAL = 8, 24  # steps


def simulate(point: CrowdPoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    engine = empty_lattice(runner.dynamics(point), rng)
    schedule = Schedule(point.warmup, point.steps)
    # A rule may have a period, of which a longer interval would see one phase.
    every, interval = (1, 1) if point.has_rule else (_WATCH_EVERY, _ENTRANCE_INTERVAL)
    flow = flow_watch(engine, schedule, every, interval=point.steps, stops=point.on_jam == "stop")
    shadows = ShadowWatch(engine, schedule)
    entrance = EntranceWatch(engine, schedule, len(shadows.order), interval)
    runner.run(engine, {"flow": flow, "shadows": shadows, "entrance": entrance}, schedule)
    through_jams = {"counts": flow.counts[:, : len(REGIONS)], "watched_steps": flow.watched}
    return {
        "jammed": bool(flow.jam_time),
        "jam_time": int(flow.jam_time) or None,
        "dots": shadows.alive(),
        "order_sums": shadows.order,
        "entrance_counts": entrance.northbound(),
        **(through_jams if point.on_jam == "continue" or point.has_rule else {}),
    }
