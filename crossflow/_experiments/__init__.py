"""The experiments, each a package of the shape that `spec.Experiment` describes."""

from importlib import import_module

from .._input.values import InputError
from . import custom
from .spec import Experiment

NAMES = [
    "chevron",
    "crowd",
    "torus",
    "wake",
    "escape",
    "global_mode",
    "mean_field",
]


def experiment(name: str) -> Experiment:
    if name == custom.NAME:
        raise InputError("a custom run calls your own code; run its study, or call the function yourself")
    if name not in NAMES:
        raise InputError(f"there is no experiment {name!r}; choose from {', '.join(NAMES)}")
    return import_module(f".{name}", __name__).EXPERIMENT


def experiment_of_runs(name: str) -> Experiment:
    """Enough to tabulate and save a stored run. It holds no code of a user's."""
    return custom.declared() if name == custom.NAME else experiment(name)


def every_output() -> tuple[list[str], list[str]]:
    """The names of the tables, and of the figures, that any study can have."""
    specs = list(map(experiment_of_runs, [*NAMES, custom.NAME]))
    return [name for spec in specs for name in spec.tables], [name for spec in specs for name in spec.plots]
