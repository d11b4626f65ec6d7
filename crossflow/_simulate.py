"""Makes one run."""

from typing import Any

import numpy as np

from ._experiments import experiment as find_experiment
from ._experiments.spec import Experiment, Point, Progress
from ._identity import entropy, parameters
from ._messages import validated
from ._parquet import PathLike
from ._store import Run, load_run, normalised
from ._values import InputError, as_seed


def make_run(spec: Experiment, point: Point, seed: int, progress: Progress = lambda _done: None) -> Run:
    rng = np.random.Generator(np.random.PCG64(entropy(spec, point, seed)))
    measured = spec.part("run").simulate(point, rng, progress)
    data = {name: normalised(measured[name], column) for name, column in spec.raw.items()}
    return Run(spec.name, parameters(point), seed, data, spec.model_version)


def simulate(experiment: str, *, seed: int = 0, progress: bool = False, **keys: Any) -> Run:
    """Run one point of an experiment, given by the keys of its section in a study."""
    spec = find_experiment(experiment)
    point, seed = validated(spec.point, keys), as_seed(seed)
    if not progress:
        return make_run(spec, point, seed)
    from tqdm import tqdm

    with tqdm(total=1000, desc=spec.name, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        return make_run(spec, point, seed, lambda done: bar.update(min(1000, int(1000 * done)) - bar.n))


def replay(path: PathLike) -> Run:
    """Simulate a stored run again, from its file alone."""
    stored = load_run(path)
    spec = find_experiment(stored.experiment)
    if stored.model_version != spec.model_version:
        raise InputError(
            f"{path} comes from version {stored.model_version} of the {spec.name} model, and this is version "
            f"{spec.model_version}; replay it with crossflow {stored.package_version}"
        )
    return make_run(spec, spec.point(**stored.parameters), stored.seed)
