"""One run from its keys, or again from its file."""

from typing import Any

from .._experiments import experiment as find_experiment
from .._experiments.runs import make_run
from .._input.messages import refuse_several, validated
from .._input.values import InputError, as_seed
from .._store.parquet import PathLike
from .run import Run, load_run


def simulate(experiment: str, *, seed: int = 0, progress: bool = False, **keys: Any) -> Run:
    """Run one point of an experiment, given by the keys of its section in a study."""
    spec = find_experiment(experiment)
    refuse_several("seed", seed)
    point, seed = validated(spec.point, keys), as_seed(seed)
    if not progress:
        return Run(**vars(make_run(spec, point, seed)))
    from tqdm import tqdm

    with tqdm(total=1000, desc=spec.name, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        made = make_run(spec, point, seed, lambda done: bar.update(min(1000, int(1000 * done)) - bar.n))
    return Run(**vars(made))


def replay(path: PathLike) -> Run:
    """Simulate a stored run again, from its file alone."""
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
    return Run(**vars(make_run(spec, spec.point(**stored.parameters), stored.seed)))
