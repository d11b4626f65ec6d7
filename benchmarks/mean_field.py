"""The mean-field kernel against its plain NumPy reference."""

from collections.abc import Callable
from statistics import median

import numpy as np

import crossflow
from crossflow._engines import plain_fields
from crossflow._engines.fields import Fields
from crossflow._model.geometry import Geometry

from .tools import Rows, cpu_seconds

M, ETA, REPEATS = 640, 0.04, 5


def _nanoseconds(advance: Callable[[int], object], steps: int) -> float:
    return 1e9 * cpu_seconds(advance, steps) / (steps * M**2)


def _row(geometry: str) -> dict[str, str]:
    rng, torus = np.random.default_rng(0), geometry == "torus"
    fields = Fields(Geometry.torus(M, M) if torus else Geometry.crossing(M, M, 0), ETA, rng)
    fields.advance(2 * M)

    def plain(steps: int) -> None:
        E, N = fields.square
        for _ in range(steps):
            west, south = rng.uniform(ETA / 2, 3 * ETA / 2, (2, M))
            E, N = plain_fields.torus_step(E, N) if torus else plain_fields.open_step(E, N, (west, south))

    def whole_run(steps: int) -> None:
        run = crossflow.simulate("mean_field", eta=ETA, M=M, geometry=geometry, warmup=0, steps=steps)
        assert not run.data["jammed"]

    whole_run(1)
    timed = (fields.advance, 500), (whole_run, 2000), (plain, 100)
    kernel, run, numpy = np.transpose([[_nanoseconds(*pair) for pair in timed] for _ in range(REPEATS)])
    assert not fields.left_at  # A field that has stopped takes no time.
    ratios = numpy / kernel
    return {
        "geometry": geometry,
        "kernel (ns)": f"{median(kernel):.2f}",
        "with measurements (ns)": f"{median(run):.2f}",
        "NumPy (ns)": f"{median(numpy):.1f}",
        "NumPy over kernel": f"{median(ratios):.1f}",
        "range": f"{ratios.min():.1f} to {ratios.max():.1f}",
    }


def against_numpy() -> Rows:
    """time for each site-step of the mean field at M = 640, as medians of interleaved runs"""
    yield from map(_row, ("open", "torus"))
