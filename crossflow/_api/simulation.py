"""One run from its keys, or again from its file."""

import inspect
import textwrap
import warnings
from typing import Any

import numpy as np

from .._experiments import NAMES
from .._experiments import experiment as find_experiment
from .._experiments.shared.runs import make_run
from .._experiments.shared.spec import Experiment
from .._input.messages import refuse_several, validated
from .._input.values import InputError, as_seed
from .._store.parquet import PathLike
from .run import Run, load_run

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
    lines = (
        f"{name}: {field.description}"
        + f" (default {field.default})" * isinstance(field.default, int | float | str)
        for name, field in spec.point.model_fields.items()
    )
    indented = (textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)
    return "\n".join([f'"{spec.name}": {spec.summary}', *indented])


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
    if (version := stored.library_versions.get("numpy", np.__version__)) != np.__version__:
        warnings.warn(
            f"{path} was made with NumPy {version}, and this is NumPy {np.__version__}. Its random numbers "
            f"may differ, and with them the replayed run; for the same run, install numpy=={version}",
            stacklevel=2,
        )
    return Run(**vars(make_run(spec, spec.point(**stored.parameters), stored.seed)))
