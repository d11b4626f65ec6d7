"""Makes one run, with its progress, its checkpoints and its pauses, and saves it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..._engines.loop import Engine, Observer, Schedule, chunks
from ..._engines.state import State
from ..._input.values import InputError
from ..._model.dynamics import Dynamics
from ..._model.rule import Rule
from ..._store.archive import UnusableError, read_checkpoint, set_aside, write_checkpoint
from ..._store.parquet import PathLike
from ..._store.record import Record, normalised, write_record
from .code import Code
from .dynamics import CrossingRun, TorusRun
from .identity import entropy, parameters
from .keys import Point, argument_columns
from .spec import Experiment

Progress = Callable[[float], None]  # takes the fraction of a run that is done
_ENGINE = "engine/"


class Paused(Exception):
    """The run was asked to pause, and has saved its checkpoint."""


@dataclass(frozen=True)
class Checkpointing:
    """Where and how often a run saves its state, and when it pauses."""

    path: Path  # The run goes on from this file if it exists. It never removes it.
    seconds: float  # of wall time between saves
    should_pause: Callable[[], bool]  # asked between chunks, after at least one step
    say: Callable[[str], None]


@dataclass(frozen=True)
class Runner:
    """What `simulate` gets from whoever makes the run."""

    progress: Progress = lambda _done: None
    checkpointing: Checkpointing | None = None
    name: Mapping[str, Any] = field(default_factory=dict)  # the facts that tell this run from any other
    code: Code | None = None  # the file of the user's function, if the point calls one
    rule: Rule | None = None  # the point's rule, if the caller has loaded it

    def dynamics(self, point: CrossingRun | TorusRun) -> Dynamics:
        """The point's dynamics, with its rule loaded."""
        if self.rule or not point.has_rule:
            return point.dynamics._replace(rule=self.rule)
        from ..._engines.general.rule_code import checked_rule  # Other runs start faster without it.
        from .loading import imported, own_code

        if not self.code:
            return point.dynamics._replace(rule=checked_rule(point.rule, point.arguments))
        with own_code(self.code):
            return point.dynamics._replace(
                rule=checked_rule(imported(self.code, point.rule), point.arguments)
            )

    def run(self, engine: Engine, observers: Mapping[str, Observer], schedule: Schedule) -> None:
        """Run to the end of the schedule, or until an observer ends the run."""
        saving, end = self.checkpointing, schedule.end
        if saving:
            self._resume(saving, engine, observers, end)
        start, saved_at = engine.time, monotonic()
        for time in chunks(engine, [*observers.values()], end):
            self.progress(time / end)
            if not saving or not start < time < end:
                continue
            pausing = saving.should_pause()
            if pausing or monotonic() - saved_at >= saving.seconds:
                try:
                    write_checkpoint(saving.path, self.name, time, _state(engine, observers))
                except OSError as error:
                    if pausing:
                        raise
                    # The result is far smaller, and there may be room again by then.
                    saving.say(f"The run goes on without a new checkpoint: {error.strerror or error}")
                saved_at = monotonic()
            if pausing:
                raise Paused(f"paused at step {time:,} of {end:,}")

    def _resume(
        self, saving: Checkpointing, engine: Engine, observers: Mapping[str, Observer], end: int
    ) -> None:
        # The file may be absent, or another attempt may have just set it aside.
        with suppress(FileNotFoundError):
            try:
                _restore(read_checkpoint(saving.path, self.name), engine, observers)
            except UnusableError as error:
                saving.say(set_aside(saving.path, str(error)))
            else:
                saving.say(f"Going on from step {engine.time:,} of {end:,}, saved in {saving.path}.")


def _observed(observers: Mapping[str, Observer]) -> State:
    return {
        f"{owner}/{name}": array
        for owner, observer in observers.items()
        for name, array in observer.state().items()
    }


def _state(engine: Engine, observers: Mapping[str, Observer]) -> State:
    return {_ENGINE + name: array for name, array in engine.state().items()} | _observed(observers)


def _restore(saved: State, engine: Engine, observers: Mapping[str, Observer]) -> None:
    """Put a checkpoint's arrays back: all or none, so that the run can still start from the beginning."""
    observed = _observed(observers)
    for name, array in observed.items():
        found = saved.get(name)
        if found is None or found.shape != array.shape or found.dtype.name != array.dtype.name:
            raise UnusableError(f"its {name} does not fit this run")
    try:
        engine.restore(
            {name.removeprefix(_ENGINE): saved[name] for name in saved if name.startswith(_ENGINE)}
        )
    except ValueError as error:
        raise UnusableError(f"its state is not valid ({error})") from error
    for name, array in observed.items():
        array[...] = saved[name]


def make_run(
    spec: Experiment,
    point: Point,
    seed: int,
    progress: Progress = lambda _done: None,
    checkpointing: Checkpointing | None = None,
    rule: Rule | None = None,
) -> Record:
    """Simulate one point with one seed. A user's code comes from `spec.codes`, unless it is given as `rule`.

    With `checkpointing`, a point with a `length` goes on from its checkpoint, and may raise `Paused`.
    """
    rng = np.random.Generator(np.random.PCG64(entropy(spec, point, seed)))
    name = {
        "experiment": spec.name,
        "parameters": parameters(point),
        "seed": seed,
        "model_version": spec.model_version,
    }
    code = spec.codes[point.user_function] if point.user_function and not rule else None
    try:
        measured = spec.parts.run.simulate(point, rng, Runner(progress, checkpointing, name, code, rule))
    except InputError as error:
        if code:
            error.args = (code.naming_the_originals(str(error)),)
        raise
    raw = spec.resolved(spec.arguments, measured).raw
    undeclared = measured.keys() - raw.keys()
    if undeclared and not spec.with_results:  # They would be lost without a word.
        raise KeyError(f"{spec.name} measures {sorted(undeclared)}, which its declaration's `raw` lacks")
    data = {name: normalised(measured[name], column) for name, column in raw.items() if name in measured}
    text = code.text if code else None
    return Record(spec.name, parameters(point), seed, data, spec.model_version, code=text)


def save_run(spec: Experiment, record: Record, path: PathLike) -> None:
    # An argument has the type that it has in the whole section.
    arguments = {**argument_columns([spec.point(**record.parameters)]), **spec.arguments}
    spec = spec.resolved(arguments, record.data)
    write_record(record, {**spec.key_columns(), **spec.raw}, path)
