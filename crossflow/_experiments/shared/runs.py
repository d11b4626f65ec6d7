"""Makes one run, and saves it."""

import numpy as np

from ..._store.archive import checkpoint_steps
from ..._store.parquet import PathLike
from ..._store.record import Record, normalised, write_record
from .identity import entropy, parameters
from .keys import Point, argument_columns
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
    code = spec.codes[point.user_function] if point.user_function else None
    measured = spec.parts.run.simulate(point, rng, Runner(progress, checkpointing, name, code))
    raw = spec.resolved(spec.arguments, measured).raw
    data = {name: normalised(measured[name], column) for name, column in raw.items() if name in measured}
    text = code.text if code else None
    return Record(spec.name, parameters(point), seed, data, spec.model_version, code=text)


def save_run(spec: Experiment, record: Record, path: PathLike) -> None:
    # An argument has the type that it has in the whole section.
    arguments = {**argument_columns([spec.point(**record.parameters)]), **spec.arguments}
    spec = spec.resolved(arguments, record.data)
    write_record(record, {**spec.key_columns(), **spec.raw}, path)
