"""What makes a run the run that it is: the name of its folder, and its random stream."""

import hashlib
import json
from pathlib import Path
from typing import Any

from .spec import Experiment, Point


def digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def parameters(point: Point) -> dict[str, Any]:
    return point.model_dump(mode="json")


def entropy(spec: Experiment, point: Point, seed: int) -> int:
    dynamics = {
        name: value for name, value in parameters(point).items() if name not in point.observation_keys
    }
    return int(digest([spec.name, dynamics, seed]), 16)


def folder_name(spec: Experiment, point: Point) -> str:
    """Readable at the front, and unique by a hash of every parameter and the model version."""
    values = parameters(point)
    initials = "".join(word[0] for word in point.update.split("_"))
    density = "alpha" if "alpha" in values else "rho"
    labels = {density: density, "tau0": "tau"}
    shown = [f"{label}{values[name]:.4g}" for name, label in labels.items() if values.get(name) is not None]
    size = [f"M{values['M']}"] if "M" in values else []
    return "-".join([initials, *shown, *size, digest([spec.name, spec.model_version, values])[:16]])


def run_file(folder: Path, seed: int) -> Path:
    return folder / f"seed-{seed}.parquet"
