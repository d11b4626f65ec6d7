"""Small seeded runs of every experiment. `python -m tests.seeded_output` records what they give."""

import hashlib
import json
from functools import cache
from pathlib import Path

import numpy as np

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.identity import folder_name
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
_MOST_LISTED = 32
_VARIANTS = {"mean_field": ("geometry", ("open", "torus"))}
_BY_UPDATE = "update", ("fs", "ap")
CASES = [f"{name} {variant}" for name in POINTS for variant in _VARIANTS.get(name, _BY_UPDATE)[1]]
CASES += [f"{name} {update} 0.9" for name in ("chevron", "torus") for update in Update]
CASES += [f"chevron {update} 0.9 side_step" for update in Update]


def small_run(case):
    """A case is an experiment and its update or geometry, then perhaps a hop probability and a rule."""
    name, variant, *more = case.split()
    keys = {_VARIANTS.get(name, _BY_UPDATE)[0]: variant, **POINTS[name]}
    if more:
        keys |= {"hop_probability": more[0], "on_jam": "continue"}
    if more[1:]:
        keys |= {"rule": more[1], "rule_arguments": {"q": 0.5}}
    return crossflow.simulate(name, seed=7, **keys)


def columns(case):
    """The folder's name, and every raw column and table column."""
    run = small_run(case)
    spec = experiment(run.experiment)
    found = {"folder": folder_name(spec, spec.point(**run.parameters))}
    found |= {f"raw {name}": values for name, values in run.data.items()}
    found |= {f"{table} {name}": rows[name] for table, rows in run.tables().items() for name in rows}
    return {name: np.asarray(values) for name, values in found.items()}


def _entry(array):
    """The last bits of a float differ between maths libraries, so a long array is hashed as float32."""
    is_real = array.dtype.kind == "f"
    if is_real and array.size > _MOST_LISTED:
        array, is_real = array.astype(np.float32), False
    values = array.ravel().tolist()
    if len(set(map(str, values))) == 1:
        values = values[:1]
    if is_real:
        return [list(array.shape), [float(f"{value:.11g}") for value in values]]
    text = str(values)
    return [list(array.shape), text if len(text) <= 64 else hashlib.sha256(text.encode()).hexdigest()]


def entries(found):
    return {name: _entry(array) for name, array in found.items()}


@cache
def record():
    return json.loads(RECORD.read_text())


def _are_equal(found, wanted):
    (shape, values), (wanted_shape, wanted_values) = found, wanted
    if isinstance(values, str) or isinstance(wanted_values, str) or shape != wanted_shape:
        return found == wanted
    return np.allclose(values, wanted_values, rtol=1e-9, atol=1e-12, equal_nan=True)


def differences(found, wanted):
    """The recorded columns that are gone, or that differ in any element."""
    return [name for name in wanted if name not in found or not _are_equal(found[name], wanted[name])]


def write(cases):
    """A line for each column, so that a change can be read."""
    blocks = []
    for case, found in cases.items():
        lines = ",\n".join(f' "{name}": {json.dumps(entry)}' for name, entry in found.items())
        blocks.append(f'"{case}": {{\n{lines}\n}}')
    RECORD.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    write({case: entries(columns(case)) for case in CASES})
