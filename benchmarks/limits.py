"""Where a run's time goes, and how far each kernel is from work that it cannot avoid."""

from statistics import median
from typing import Any

import numpy as np

import crossflow

from .runs import timed_chevron
from .tools import Rows, cpu_seconds

_M, _ALPHA, _STEPS, _ROUNDS = 640, 0.05, 4000, 5
_CASES: list[dict[str, Any]] = [
    {"update": "ap"},
    {"update": "fs"},
    {"update": "ap", "hop_probability": 0.995},
    {"update": "fs", "hop_probability": 0.995},
    {"update": "random_shuffle", "alpha": 0.03},
    {"update": "random_sequential", "alpha": 0.03},
]


def _one_pass(sites: int) -> float:
    """The seconds to read and write two bits for each site once, with NumPy's vector loop."""
    words = np.zeros(sites // 32, np.uint64)
    return cpu_seconds(lambda: [np.invert(words, out=words) for _ in range(_STEPS)]) / _STEPS


def steps() -> Rows:
    """a bare step of the crossing at M = 640, against one pass over its bits; medians of five"""
    for case in _CASES:
        keys: dict[str, Any] = {"alpha": _ALPHA, "M": _M} | case
        crossing = crossflow.Crossing(seed=0, **keys)
        crossing.step(2 * _M)
        timed_chevron(**keys | {"M": 64, "steps": 64})
        rounds = []
        for _ in range(_ROUNDS):
            bare = cpu_seconds(crossing.step, _STEPS) / _STEPS
            whole = _M**2 / timed_chevron(steps=_STEPS, warmup=2 * _M, **keys)[1]
            rounds.append((bare, 1 - bare / whole, bare / _one_pass(_M**2)))
        bare, measuring, passes = map(median, zip(*rounds, strict=True))
        yield {
            "update": keys["update"],
            "α": keys["alpha"],
            "p": keys.get("hop_probability", 1),
            "a step (µs)": f"{1e6 * bare:.1f}",
            "a particle (ns)": f"{1e9 * bare / np.count_nonzero(crossing.sites):.2f}",
            "passes": f"{passes:.1f}",
            "measuring, of a run": f"{measuring:.0%}",
        }
