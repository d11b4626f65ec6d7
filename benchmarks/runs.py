"""Single runs, as the pipeline makes them."""

import itertools
import json
import sys
import time
from statistics import median
from typing import Any

import numpy as np

import crossflow
from crossflow._experiments import experiment
from crossflow._model import free_density
from crossflow._simulate import make_run

from .tools import ROOT, Rows, baseline, measured

UPDATES, ALPHAS, REPEATS = ("ap", "fs"), (0.02, 0.05, 0.09), 5


def chevron_speed(seed: int = 0, **keys: Any) -> float:
    """Site-steps a second from the end of the warm-up, with the default measurements. NaN after a jam."""
    spec = experiment("chevron")
    point: Any = spec.point(**keys)
    warm, start = point.warmup / (point.warmup + point.steps), 0.0

    def note_the_end_of_warmup(done: float) -> None:
        nonlocal start
        if done <= warm:
            start = time.process_time()

    run = make_run(spec, point, seed, note_the_end_of_warmup)
    return np.nan if run.data["jammed"] else point.M**2 * point.steps / (time.process_time() - start)


def _compile() -> None:
    for update in UPDATES:
        chevron_speed(update=update, alpha=0.05, M=64, steps=64)


def _pairs_in_free_flow(update: str, alpha: float) -> Any:
    """Ours and the baseline's speeds, in turn. A jam on either side is another workload, and is skipped."""
    for seed in itertools.count(1):
        ours = chevron_speed(seed, update=update, alpha=alpha, M=640, steps=20_000)
        current, theirs = baseline(update, alpha, 4000, seed)
        if np.isfinite(ours) and current > 0.98 * free_density(update, alpha):
            yield ours, theirs


def against_baseline() -> Rows:
    """site-steps a second at M = 640, as medians of interleaved runs"""
    _compile()
    for update, alpha in itertools.product(UPDATES, ALPHAS):
        ours, theirs = np.transpose(list(itertools.islice(_pairs_in_free_flow(update, alpha), REPEATS)))
        ratios = ours / theirs
        yield {
            "update": update,
            "α": alpha,
            "crossflow (10⁹/s)": f"{median(ours) / 1e9:.1f}",
            "C (10⁹/s)": f"{median(theirs) / 1e9:.1f}",
            "ratio": f"{median(ratios):.1f}",
            "range": f"{ratios.min():.1f} to {ratios.max():.1f}",
        }


def precision() -> Rows:
    """error² × seconds for Δθ₀ at M = 640 and α = 0.05, in 10⁻⁶ degrees² s; lower is better"""
    _compile()
    for update, steps, seeds in (("ap", 8000, 96), ("fs", 4000, 32)):
        row: dict[str, Any] = {"update": update}
        # Every setting watches the same runs, so their ratios are far better known than their values.
        for every in (1, 4, 8, 16, 32, 64):
            keys = {"update": update, "alpha": 0.05, "M": 640, "steps": steps, "measure_every": every}
            seconds = 640**2 * steps / median(chevron_speed(seed, **keys) for seed in range(3))
            angles = [
                crossflow.simulate("chevron", seed=seed, warmup=1000, **keys).data["dtheta0"]
                for seed in range(seeds)
            ]
            row[f"every {every}"] = f"{1e6 * np.var(angles, ddof=1) * seconds:.2f}"
        yield row


def scaling() -> Rows:
    """time for each site-step at α = 0.05, and the peak memory of the whole process"""
    _compile()
    for update, (M, steps) in itertools.product(
        UPDATES, {128: 200_000, 640: 20_000, 2048: 10_000, 6400: 10_000}.items()
    ):
        # A warm-up of M + 100 steps fills the lattice.
        keys = {"update": update, "alpha": 0.05, "M": M, "steps": steps, "warmup": M + 100}
        child = measured(sys.executable, "-m", "benchmarks.runs", json.dumps(keys), cwd=ROOT)
        yield {
            "update": update,
            "M": M,
            "ps a site-step": f"{1e12 / float(child.output):.1f}",
            "MB": round(child.peak_mb),
        }


def _timed(name: str, **keys: Any) -> tuple[Any, float]:
    start = time.process_time()
    return crossflow.simulate(name, **keys), time.process_time() - start


def lanes() -> Rows:
    """the wake at ρ = 0.068, and escape at ρ = 0.1 with its reference"""
    for update in UPDATES:
        _timed("wake", update=update, rho=0.068, samples=10_000)
        _timed("escape", update=update, rho=0.1, pairs=10)
        _, wake_seconds = _timed("wake", update=update, rho=0.068, samples=5_000_000)
        run, seconds = _timed("escape", update=update, rho=0.1, tau0=0.5, pairs=100_000, horizon=200)
        pair_steps = 100_000 * run.tables()["escape"].mean_stay.sum()
        yield {
            "update": update,
            "5·10⁶ wake samples (s)": f"{wake_seconds:.1f}",
            "pair-steps (10⁶/s)": f"{pair_steps / seconds / 1e6:.1f}",
        }


if __name__ == "__main__":
    _compile()
    print(chevron_speed(**json.loads(sys.argv[1])))
