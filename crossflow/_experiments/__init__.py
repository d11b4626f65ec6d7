"""The experiments, each a package of the shape that `spec.Experiment` describes."""

from importlib import import_module

from .._input.values import InputError
from .shared.spec import Experiment

# Those that run from their keys alone.
NAMES = [
    "chevron",
    "crowd",
    "torus",
    "wake",
    "escape",
    "global_mode",
    "mean_field",
]
SECTIONS = [*NAMES, "custom"]


def experiment_of_runs(name: str) -> Experiment:
    """Enough to tabulate and save a stored run. It holds no code of a user's."""
    if name not in SECTIONS:
        raise InputError(f"there is no experiment {name!r}; choose from {', '.join(NAMES)}")
    return import_module(f".{name}", __name__).EXPERIMENT


def experiment(name: str) -> Experiment:
    """An experiment that can make a run from its keys alone."""
    spec = experiment_of_runs(name)
    if name not in NAMES:
        raise InputError(f"a {name} run calls your own code; run its study, or call the function yourself")
    return spec


def every_output() -> tuple[list[str], list[str]]:
    """The names of the tables, and of the figures, that any study can have."""
    specs = list(map(experiment_of_runs, SECTIONS))
    return [name for spec in specs for name in spec.tables], [name for spec in specs for name in spec.plots]
