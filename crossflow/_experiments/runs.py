"""Makes one run, and saves it."""

import numpy as np

from .._store.parquet import PathLike
from .._store.record import Record, normalised, write_record
from .identity import entropy, parameters
from .spec import Experiment, Point, Progress


def make_run(spec: Experiment, point: Point, seed: int, progress: Progress = lambda _done: None) -> Record:
    rng = np.random.Generator(np.random.PCG64(entropy(spec, point, seed)))
    measured = spec.parts.run.simulate(point, rng, progress)
    data = {name: normalised(measured[name], column) for name, column in spec.raw.items()}
    return Record(spec.name, parameters(point), seed, data, spec.model_version)


def save_run(spec: Experiment, record: Record, path: PathLike) -> None:
    write_record(record, {**spec.key_columns(), **spec.raw}, path)
