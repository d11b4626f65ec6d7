"""Makes one run, and saves it."""

import numpy as np

from ..._store.checkpoint import checkpoint_steps
from ..._store.parquet import PathLike
from ..._store.record import Record, normalised, write_record
from .identity import entropy, parameters
from .keys import Point
from .runner import Checkpointing, Paused, Progress, Runner
from .spec import Experiment

__all__ = ["Checkpointing", "Paused", "checkpoint_steps", "make_run", "save_run"]


def make_run(
    spec: Experiment,
    point: Point,
    seed: int,
    progress: Progress = lambda _done: None,
    checkpointing: Checkpointing | None = None,
) -> Record:
    """With `checkpointing`, a point with a `length` goes on from its checkpoint, and may raise `Paused`."""
    rng = np.random.Generator(np.random.PCG64(entropy(spec, point, seed)))
    name = {
        "experiment": spec.name,
        "parameters": parameters(point),
        "seed": seed,
        "model_version": spec.model_version,
    }
    measured = spec.parts.run.simulate(point, rng, Runner(progress, checkpointing, name))
    data = {name: normalised(measured[name], column) for name, column in spec.raw_columns(measured).items()}
    return Record(spec.name, parameters(point), seed, data, spec.model_version, code=spec.code_of(point))


def save_run(spec: Experiment, record: Record, path: PathLike) -> None:
    # A key has the type that it has in the whole section.
    keys = spec.for_run(record).key_columns() | spec.key_columns()
    write_record(record, {**keys, **spec.raw_columns(record.data)}, path)
