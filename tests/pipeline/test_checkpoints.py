"""A run that is cut into pieces by its checkpoints, without Snakemake."""

import dataclasses
import errno
import os
from contextlib import suppress
from itertools import count

import numpy as np
import pytest

import crossflow
from crossflow._engines import loop
from crossflow._experiments import experiment
from crossflow._experiments.shared import runs as runner
from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._model import Update
from crossflow._pipeline.jobs import simulation
from crossflow._pipeline.planning import plan_file
from crossflow._pipeline.planning.job_list import run_seconds, simulation_jobs
from crossflow._pipeline.planning.packing import Limits, batch_system
from crossflow._store import archive
from crossflow._store.archive import checkpoint_steps
from crossflow._study.model import from_written
from crossflow._study.plan import Plan

FREE = {"alpha": 0.03, "M": 128, "warmup": 200, "steps": 400, "snapshot_at": 333}
CROWDED = {"alpha": 0.7, "alpha_north": 0.5, "M": 70, "steps": 300, "measure_every": 3}
TORUS = {"rho": 0.03, "M": 32, "steps": 200}


class Attempts:
    """At one run, with one checkpoint."""

    def __init__(self, folder, name="torus", **keys):
        self.spec, self.path, self.said = experiment(name), folder / "checkpoint", []
        self.point = self.spec.point(**keys or TORUS | {"update": "fs"})

    def undisturbed(self):
        return make_run(self.spec, self.point, 3).data

    def attempt(self, should_pause=lambda: False, seconds=np.inf, seed=3, **changes):
        """The run's data, or None if it paused."""
        saving = Checkpointing(self.path, seconds, should_pause, self.said.append)
        with suppress(Paused):
            spec = dataclasses.replace(self.spec, **changes)
            return make_run(spec, self.point, seed, checkpointing=saving).data

    def pause(self, after=10, **options):
        chunks = count(1)
        assert self.attempt(lambda: next(chunks) == after, **options) is None

    def assert_starts_again(self, reason):
        kept, self.said[:] = self.path.read_bytes(), []
        np.testing.assert_equal(self.attempt(), self.undisturbed())
        [aside], [message] = list(self.path.parent.iterdir()), self.said
        assert aside.read_bytes() == kept
        assert reason in message
        assert f"It is now {aside.name}, and the run starts again" in message
        aside.unlink()


@pytest.mark.parametrize("update", Update)
@pytest.mark.parametrize(
    ("name", "keys", "jams"),
    [
        ("chevron", FREE, False),
        ("chevron", FREE | {"hop_probability": 0.95, "exit_probability": 0.9}, False),
        ("chevron", CROWDED, True),
        ("chevron", CROWDED | {"on_jam": "continue"}, True),
        ("torus", TORUS, False),
        ("torus", TORUS | {"rho": 0.45}, True),
        ("torus", TORUS | {"rho": 0.45, "hop_probability": 0.9, "on_jam": "continue"}, True),
    ],
)
def test_a_run_that_pauses_every_few_steps_has_the_same_data(tmp_path, monkeypatch, update, name, keys, jams):
    run, held = Attempts(tmp_path, name, update=update, **keys), [0]
    expected = run.undisturbed()
    monkeypatch.setattr(loop, "_LONGEST_CHUNK", 11)
    while (data := run.attempt(lambda: True)) is None:
        held.append(checkpoint_steps(run.path))
        assert held[-2] < held[-1]
    np.testing.assert_equal(data, expected)
    assert data["jammed"] == jams
    assert len(held) > 10
    assert [words.split()[4] for words in run.said] == [f"{steps:,}" for steps in held[1:]]


def test_a_run_saves_at_its_interval_and_no_more_often(tmp_path, monkeypatch):
    run, held = Attempts(tmp_path), []
    monkeypatch.setattr(runner, "monotonic", lambda: len(held))  # A chunk takes a second.
    run.attempt(lambda: held.append(checkpoint_steps(run.path)), seconds=5)
    assert list(np.flatnonzero(np.diff(held)) + 1) == list(range(5, len(held), 5)) != []


def test_no_damage_changes_the_data(tmp_path):
    run = Attempts(tmp_path)
    run.pause()
    whole, expected, noticed = run.path.read_bytes(), run.undisturbed(), 0
    for damaged in b"", whole[:-1], whole[: len(whole) // 2], bytes(len(whole)):
        run.path.write_bytes(damaged)
        assert checkpoint_steps(run.path) == 0
        run.assert_starts_again("it is damaged")
    places = range(0, len(whole), 41)
    for place in places:
        run.path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        np.testing.assert_equal(run.attempt(), expected)
        noticed += not run.path.exists()
    assert noticed > 0.8 * len(places), "only ZIP's dates and the like go unchecked"


def test_a_checkpoint_of_another_run_or_version_is_set_aside(tmp_path, monkeypatch):
    run = Attempts(tmp_path)
    run.pause(model_version=99)
    run.assert_starts_again(f"it has the model version 99, not {run.spec.model_version}")
    run.pause(seed=4)
    run.assert_starts_again("it has the seed 4, not 3")
    with monkeypatch.context() as later:
        later.setattr(archive, "CHECKPOINT_FORMAT", 2)
        run.pause()
    run.assert_starts_again("it has format 2, and this crossflow reads 1")


@pytest.mark.parametrize(
    ("name", "spoil", "reason"),
    [
        ("engine/ranks", np.zeros_like, "ranks must all differ"),
        ("engine/sites", lambda sites: sites[1:], "sites must have the shape"),
        ("flow/hops", lambda hops: hops[1:], "its flow/hops does not fit"),
    ],
)
def test_a_state_that_does_not_fit_leaves_no_trace_in_the_run(tmp_path, name, spoil, reason):
    run = Attempts(tmp_path)
    run.pause()
    header, arrays = archive.read_header(run.path), archive.read_checkpoint(run.path, {})
    arrays[name] = spoil(arrays[name])
    archive.write_checkpoint(run.path, header["run"], header["steps"], arrays)
    run.assert_starts_again(reason)


def test_an_attempt_in_the_middle_of_anothers_save_finds_a_whole_checkpoint(tmp_path, monkeypatch):
    run, write, others = Attempts(tmp_path), np.lib.format.write_array, []
    run.pause()

    def write_and_let_the_other_in(*arguments, **options):
        write(*arguments, **options)
        monkeypatch.undo()
        others.append(run.attempt(seconds=0))

    monkeypatch.setattr(np.lib.format, "write_array", write_and_let_the_other_in)
    run.pause()
    np.testing.assert_equal([*others, run.attempt()], [run.undisturbed()] * 2)
    assert [words.split()[0] for words in run.said] == ["Going"] * 3
    assert list(tmp_path.iterdir()) == [run.path]


def test_a_save_that_fails_keeps_the_last_one_and_ends_only_a_run_that_must_pause(tmp_path, monkeypatch):
    def fill_the_disk(_file):
        raise OSError(errno.ENOSPC, "No space left on device")

    run = Attempts(tmp_path)
    run.pause()
    last = run.path.read_bytes()
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    np.testing.assert_equal(run.attempt(seconds=0), run.undisturbed())
    assert f"without a new checkpoint: cannot write {run.path}: No space left" in run.said[-1]
    with pytest.raises(OSError, match="No space left"):
        run.pause()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [last]


def test_a_run_four_times_slower_than_its_estimate_ends_within_its_jobs(tmp_path, monkeypatch):
    """The jobs' clock follows the steps, so this machine's speed plays no part."""
    keys, hours = {"update": "ap", "alpha": 0.05, "M": 128, "steps": 100_000}, 5e-5
    plan = Plan(from_written({"name": "study", "max_job_hours": hours, "chevron": keys}))
    section, clock = plan.sections["chevron"], [0.0]
    jobs = simulation_jobs(plan, {"chevron": section.runs}, Limits(plan.study, batch_system()))
    seconds = 4 * run_seconds(section.spec, section.runs[0])
    assert seconds > 2 * 3600 * hours

    def slow_run(spec, point, seed, checkpointing):
        return make_run(spec, point, seed, lambda done: clock.append(done * seconds), checkpointing)

    parts = {name: job.job_spec() for name, job in jobs.items()}
    parts["outline"] = {"name": "study", "sweep": "sweep", "checkpoint_seconds": 600}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan_file, "part", parts.get)
    monkeypatch.setattr(plan_file, "experiment_of", lambda _name: section.spec)
    monkeypatch.setattr(simulation, "make_run", slow_run)
    monkeypatch.setattr(simulation, "monotonic", lambda: clock[-1])
    for name in jobs:
        start, job = clock[-1], simulation._Simulation(name)
        job.parent = os.getppid()
        with suppress(Paused):
            job.make(*job.runs[0])
        assert clock[-1] - start <= 3600 * hours
    [stored] = plan.runs.glob("*/*/*")
    np.testing.assert_equal(crossflow.load_run(stored).data, crossflow.simulate("chevron", **keys).data)
    assert not list(plan.checkpoints.iterdir())
