"""What whole runs of each experiment cost, with their measurements."""

import time
from statistics import median
from typing import Any

import crossflow
from crossflow._experiments import experiment

from .tools import Rows, cpu_seconds

_ROUNDS = 5
_LATTICE = {"M": 640, "steps": 10_000}
_CASES: list[tuple[str, dict[str, Any]]] = [
    ("torus", {"update": "ap", "rho": 0.08, **_LATTICE}),
    ("torus", {"update": "ap", "rho": 0.14, **_LATTICE}),
    ("torus", {"update": "fs", "rho": 0.08, **_LATTICE}),
    *(("chevron", {"update": update, "rho": 0.08, **_LATTICE}) for update in ("ap", "fs")),
    *(("wake", {"update": update, "rho": 0.068, "samples": 3_000_000}) for update in ("ap", "fs")),
    *(
        ("escape", {"update": update, "rho": 0.1, "tau0": 0.5, "pairs": 50_000, "horizon": 200})
        for update in ("ap", "fs")
    ),
]


def _seconds(name: str, keys: dict[str, Any]) -> float:
    start = time.process_time()
    if crossflow.simulate(name, **keys).data.get("jammed"):
        raise RuntimeError(f"the {name} run at {keys} jammed, which is another workload")
    return time.process_time() - start


def _cost_of_a_unit(name: str, keys: dict[str, Any], seconds: float) -> str:
    point: Any = experiment(name).point(**keys)
    if name == "wake":
        return f"{1e9 * seconds / point.samples:.0f} ns a sample"
    if name == "escape":
        steps = point.pairs * crossflow.simulate(name, **keys).tables()["escape"].mean_stay.sum()
        return f"{1e9 * seconds / steps:.0f} ns a pair-step"
    return f"{point.M**2 * point.length / seconds / 1e9:.1f}·10⁹ site-steps/s"


def whole_runs() -> Rows:
    """whole runs with their measurements; medians of five"""
    for name, keys in _CASES:
        seconds = median(_seconds(name, keys) for _ in range(_ROUNDS))
        yield {
            "run": f"{name}, {keys['update']}, ρ = {keys['rho']}",
            "speed": _cost_of_a_unit(name, keys, seconds),
        }


def crowd() -> Rows:
    """a crowd run's time over that of the same chevron run, at α = 0.08; medians of five pairs"""
    for update in "ap", "fs":
        row: dict[str, Any] = {"update": update}
        for M in 128, 400, 1200:
            keys = {"update": update, "alpha": 0.08, "M": M, "steps": 20_000}
            ratios = [_seconds("crowd", keys) / _seconds("chevron", keys) for _ in range(_ROUNDS)]
            row[f"M = {M}"] = f"{median(ratios):.1f}"
        yield row


def _costed_points() -> list[tuple[str, dict[str, Any]]]:
    noisy = [
        {"update": u, "hop_probability": 0.98} for u in ("ap", "fs", "random_shuffle", "random_sequential")
    ]
    plain: list[dict[str, Any]] = [{"update": "ap"}, {"update": "fs"}]
    sizes = [
        {"M": 64, "steps": 100_000},
        {"M": 400, "steps": 5000},
        {"M": 1500, "warmup": 2000, "steps": 500},
        {"M": 100, "M_north": 1600, "steps": 3000},
        {"M": 1600, "M_north": 100, "steps": 3000},
    ]
    lattices = [
        (name, rule | size | {"rho": 0.03})
        for name in ("chevron", "torus")
        for rule in plain + noisy
        for size in sizes
    ]
    lattices += [("crowd", rule | sizes[1] | {"rho": 0.03}) for rule in plain + noisy[:3]]
    lanes = [
        (name, rule | keys | {"rho": rho})
        for name, keys in (("wake", {}), ("escape", {"tau0": 0.5, "pairs": 10_000}), ("global_mode", {}))
        for rule in plain
        for rho in (0.02, 0.1, 0.3)
    ]
    lanes += [
        (name, rule | keys | {"rho": 0.1})
        for name, keys in (
            ("wake", {"samples": 100_000, "k_min": -100, "l_max": 120}),
            ("escape", {"tau0": 0.5, "pairs": 3000, "distance": 60}),
            ("global_mode", {"particles": 200, "lines": 20}),
        )
        for rule in plain
    ]
    lanes += [
        (name, {"update": update, "rho": rho} | keys)
        for name, keys in (
            ("wake", {"samples": 20_000}),
            ("escape", {"tau0": 0.5, "pairs": 10_000}),
            ("global_mode", {"lines": 20}),
        )
        for update, rho in (("ap", 0.49), ("fs", 0.7), ("fs", 0.9))
    ]
    fields = [("mean_field", {"eta": 0.04, "M": M, "steps": 1000}) for M in (100, 640)]
    return [*lattices, *lanes, *fields]


def estimates() -> Rows:
    """measured over estimated seconds, after one factor for the machine: the median of all"""
    ratios: dict[str, list[float]] = {}
    for name, keys in _costed_points():
        spec = experiment(name)
        if "M" in keys or name not in ratios:
            small: dict[str, Any] = {"M": 64, "warmup": 0, "steps": 64} if "M" in keys else {}
            crossflow.simulate(name, **keys | small)
        seconds = cpu_seconds(crossflow.simulate, name, **keys)
        ratios.setdefault(name, []).append(seconds / spec.cost(spec.point(**keys)).seconds)
    machine = median(ratio for each in ratios.values() for ratio in each)
    for name, each in ratios.items():
        spread = {"least": f"{min(each) / machine:.2f}", "most": f"{max(each) / machine:.2f}"}
        yield {"experiment": name, "points": len(each), **spread, "machine": f"{machine:.2f}"}
