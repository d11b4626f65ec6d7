"""The averages of runs that go on after a jam."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .._engines.loop import Blocks, Schedule
from .._model.dynamics import Dynamics
from .._store.record import Record
from . import triangles
from .errors import Batches, Estimate, jackknife, named
from .stationarity import is_warmed_up

_DRIFT_CHANCE = 0.003  # that a steady flow is said to drift


def continued_values(
    runs: Iterable[tuple[np.ndarray, float]],
    edges: Sequence[int],
    estimator: Callable[[np.ndarray], np.ndarray],
    names: Sequence[str],
) -> dict[str, Any]:
    """The row of a table of runs that went on after a jam.

    A run is its sums[block, …] and its jam's time, or NaN. The blocks lie between `edges` in time. The
    estimator's last axis has `names`, of which the first is also given for the jammed phase alone.
    """
    starts = np.array(edges[:-1])
    halves = Batches()
    jammed = Batches()
    jam_times = []
    for blocks, jam_time in runs:
        jam_times.append(jam_time)
        halves.add([np.array([part.sum(axis=0) for part in np.array_split(blocks, 2)])])
        # A jam takes time to spread over the lattice.
        late = starts >= (jam_time + edges[-1]) / 2
        if late.any():
            jammed.add([blocks[late].sum(axis=0)])
    several, main = len(jam_times) > 1, names[0]
    means = jackknife(halves.array().sum(axis=1) if several else blocks, estimator)
    drift = jackknife(halves.array(), lambda sums: np.diff(estimator(sums)[..., 0]).ravel())
    after = Estimate(None, None)
    if len(jammed.array()):
        after = jackknife(jammed.array(), lambda sums: estimator(sums)[..., 0])
    limit = special.stdtrit(len(halves.array()) - 1, 1 - _DRIFT_CHANCE / 2)
    return {
        "n_runs": len(jam_times),
        "n_jammed": int(np.isfinite(jam_times).sum()),
        "n_jammed_late": sum(time > edges[0] for time in jam_times),
        **named(names, means),
        **after.columns(f"{main}_jammed"),
        "drifts": bool(abs(drift.value) > limit * drift.error),
        "errors_reliable": several,
    }


def crossing_through_jams(runs: Sequence[Record], dynamics: Dynamics, schedule: Schedule) -> dict[str, Any]:
    """`continued_values` of the open crossing, from its runs' `counts`, `watched_steps` and `jam_time`."""
    names = "current", "current_east", "current_north", "density_east", "density_north", "v_east", "v_north"
    sums = [(triangles.count_blocks(run.data), run.data["jam_time"]) for run in runs]
    measure = triangles.flow_estimator(dynamics.geometry.shape, names)
    values = continued_values(sums, Blocks(schedule, len(sums[0][0])).edges, measure, names)
    blocks = Batches(triangles.watched(blocks) for blocks, _ in sums).array()
    return values | {"warmed_up": is_warmed_up(dynamics, schedule, blocks, measure)}
