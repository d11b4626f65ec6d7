"""Simulation and theory of two crossing flows on a lattice.

The public API is what `__all__` lists, here and in the modules `rules`, `theory` and `shadow`.
"""

import importlib
import typing

__version__ = "0.4.0"
__all__ = [
    "EAST",
    "EMPTY",
    "NORTH",
    "Crossing",
    "Cylinder",
    "Run",
    "Torus",
    "describe",
    "format_errors",
    "jackknife",
    "load_lattice",
    "load_run",
    "open_results",
    "read_table",
    "replay",
    "rules",
    "shadow",
    "simulate",
    "theory",
    "workflow_file",
]

if typing.TYPE_CHECKING:
    from . import rules, shadow, theory
    from ._api.derived import format_errors, jackknife
    from ._api.lattice import Crossing, Cylinder, Torus, load_lattice
    from ._api.project import workflow_file
    from ._api.results import open_results
    from ._api.run import Run, load_run, replay, simulate
    from ._model import EAST, EMPTY, NORTH
    from ._store.parquet import describe, read_table

# Names load on first use, so that a job pays only for what it needs.
_HOMES = {
    "EAST": "_model",
    "EMPTY": "_model",
    "NORTH": "_model",
    "Crossing": "_api.lattice",
    "Cylinder": "_api.lattice",
    "format_errors": "_api.derived",
    "jackknife": "_api.derived",
    "open_results": "_api.results",
    "Run": "_api.run",
    "Torus": "_api.lattice",
    "load_lattice": "_api.lattice",
    "describe": "_store.parquet",
    "load_run": "_api.run",
    "read_table": "_store.parquet",
    "replay": "_api.run",
    "simulate": "_api.run",
    "workflow_file": "_api.project",
}


def __getattr__(name: str) -> typing.Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
