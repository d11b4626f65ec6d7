"""What makes a run the run that it is: the name of its folder, and its random stream."""

import hashlib
import json
from pathlib import Path
from typing import Any

from .keys import Point, UpdatePoint
from .spec import Experiment


def digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def key_values(point: Point) -> dict[str, Any]:
    """The value of every key, as a table shows it."""
    values = point.model_dump(mode="json")
    as_text = {name: getattr(point, name) for name, value in values.items() if isinstance(value, dict)}
    return values | as_text | point.arguments


def parameters(point: Point) -> dict[str, Any]:
    """The values that identify a point, as its runs store them: all but the added keys at their defaults."""
    values = point.model_dump(mode="json")
    for name in point.added_keys:
        if getattr(point, name) == point.default_beside(name, vars(point)):
            del values[name]
    return values


def entropy(spec: Experiment, point: Point, seed: int) -> int:
    return int(digest([spec.name, point.for_random_stream(parameters(point)), seed]), 16)


def folder_name(spec: Experiment, point: Point) -> str:
    """A point's folder: readable at the front, and unique by a hash of its parameters and model version."""
    values = parameters(point)
    initials = [point.update.initials] if isinstance(point, UpdatePoint) else []
    # A user's own keys may hold any text, which has no place in a path.
    numbers = {name: value for name, value in values.items() if type(value) in (int, float)}
    density = "alpha" if "alpha" in numbers else "rho"
    labels = {density: density, "tau0": "tau"}
    shown = [f"{label}{numbers[name]:.4g}" for name, label in labels.items() if name in numbers]
    size = [f"M{numbers['M']:.9g}"] if "M" in numbers else []
    return "-".join([*initials, *shown, *size, digest([spec.name, spec.model_version, values])[:16]])


def run_file(folder: Path, seed: int) -> Path:
    return folder / f"seed-{seed}.parquet"
