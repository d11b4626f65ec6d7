"""A run in the user's hands: made from its keys, read from its file, or made again."""

import inspect
import textwrap
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._experiments import NAMES, experiment_of_runs
from .._experiments import experiment as find_experiment
from .._experiments.shared.runs import make_run, save_run
from .._experiments.shared.spec import Experiment
from .._experiments.shared.tabulation import frames
from .._input.messages import refuse_several, validated
from .._input.values import InputError, as_seed
from .._store.parquet import PathLike
from .._store.record import Record, read_record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Run(Record):
    """One simulation, as `simulate`, `load_run` and `replay` give it.

    Attributes
    ----------
    experiment, parameters, seed
        What was run. `parameters` has the value of each key.
    data
        The raw measurements, as numbers and arrays.
    model_version, package_version, library_versions
        What made it. Runs of one `model_version` can be averaged together.
    code
        The text of the user's file, if the run called one.
    """

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The experiment's tables, from this run alone."""
        spec = experiment_of_runs(self.experiment)
        return frames(spec, {spec.point(**self.parameters): [spec.completed(self)]})

    def save(self, path: PathLike) -> None:
        """Write the run as Parquet, atomically."""
        save_run(experiment_of_runs(self.experiment), self, path)


def load_run(path: PathLike) -> Run:
    """Read a run's file. One that is damaged, or of a newer format, raises a ValueError that names it."""
    return Run(**vars(read_record(path)))


_UNSET: Any = ...  # Each experiment has defaults of its own.


def simulate(
    experiment: str,
    *,
    seed: int = 0,
    progress: bool = False,
    update: str = _UNSET,
    alpha: float = _UNSET,
    rho: float = _UNSET,
    eta: float = _UNSET,
    M: int = _UNSET,
    M_north: int = _UNSET,
    alpha_north: float = _UNSET,
    rho_north: float = _UNSET,
    lead: int = _UNSET,
    hop_probability: float = _UNSET,
    exit_probability: float = _UNSET,
    warmup: int = _UNSET,
    steps: int = _UNSET,
    measure_every: int = _UNSET,
    snapshot_at: int | None = _UNSET,
    on_jam: str = _UNSET,
    samples: int = _UNSET,
    k_min: int = _UNSET,
    k_max: int = _UNSET,
    l_min: int = _UNSET,
    l_max: int = _UNSET,
    tau0: float | str | None = _UNSET,
    start: str = _UNSET,
    distance: int = _UNSET,
    pairs: int = _UNSET,
    horizon: int = _UNSET,
    particles: int = _UNSET,
    lines: int = _UNSET,
    geometry: str = _UNSET,
    equations: str = _UNSET,
    **other_spellings: Any,
) -> Run:
    """Run one point of an experiment, given by the keys of its section in a study.

    `progress` shows a bar. Each experiment takes only its own keys, in any letter case.
    """
    keys = {name: value for name, value in locals().items() if name in _KEYS and value is not _UNSET}
    spec = find_experiment(experiment)
    refuse_several("seed", seed)
    point, seed = validated(spec.point, keys | other_spellings), as_seed(seed)
    if not progress:
        return Run(**vars(make_run(spec, point, seed)))
    from tqdm import tqdm

    with tqdm(total=1000, desc=spec.name, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        made = make_run(spec, point, seed, lambda done: bar.update(min(1000, int(1000 * done)) - bar.n))
    return Run(**vars(made))


def _keys_in_words(spec: Experiment) -> str:
    lines = [f'"{spec.name}": {spec.summary}']
    for name, field in spec.point.model_fields.items():
        line = f"{name}: {field.description}"
        if isinstance(field.default, int | float | str):
            line += f" (default {field.default})"
        lines.append(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8))
    return "\n".join(lines)


_KEYS = simulate.__annotations__.keys() - {"experiment", "seed", "progress", "other_spellings"}
simulate.__doc__ = "\n\n".join(
    [inspect.getdoc(simulate) or "", *map(_keys_in_words, map(find_experiment, NAMES))]
)


def replay(path: PathLike) -> Run:
    """Simulate a stored run again, from its file alone.

    It warns if another version of NumPy made the run, since NumPy may change its random streams.
    """
    stored = load_run(path)
    if stored.code is not None:
        raise InputError(
            f"{path} was made by {stored.parameters['function']}, and code in a result is never run; "
            "its text is in load_run(path).code"
        )
    spec = find_experiment(stored.experiment)
    if stored.model_version != spec.model_version:
        raise InputError(
            f"{path} comes from version {stored.model_version} of the {spec.name} model, and this is version "
            f"{spec.model_version}; replay it with crossflow {stored.package_version}"
        )
    version = stored.library_versions.get("numpy", np.__version__)
    if version != np.__version__:
        warnings.warn(
            f"{path} was made with NumPy {version}, and this is NumPy {np.__version__}. Its random numbers "
            f"may differ, and with them the replayed run; for the same run, install numpy=={version}",
            stacklevel=2,
        )
    return Run(**vars(make_run(spec, spec.point(**stored.parameters), stored.seed)))
