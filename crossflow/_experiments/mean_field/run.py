"""One run of the mean-field equations."""

from typing import Any

import numpy as np

from ..._engines.fields import Fields
from ..._engines.loop import Schedule
from ..._measure.fields import FieldFlow, FieldWaves, RangeWatch, fastest_wave
from ..shared.runs import Runner
from . import GROWTH, LINEARISED, TORUS, MeanFieldPoint

_WINDOW = 80  # sites; stripes of four sites blur in a larger picture


def simulate(point: MeanFieldPoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    torus, schedule = point.geometry == TORUS, Schedule(point.warmup, point.steps)
    fields = Fields(point.lattice, point.eta, rng, point.equations == LINEARISED)
    flow, waves = FieldFlow(fields, schedule), FieldWaves(fields, schedule)
    runner.run(fields, {"range": RangeWatch(fields), "flow": flow, "waves": waves}, schedule)

    sums = {"sums": flow.sums, "samples": flow.samples, "spectra": waves.spectra}
    if fields.left_at:
        sums = {name: np.zeros_like(array) for name, array in sums.items()}
    growth = fastest_wave(point.eta, rng) if torus else dict.fromkeys(GROWTH)
    height, width = min(_WINDOW, point.M), min(_WINDOW, point.M_north)
    x, y = point.M_north - width, min(min(point.lattice.shape) // 4, point.M - height)
    # Linearised waves outgrow single precision.
    precision = np.float64 if point.equations == LINEARISED else np.float32
    return {
        "jammed": fields.left_at > 0,
        "jam_time": fields.left_at or None,
        **growth,
        **sums,
        "window": fields.square[:, y : y + height, x:].astype(precision),
        "window_corner": np.array([x, y]),
    }
