"""The experiments, each a package of the shape that `spec.Experiment` describes."""

from importlib import import_module

from .._input.values import InputError
from .spec import Experiment

NAMES = [
    "chevron",
    "torus",
    "wake",
    "escape",
    "global_mode",
]


def experiment(name: str) -> Experiment:
    if name not in NAMES:
        raise InputError(f"there is no experiment {name!r}; choose from {', '.join(NAMES)}")
    return import_module(f".{name}", __name__).EXPERIMENT


def every_output() -> tuple[list[str], list[str]]:
    """The names of the tables, and of the figures, that any study can have."""
    specs = list(map(experiment, NAMES))
    return [name for spec in specs for name in spec.tables], [name for spec in specs for name in spec.plots]
