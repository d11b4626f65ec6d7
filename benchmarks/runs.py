"""Single runs, as the pipeline makes them."""

import itertools
import json
import sys
import time
from statistics import median
from typing import Any

import numpy as np

from crossflow._experiments import experiment
from crossflow._experiments.shared.runs import make_run

from .tools import ROOT, Rows, baseline, measured

UPDATES, ALPHAS, REPEATS = ("ap", "fs"), (0.02, 0.05, 0.09), 5
INTERVALS = 1, 4, 8, 16, 32, 64


def timed_chevron(seed: int = 0, **keys: Any) -> tuple[Any, float]:
    """A run, and its site-steps a second from the end of the warm-up, which are NaN after a jam."""
    spec = experiment("chevron")
    point: Any = spec.point(**keys)
    warm, start = point.warmup / (point.warmup + point.steps), 0.0

    def note_the_end_of_warmup(done: float) -> None:
        nonlocal start
        if done <= warm:
            start = time.process_time()

    run = make_run(spec, point, seed, note_the_end_of_warmup)
    speed = point.M**2 * point.steps / (time.process_time() - start)
    return run, np.nan if run.data["jammed"] else speed


def _compile() -> None:
    for update in UPDATES:
        timed_chevron(update=update, alpha=0.05, M=64, steps=64)


def _against_c(update: str, alpha: float, p: float, our_steps: int, c_steps: int) -> dict[str, Any]:
    pairs: list[tuple[float, float]] = []
    for seed in range(1, 1 + 10 * REPEATS):
        run, speed = timed_chevron(
            seed, update=update, alpha=alpha, hop_probability=p, M=640, steps=our_steps
        )
        current, c_speed = baseline(update, alpha, c_steps, seed, p=p)
        # A jam on either side is another workload.
        if np.isfinite(speed) and abs(current / run.data["current"] - 1) < 0.03:
            pairs.append((speed, c_speed))
        if len(pairs) == REPEATS:
            break
    else:
        raise RuntimeError(f"under {update} at α = {alpha}, the two programs rarely gave the same current")
    ours, theirs = np.transpose(pairs)
    ratios = ours / theirs
    return {
        "update": update,
        "α": alpha,
        "crossflow (10⁹/s)": f"{median(ours) / 1e9:.2f}",
        "C (10⁹/s)": f"{median(theirs) / 1e9:.2f}",
        "ratio": f"{median(ratios):.1f}",
        "range": f"{ratios.min():.1f} to {ratios.max():.1f}",
    }


def against_baseline() -> Rows:
    """site-steps a second at M = 640, against baseline.c; medians of five pairs"""
    _compile()
    for update, alpha in itertools.product(UPDATES, ALPHAS):
        yield _against_c(update, alpha, 1, 20_000, 4000)


def with_noise() -> Rows:
    """site-steps a second at M = 640 and p = β = 0.95, against baseline_noise.c; medians of five pairs"""
    for update in *UPDATES, "random_shuffle", "random_sequential":
        timed_chevron(update=update, alpha=0.03, hop_probability=0.95, M=64, steps=64)
        yield _against_c(update, 0.03, 0.95, 20_000 if update == "ap" else 4000, 2000)


def precision() -> Rows:
    """error² × seconds for Δθ₀ at α = 0.05, in 10⁻⁶ degrees² s; lower is better, and * marks the default"""
    _compile()
    for update, M, steps, seeds in (("ap", 640, 8000, 96), ("fs", 640, 4000, 32), ("ap", 2048, 8000, 24)):
        keys: dict[str, Any] = {"update": update, "alpha": 0.05, "M": M, "steps": steps, "warmup": M + 360}
        default = experiment("chevron").point(**keys).model_dump()["measure_every"]
        speeds, angles = np.zeros((2, seeds, len(INTERVALS)))
        # Every interval watches the same runs, so the ratios along a row are better known than the values.
        for seed, (index, every) in itertools.product(range(seeds), enumerate(INTERVALS)):
            run, speeds[seed, index] = timed_chevron(seed, measure_every=every, **keys)
            angles[seed, index] = run.data["dtheta0"]
        products = 1e6 * angles.var(axis=0, ddof=1) * M**2 * steps / np.median(speeds, axis=0)
        yield {"update": update, "M": M} | {
            f"every {every}": f"{product:.1f}{'*' if every == default else ''}"
            for every, product in zip(INTERVALS, products, strict=True)
        }


def _in_own_process(update: str, M: int, steps: int) -> tuple[float, float]:
    """Picoseconds for each site-step, and peak MB. A warm-up of M + 100 steps fills the lattice."""
    keys = {"update": update, "alpha": 0.05, "M": M, "steps": steps, "warmup": M + 100}
    child = measured(sys.executable, "-m", "benchmarks.runs", json.dumps(keys), cwd=ROOT)
    return 1e12 / float(child.output), child.peak_mb


def scaling() -> Rows:
    """time for each site-step at α = 0.05, and the peak memory of the whole process"""
    _compile()
    sizes = [(128, 200_000), (640, 20_000), (640, 200_000), (2048, 10_000), (6400, 10_000)]
    for update, (M, steps) in itertools.product(UPDATES, sizes):
        # The reference runs on both sides, because a shared machine's speed drifts.
        before, (cost, peak_mb), after = (
            _in_own_process(update, *size) for size in [(640, 50_000), (M, steps), (640, 50_000)]
        )
        yield {
            "update": update,
            "M": M,
            "steps": f"{steps:,}",
            "ps a site-step": f"{cost:.0f}",
            "over M = 640": f"{2 * cost / (before[0] + after[0]):.1f}",
            "MB": round(peak_mb),
        }


if __name__ == "__main__":
    _compile()
    print(timed_chevron(**json.loads(sys.argv[1]))[1])
