"""A simulation job without Snakemake: its log, and its signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from crossflow._pipeline.planning import plan_file
from crossflow._pipeline.planning.packing import workstation
from crossflow._pipeline.sweep import Sweep

from ..own_code import planned
from ..projects import PATIENCE, wait_for


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Plans a function's one job, and returns a function that starts it."""
    monkeypatch.chdir(tmp_path)

    def planning(code, **backend):
        plan = planned(code, "{function: 'mine.py:f', seconds: 0.01}")
        sweep = Sweep(plan, Path("study.yaml"), "sweep", workstation(1)._replace(**backend), 1)
        sweep.begin({"name": "study", "sweep": "sweep", "checkpoint_seconds": 600}, [], print, print)
        [name] = sweep.simulations
        environment = os.environ | {
            plan_file.PLAN_VARIABLE: str(plan_file.path(plan_file.folder(plan, "sweep")))
        }
        environment.pop("PYTHONUNBUFFERED", None)
        command = sys.executable, "-m", "crossflow._pipeline", "simulate", "done_marker", name
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return lambda: subprocess.Popen(command, env=environment, **streams)

    return planning


def test_all_that_a_function_prints_goes_to_the_log(start):
    code = """
    import ctypes, multiprocessing, os, sys, time
    def f(seed):
        print("Python out")
        print("Python error", file=sys.stderr)
        os.system("echo child out; echo child error >&2")
        ctypes.CDLL(None).write(2, b"C error\\n", 8)
        ctypes.CDLL(None).puts(b"C out")
        multiprocessing.get_context("fork").Process(target=time.sleep, args=[400]).start()
        return {"y": 1}
    """
    log, terminal = start(code)().communicate(timeout=PATIENCE)
    assert log.startswith("Python out\nPython error\nchild out\nchild error\nC error\nC out\nwrote "), (
        terminal
    )
    assert not terminal


@pytest.mark.parametrize(
    ("fault", "last_line"), [("raise GeneratorExit('odd')", "GeneratorExit: odd"), ("os.abort()", "Aborted")]
)
def test_an_unexpected_end_leaves_its_traceback_in_the_log(start, fault, last_line):
    code = f"import os, resource\ndef f(seed):\n    resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); {fault}"
    log, terminal = start(code)().communicate(timeout=PATIENCE)
    assert "most recent call" in log
    assert "line 3" in log
    assert last_line in log
    assert "seed 0: its process" in terminal
    assert not Path("done_marker").exists()


def test_a_run_that_outlasts_one_dask_worker_after_another_fails_with_the_fix(start):
    code = "import time\ndef f(seed):\n    time.sleep(0.1); open('started', 'w').close(); time.sleep(400)"
    attempt, started = start(code, worker_seconds=0.2), Path("started")
    for _ in range(3):
        job = attempt()
        wait_for(started.exists, "the run")
        started.unlink()
        job.send_signal(signal.SIGTERM)
        assert "was stopped" in job.communicate(timeout=PATIENCE)[1]
    assert (
        "raise walltime in dask's configuration, and `seconds`" in attempt().communicate(timeout=PATIENCE)[1]
    )
