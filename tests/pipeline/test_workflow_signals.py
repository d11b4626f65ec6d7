"""However the head process is told to stop, it acts as on Ctrl-C."""

import os
import pty
import re
import signal

import pytest

from crossflow._store.archive import checkpoint_steps

from ..projects import DASK, ENDLESS, PATIENCE, Project, family, is_gone, press_control_c, wait_for

SECONDS_TO_END = 20
DEAF = """
import os, signal, time

def f(seed):
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)
    while not os.path.exists("released"):
        open("started", "w").close()
        time.sleep(0.1)
    return {"y": 1}
"""


def steps_held(project):
    return sum(map(checkpoint_steps, project.results.glob("checkpoints/chevron*")))


def wait_for_its_run(project, starts=1):
    event_logs = project.results / ".workflow/events"
    wait_for(lambda: len(list(event_logs.glob("*/*"))) >= starts, "the run")
    # Compiling the kernels is no part of the time that the head takes to end.
    before = steps_held(project)
    wait_for(lambda: steps_held(project) > before, "a checkpoint")


def assert_stopped(project, snakemake, stop):
    processes = family(snakemake.pid)
    stop()
    assert snakemake.wait(SECONDS_TO_END) != 0
    wait_for(lambda: all(map(is_gone, processes)), "the jobs' end", 5)
    assert not project.locks()


def assert_calm_ending(project):
    """Returns the line that says what was saved."""
    terminal = project.terminal()
    assert not re.search("Traceback|Error", terminal), terminal
    *_, saved, how_to_go_on = terminal.splitlines()
    assert "Run the same command to go on" in how_to_go_on
    return saved


def pauses(project):
    logs = project.results.glob("logs/chevron/*/*.log")
    return sum(path.read_text().count("paused, with a checkpoint") for path in logs)


def test_a_signal_to_the_head_alone_saves_the_run_and_the_same_command_goes_on(tmp_path):
    project = Project(tmp_path, {"checkpoint_minutes": 0.005, **ENDLESS})
    stops = (signal.SIGHUP, ()), (signal.SIGTERM, ()), (signal.SIGTERM, (*DASK, "--cores", 1))
    for start, (number, flags) in enumerate(stops, 1):
        with project.start("tables", *flags) as snakemake:
            wait_for_its_run(project, start)
            assert_stopped(project, snakemake, lambda: snakemake.send_signal(number))  # noqa: B023
        assert pauses(project) == start
        assert ("Going on from step" in project.terminal()) == (start > 1)
        assert "Stopped, with 0 of 1 run stored. Checkpoints hold" in assert_calm_ending(project)


def test_ctrl_c_on_a_local_dask_cluster_saves_the_run_and_prints_no_traceback(tmp_path):
    project = Project(tmp_path, {"checkpoint_minutes": 0.005, **ENDLESS})
    with project.start("tables", *DASK, "--cores", 1) as snakemake:
        wait_for_its_run(project)
        assert_stopped(project, snakemake, lambda: os.killpg(snakemake.pid, signal.SIGINT))
    assert pauses(project) == 1
    assert_calm_ending(project)


# Holds a process as it imports a module, once a word is among its arguments.
SLOW_IMPORT = """
import os, sys, time

class Finder:
    def find_spec(self, name, *_):
        word, module = os.environ["HOLD"].split()
        if word in sys.orig_argv and name == module:
            open("held", "w").close()
            time.sleep(400)

sys.meta_path.insert(0, Finder())
"""


@pytest.mark.parametrize(
    "moment", ["simulate pyarrow", "simulate numba", "tables pandas", "--snakefile crossflow._study.plan"]
)
def test_ctrl_c_while_libraries_load_ends_calmly(tmp_path, moment):
    project = Project(tmp_path, "custom: {function: 'mine.py:f'}", PYTHONPATH=f"{tmp_path}/site", HOLD=moment)
    project.write("import numba\ndef f(seed): return {'y': 1}", "mine.py")
    project.write(SLOW_IMPORT, "site/sitecustomize.py")
    with project.start("custom_tables") as snakemake:
        wait_for(lambda: (tmp_path / "held").exists() or snakemake.poll() is not None, "the import")
        assert press_control_c(snakemake) != 0
    saved = assert_calm_ending(project)
    if not moment.startswith("--"):
        assert f"Stopped, with {len(project.runs())} of 1 run stored." in saved


@pytest.mark.parametrize("pipe", ["", "> >(cat) 2>&1"])
def test_a_closed_terminal_saves_the_run(tmp_path, pipe):
    project, (window, line) = Project(tmp_path, {"checkpoint_minutes": 0.005, **ENDLESS}), pty.openpty()
    # The first terminal that a session opens becomes its own, and hangs it up.
    in_the_terminal = "bash", "-c", f'exec <>{os.ttyname(line)} >&0 2>&0; exec "$@" {pipe}', "bash"
    with project.start("tables", "--quiet", "rules", before=in_the_terminal) as snakemake:
        wait_for_its_run(project)
        os.close(line)

        def hang_up():
            os.close(window)
            os.killpg(snakemake.pid, signal.SIGHUP)  # As a shell then does for each of its jobs.

        assert_stopped(project, snakemake, hang_up)
    assert pauses(project) == 1


def test_a_job_that_ignores_signals_is_killed_and_nohup_is_respected(tmp_path):
    project = Project(tmp_path, "custom: {function: 'mine.py:f'}")
    project.write(DEAF, "mine.py")
    started = tmp_path / "started"
    with project.start("custom_tables") as snakemake:
        wait_for(started.exists, "the run")
        assert_stopped(project, snakemake, snakemake.terminate)
    started.unlink()
    with project.start("custom_tables", before=["nohup"]) as snakemake:
        wait_for(started.exists, "the run")
        os.killpg(snakemake.pid, signal.SIGHUP)
        (tmp_path / "released").touch()
        assert snakemake.wait(PATIENCE) == 0, project.terminal()
