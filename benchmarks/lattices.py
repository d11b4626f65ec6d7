"""The lattices that users step themselves."""

import itertools
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from crossflow import Crossing, Torus
from crossflow.rules import FORWARD, STAY, Me

from .tools import Rows, baseline, cpu_seconds, measured

_ROUNDS = 7
_KERNELS: list[dict[str, Any]] = [
    {"update": update, "hop_probability": p}
    for p, updates in ((1, ["ap", "fs"]), (0.95, ["ap", "fs", "random_shuffle", "random_sequential"]))
    for update in updates
]
# Each has the area of a square of side 512.
_RECTANGLES = (256, 1024), (1024, 256), (128, 2048), (2048, 128)
_OWN_RULE = """
from crossflow.rules import FORWARD, STAY

def own(me):
    return FORWARD if me.random() < {p} else STAY
"""


def _filled(kind: Any, M: int, M_north: int, **keys: Any) -> Any:
    lattice = kind(rho=0.05 if keys["hop_probability"] == 1 else 0.03, M=M, M_north=M_north, **keys)
    lattice.step(max(M, M_north) * 3 // 2)
    return lattice


def _median_ratio(work: Callable[[], object], yardstick: Callable[[], object]) -> str:
    return f"{median(cpu_seconds(work) / cpu_seconds(yardstick) for _ in range(_ROUNDS)):.2f}"


def _named(keys: dict[str, Any]) -> dict[str, Any]:
    return {"update": keys["update"], "p": keys["hop_probability"]}


def shapes() -> Rows:
    """the time of a step on M × M_north sites, over that on 512 × 512; medians of seven pairs"""
    for kind, keys in itertools.product((Crossing, Torus), _KERNELS):
        square, steps = _filled(kind, 512, 512, **keys), 2048 if keys["update"] == "ap" else 256
        row = {"lattice": kind.__name__, **_named(keys)}
        for M, M_north in _RECTANGLES:
            rectangle = _filled(kind, M, M_north, **keys)
            row[f"{M} × {M_north}"] = _median_ratio(
                partial(rectangle.step, steps), partial(square.step, steps)
            )
        yield row


def _step_and_look(crossing: Crossing, turns: int) -> None:
    for _ in range(turns):
        crossing.step()
        _ = crossing.sites


def python_loop() -> Rows:
    """a turn of `step()` and `.sites` under alternating parallel, beside `step(n)`; medians of seven"""
    for M, turns in (64, 50_000), (400, 10_000):
        crossing = _filled(Crossing, M, M, **_KERNELS[0])
        works = {"a turn (µs)": partial(_step_and_look, crossing), "a step alone (µs)": crossing.step}
        yield {"M": M} | {
            name: f"{1e6 * median(cpu_seconds(work, turns) for _ in range(_ROUNDS)) / turns:.2f}"
            for name, work in works.items()
        }


def tally() -> Rows:
    """the time of `tally(n)` over that of `step(n)`, on a crossing of M = 400; medians of seven pairs"""
    for keys in _KERNELS:
        crossing = _filled(Crossing, 400, 400, **keys)
        yield _named(keys) | {
            f"n = {n}": _median_ratio(partial(crossing.tally, n), partial(crossing.step, n))
            for n in (1000, 4000)
        }


def hops_by_step() -> Rows:
    """a torus of 139 × 137 sites at ρ = 0.15 under alternating parallel; medians of seven"""
    start = Torus(update="ap", rho=0.15, M=139, M_north=137).sites
    torus, steps, lattices = Torus(update="ap", start=start), 100_000, 200
    torus.hops_by_step(1)

    def make_lattices() -> None:
        for _ in range(lattices):
            Torus(update="ap", start=start)

    making = median(cpu_seconds(make_lattices) for _ in range(_ROUNDS)) / lattices
    yield {
        "hops_by_step(n) over step(n)": _median_ratio(
            partial(torus.hops_by_step, steps), partial(torus.step, steps)
        ),
        "making it from a start array (ms)": f"{1e3 * making:.2f}",
    }


def _hesitate(me: Me, p: float) -> int:
    return FORWARD if me.random() < p else STAY


def _seconds_after_an_edit(update: str) -> float:
    """For a new process to make its first step with an edited rule. Other rules have been used before."""
    with tempfile.TemporaryDirectory() as folder:
        file, environment = Path(folder, "own.py"), os.environ | {"NUMBA_CACHE_DIR": folder}
        keys = {"update": update, "alpha": 0.03, "M": 640, "rule": f"{file}:own"}
        code = f"import crossflow; crossflow.Crossing(**{keys}).step()"
        for p in 0.9, 0.95:
            file.write_text(_OWN_RULE.format(p=p))
            seconds = measured(sys.executable, "-c", code, env=environment).seconds
    return seconds


def rules() -> Rows:
    """a rule that goes forward with p = 0.95, against baseline_noise.c at M = 640; medians of five pairs"""
    M, steps = 640, 2000
    for update in "ap", "fs", "random_shuffle", "random_sequential":
        speeds = []
        for seed in range(1, 6):
            keys: dict[str, Any] = {"rule": _hesitate, "rule_arguments": {"p": 0.95}, "seed": seed}
            crossing = Crossing(update=update, alpha=0.03, M=M, **keys)
            crossing.step(2 * M)
            speed = M**2 * steps / cpu_seconds(crossing.step, steps)
            current, c_speed = baseline(update, 0.03, steps, seed, p=0.95)
            if abs(crossing.hops_by_step(200).mean() / M**2 / current - 1) > 0.03:
                raise RuntimeError(f"under {update} the two programs give different currents")
            speeds.append((speed, c_speed))
        ours, theirs = np.transpose(speeds)
        yield {
            "update": update,
            "crossflow (10⁹/s)": f"{median(ours) / 1e9:.2f}",
            "C (10⁹/s)": f"{median(theirs) / 1e9:.2f}",
            "ratio": f"{median(ours / theirs):.1f}",
            "range": f"{min(ours / theirs):.1f} to {max(ours / theirs):.1f}",
            "from an edit to the first step (s)": f"{_seconds_after_an_edit(update):.1f}",
        }


def first_call() -> Rows:
    """seconds for a new process to make a step of a crossing, with an empty cache and then with a full one"""
    for keys in _KERNELS:
        code = f"import crossflow; crossflow.Crossing(alpha=0.03, M=64, **{keys}).step()"
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            cold, warm = (measured(sys.executable, "-c", code, env=environment).seconds for _ in range(2))
        yield _named(keys) | {"cold": f"{cold:.1f}", "warm": f"{warm:.1f}"}
