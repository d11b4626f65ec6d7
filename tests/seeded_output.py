"""Small seeded runs of every experiment. `python -m tests.seeded_output` records what they give."""

import json
from pathlib import Path

import numpy as np

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.identity import folder_name
from crossflow._model import Update

RECORD = Path(__file__).with_suffix(".json")
POINTS = {
    "chevron": {"alpha": 0.06, "M": 128, "steps": 400},
    "crowd": {"alpha": 0.08, "M": 64, "steps": 2000},
    "torus": {"rho": 0.06, "M": 32, "steps": 100},
    "wake": {"rho": 0.1, "samples": 10_000, "k_min": -3, "l_min": -2, "l_max": 4},
    "escape": {"rho": 0.2, "tau0": 0.5, "pairs": 2000, "horizon": 100},
    "global_mode": {"rho": 0.1, "particles": 5, "lines": 10, "horizon": 30},
    "mean_field": {"eta": 0.04, "M": 80, "steps": 100},
}
# Columns that came after their table's release are summed apart, so that the released sums still hold.
LATER_COLUMNS = ["pattern_rows", "hop_probability", "exit_probability", "exit_edge_bias"]
_VARIANTS = {"mean_field": ("geometry", ("open", "torus"))}
_BY_UPDATE = "update", ("fs", "ap")
CASES = [f"{name} {variant}" for name in POINTS for variant in _VARIANTS.get(name, _BY_UPDATE)[1]]
CASES += [f"{name} {update} 0.9" for name in ("chevron", "torus") for update in Update]


def small_run(case):
    name, variant, *p = case.split()
    noise = {"hop_probability": p[0], "on_jam": "continue"} if p else {}
    return crossflow.simulate(
        name, seed=7, **{_VARIANTS.get(name, _BY_UPDATE)[0]: variant}, **POINTS[name], **noise
    )


def _weighted_sum(values):
    """Unlike a hash, this lets the last bits differ between maths libraries."""
    numbers = np.nan_to_num(np.asarray(values, float).ravel(), nan=0.5, posinf=1.5)
    return float(abs(numbers) @ np.sqrt(np.arange(2, len(numbers) + 2)))


def fingerprint(case):
    run = small_run(case)
    spec = experiment(run.experiment)
    sums = {f"raw {name}": _weighted_sum(values) for name, values in run.data.items()}
    for table, rows in run.tables().items():
        columns = {name: _weighted_sum(np.arcsinh(rows[name])) for name in rows.select_dtypes("number")}
        sums |= {f"{table} {name}": columns.pop(name) for name in LATER_COLUMNS if name in columns}
        sums[table] = sum(columns.values())
    return {"folder": folder_name(spec, spec.point(**run.parameters)), "sums": sums}


if __name__ == "__main__":
    RECORD.write_text(json.dumps({case: fingerprint(case) for case in CASES}, indent=1) + "\n")
