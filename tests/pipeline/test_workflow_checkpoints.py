"""Long runs under the real Snakemake: killed, stopped, doubled and handed on."""

import dataclasses
import signal

import numpy as np
import pytest

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.identity import folder_name
from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._pipeline.planning.inventory import run_name
from crossflow._store.archive import checkpoint_steps

from ..projects import (
    ENDLESS,
    PATIENCE,
    Project,
    freeze,
    is_gone,
    kill,
    press_control_c,
    simulations_under,
    wait_for,
)

LONG = {"update": "ap", "alpha": 0.05, "M": 128, "steps": 3_000_000}
OFTEN = {"checkpoint_minutes": 0.002, "chevron": LONG}
RUNS_ONLY = "--until", "simulate", "--nolock"


@pytest.fixture(scope="module")
def undisturbed():
    return crossflow.simulate("chevron", **LONG).data


def steps_held(project):
    return sum(map(checkpoint_steps, project.results.glob("checkpoints/chevron*")))


def assert_ended_as(project, data):
    [stored] = project.runs()
    np.testing.assert_equal(crossflow.load_run(stored).data, data)
    assert not project.checkpoints()


def test_a_run_that_is_killed_again_and_again_ends_with_the_same_data(tmp_path, undisturbed):
    project, held = Project(tmp_path, OFTEN), [0]
    while not project.runs():
        with project.start(*RUNS_ONLY) as snakemake:
            wait_for(lambda: steps_held(project) > held[-1] + LONG["steps"] / 5 or project.runs(), "steps")
            kill(victims := freeze(snakemake.pid))
        wait_for(lambda: all(map(is_gone, victims)), "the end")
        held.append(steps_held(project))
        assert project.status()["checkpoint_steps"] == (0 if project.runs() else held[-1])
    logs = "".join(path.read_text() for path in project.results.glob("logs/chevron/*/*.log"))
    assert len(held) > 3
    assert all(f"Going on from step {steps:,} " in logs for steps in held[1:-1])
    project.run("chevron_tables", "--nolock")
    assert_ended_as(project, undisturbed)


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM"])
def test_a_run_that_is_told_to_stop_saves_its_state(tmp_path, how):
    project = Project(tmp_path, ENDLESS)
    with project.start("tables") as snakemake:
        wait_for(project.has_started_a_run, "the run")
        if how == "Ctrl-C":
            press_control_c(snakemake)
        else:
            simulations_under(snakemake.pid)[0].send_signal(signal.SIGTERM)
        assert snakemake.wait(PATIENCE) != 0
    steps = wait_for(lambda: steps_held(project), "the checkpoint")
    if how == "Ctrl-C":
        assert f"Checkpoints hold {steps:,} steps of 1 more" in project.terminal().splitlines()[-2]
        assert "Error" not in project.terminal()
    status = project.status()
    assert (status["runs_failed"], status["runs_left"], status["checkpoints"]) == (0, 1, 1)
    assert f"Checkpoints hold {steps:,} steps of 1 run" in project.command("status")


def test_two_attempts_at_once_corrupt_nothing(tmp_path, undisturbed):
    project = Project(tmp_path, OFTEN)
    with project.start(*RUNS_ONLY) as first:
        wait_for(lambda: steps_held(project), "a checkpoint")
        waiting = freeze(first.pid)
        before = steps_held(project)
        with project.start(*RUNS_ONLY) as second:
            wait_for(lambda: steps_held(project) != before, "the second attempt")
            for process in waiting:
                process.resume()
            assert (first.wait(PATIENCE), second.wait(PATIENCE)) == (0, 0), project.terminal()
    assert sum("wrote" in path.read_text() for path in project.results.glob("logs/chevron/*/*.log")) == 2
    assert_ended_as(project, undisturbed)


def test_unusable_checkpoints_are_set_aside_in_plain_view_and_spent_ones_removed(tmp_path):
    keys = {"update": "ap", "rho": 0.1, "M": 32, "steps": 100}
    project, spec = Project(tmp_path, {"torus": keys}).store_the_runs(), experiment("torus")
    project.write({"torus": keys | {"seeds": 3}})

    def saved(spec, seed):
        point = spec.point(**keys)
        path = project.results / "checkpoints" / run_name(f"torus/{folder_name(spec, point)}", seed)
        with pytest.raises(Paused):
            make_run(spec, point, seed, checkpointing=Checkpointing(path, 1, lambda: True, print))
        return path

    saved(spec, 0).with_name(".0123.partial").touch()
    damaged, older = saved(spec, 1), saved(dataclasses.replace(spec, model_version=0), 2)
    damaged.write_bytes(damaged.read_bytes()[:-100])
    terminal = project.run(*RUNS_ONLY)
    assert f"{damaged.name}: it is damaged" in terminal
    assert f"{older.name}: it has the model version 0, not {spec.model_version}" in terminal
    assert len(project.runs()) == 3
    assert [path.suffix for path in project.checkpoints()] == [".set-aside"] * 2


def test_a_run_that_is_too_long_for_one_job_goes_on_in_the_next(tmp_path):
    keys = LONG | {"steps": 50_000}
    project = Project(tmp_path, {"max_job_hours": 1e-4, "chevron": keys})
    assert "Going on from step" in project.run("chevron_tables")
    assert_ended_as(project, crossflow.simulate("chevron", **keys).data)
