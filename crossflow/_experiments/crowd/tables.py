"""The crowd's tables, from the runs of each point."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._measure import alignment, entrance, shadows
from ..._measure.batching import batches_per_run, is_warmed_up
from ..._measure.continued import crossing_through_jams
from ..._measure.errors import Batches, Estimate, jackknife, merged
from ..._store.record import Record
from ..findings import Rows
from . import EXPERIMENT, FEWEST_BLOCKED, FEWEST_LOST, CrowdPoint


def _named(name: str, estimate: Estimate) -> dict[str, Any]:
    return {name: estimate.value, f"{name}_err": estimate.error}


def _shadow_values(dots: np.ndarray) -> dict[str, Any]:
    lost, rate = round(np.sum(dots[:, 0] - dots[:, -1])), jackknife(dots, shadows.loss_rate)
    values = _named("survival", jackknife(dots, lambda sums: shadows.survival(sums)[..., -1]))
    if lost >= FEWEST_LOST:
        values |= _named("shadow_length", Estimate(1 / rate.value, rate.error / rate.value**2))
    return values | {"dots_lost": lost}


def _order_values(sums: np.ndarray) -> dict[str, Any]:
    values, errors = jackknife(sums, alignment.order)
    columns: dict[str, Any] = {}
    for name, *estimate in zip(alignment.ORDER, values, errors, strict=True):
        columns |= _named(name, Estimate(*estimate))
    return columns


def _entrance_values(counts: np.ndarray) -> dict[str, Any]:
    if counts[:, 0, 1].sum() < FEWEST_BLOCKED:
        return {}
    length = _named("penetration_length", entrance.penetration_length(counts))
    return length | _named("blocked_beyond", jackknife(counts, entrance.blocked_beyond))


def point_rows(point: CrowdPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free = []
    for index, run in enumerate(runs):
        jam = {name: run.data[name] for name in ("jammed", "jam_time")}
        yield Rows("crowd_runs", point, {"seed": run.seed, **jam})
        free += [] if jam["jammed"] else [index]
    row: dict[str, Any] = dict.fromkeys(EXPERIMENT.tables["crowd"].columns) | {
        "n_runs": len(runs),
        "n_jammed": len(runs) - len(free),
        "warmed_up": is_warmed_up(point.rules, point.warmup),
    }
    if point.on_jam == "continue":
        yield Rows("crowd_continued", point, crossing_through_jams(runs, point.M, point.warmup, point.steps))
    if not free:
        yield Rows("crowd", point, row | {"dots_lost": 0, "n_batches": 0, "errors_reliable": False})
        return

    per_run, independent = batches_per_run(point.rules, len(free), point.steps)
    batches = {name: Batches() for name in ("dots", "order_sums", "entrance_counts")}
    for run in (runs[index] for index in free):
        for name, its_batches in batches.items():
            its_batches.add(merged(run.data[name], per_run))
    dots, order, counts = (its_batches.array() for its_batches in batches.values())
    row |= _shadow_values(dots) | _order_values(order) | _entrance_values(counts)
    yield Rows("crowd", point, row | {"n_batches": len(dots), "errors_reliable": independent})
    survival, blocked = jackknife(dots, shadows.survival), jackknife(counts, entrance.blocked_share)
    yield Rows("crowd_shadow", point, {"d": np.arange(dots.shape[1]), **_named("survival", survival)})
    yield Rows("crowd_entrance", point, {"y": np.arange(counts.shape[1]), **_named("blocked", blocked)})
