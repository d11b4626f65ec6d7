"""Runs the real Snakemake in a folder, as a user would."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

from crossflow._experiments.shared.identity import run_file
from crossflow._experiments.shared.runs import make_run, save_run
from crossflow._study.model import load
from crossflow._study.plan import Plan

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
PATIENCE = 400  # seconds; only a hang gets this far

# If pytest itself is killed, the kernel tells each process that it started to end.
_BOUND_TO_PYTEST = ["setpriv", "--pdeathsig=TERM"] if shutil.which("setpriv") else []

DASK = "--profile", ROOT / "workflow/profiles/dask"

ONE_RUN = {"wake": {"update": "ap", "rho": 0.1, "samples": 10_000, "k_min": -3, "l_max": 4}}
QUICK_TO_COMPILE = {"torus": {"update": "ap", "rho": 0.1, "M": 32, "seeds": 2, "steps": 100}}
ENDLESS = {"chevron": {"update": "ap", "alpha": 0.03, "M": 128, "steps": 10**11}}
EVERY_EXPERIMENT = {
    "chevron": {"update": "fs", "alpha": 0.06, "M": 128, "seeds": 2, "steps": 2500},
    "crowd": {"update": "ap", "alpha": 0.08, "M": 64, "seeds": 2, "steps": 2500},
    "torus": {"update": "fs", "rho": 0.06, "M": 48, "seeds": 2, "steps": 300},
    "wake": {"update": "ap", "rho": 0.1, "samples": 20_000},
    "escape": {"update": "fs", "rho": 0.2, "tau0": 0.5, "pairs": 3000, "horizon": 200},
    "global_mode": {"update": "ap", "rho": 0.1, "particles": 10, "lines": 20, "horizon": 50},
    "mean_field": {"eta": 0.04, "M": 80, "seeds": 2, "steps": 200},
}


def wait_for(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def variable(process, name):
    with suppress(psutil.Error, OSError):
        return process.environ().get(name)


def family(pid):
    """A process that this one has started, and its descendants. psutil signals no pid that was reused."""
    assert pid > 1, "this would be every process of the machine"
    with suppress(psutil.NoSuchProcess):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def freeze(pid):
    """Suspends a process's family, whose members may end or fork meanwhile, and returns it."""
    frozen = []
    while moving := [process for process in family(pid) if process not in frozen]:
        for process in moving:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        frozen += moving
    return family(pid)


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [bound.getsockname()[1] for bound in sockets]


def listening_hosts(pid):
    hosts = set()
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            hosts |= {c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
    return hosts


def simulations_among(processes):
    """One process for each job. Its worker, which has the same command, is left out."""
    parents = {}
    for process in processes:
        # A process loses its command while it exits, so each is read only once.
        with suppress(psutil.NoSuchProcess):
            if process.cmdline()[3:5] == ["crossflow._pipeline", "simulate"]:
                parents[process] = process.ppid()
    simulating = {process.pid for process in parents}
    return [process for process, parent in parents.items() if parent not in simulating]


def simulations_under(pid):
    return simulations_among(family(pid))


@contextmanager
def started(command, log, **options):
    """A process in a session of its own, which ends with the block, together with its children."""
    with log.open("ab") as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        words = [*_BOUND_TO_PYTEST, *map(str, command)]
        process = subprocess.Popen(words, start_new_session=True, **streams, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            kill(freeze(process.pid))
        process.wait()


def press_control_c(process):
    assert process.poll() is None, "it has ended, and its pid may be another's by now"
    os.killpg(process.pid, signal.SIGINT)
    return process.wait(PATIENCE)


def assert_same_tables(found, expected):
    assert found.keys() == expected.keys()
    assert sum(map(len, expected.values())) > 0
    for name in expected:
        pd.testing.assert_frame_equal(found[name], expected[name], check_exact=True, obj=name)


class Project:
    def __init__(self, folder, study, **environment):
        self.folder, self.results = folder, folder / "results" / "study"
        self.environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"} | environment
        self._log = folder / "terminal.txt"
        folder.mkdir(parents=True, exist_ok=True)
        self.write(study)

    def write(self, study, name="study.yaml"):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(study if isinstance(study, str) else json.dumps(study))

    def start(self, *flags, before=(), study="study.yaml", snakefile=ROOT / "Snakefile"):
        self._log.unlink(missing_ok=True)
        where = ["--snakefile", snakefile, "--configfile", study]
        cores = [] if {"--profile", "--cores"} & set(flags) else ["--cores", 2]
        command = [*before, BIN / "snakemake", *flags, *where, *cores]
        return started(command, self._log, cwd=self.folder, env=self.environment)

    def terminal(self):
        return self._log.read_text()

    def run(self, *flags, fails=False, **options):
        with self.start(*flags, **options) as process:
            process.wait(PATIENCE)
        assert bool(process.returncode) == fails, self.terminal()
        return self.terminal()

    def command(self, name, *flags, fails=False):
        """The output of a `crossflow` command on the study, with standard error last."""
        words = [BIN / "crossflow", name, "study.yaml", *flags]
        done = subprocess.run(words, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        assert bool(done.returncode) == fails, done.stderr
        return done.stdout + done.stderr

    def status(self):
        return json.loads(self.command("status", "--json"))

    def tables(self, folder="tables"):
        return {path.stem: pd.read_parquet(path) for path in (self.results / folder).glob("*.parquet")}

    def files(self):
        """Everything under results/, with its time."""
        return {path: path.stat().st_mtime_ns for path in self.results.parent.rglob("*")}

    def store_the_runs(self):
        """Make the study's runs in this process, which is quicker."""
        plan = Plan(load(self.folder / "study.yaml"))
        for section in plan.sections.values():
            for point, folder, seeds, _ in section.runs:
                for seed in seeds:
                    path = run_file(self.folder / plan.runs / folder, seed)
                    save_run(section.spec, make_run(section.spec, point, seed), path)
        return self

    def has_started_a_run(self):
        return any(self.results.glob(".workflow/events/*/*"))

    def locks(self):
        return list(self.folder.glob(".snakemake/locks/*"))

    def checkpoints(self):
        return list(self.results.glob("checkpoints/*"))

    def runs(self):
        """When each raw run was written."""
        return {path: path.stat().st_mtime_ns for path in self.results.glob("runs/*/*/*.parquet")}


def fail_for_want_of_a_folder(project, *flags):
    project.results.mkdir(parents=True)
    (project.results / "runs").touch()
    terminal = project.run(*flags, fails=True)
    assert re.search(r"crossflow: .*Not a directory", terminal)
    log = re.search(r"results/study/logs/wake/\S+\.log", terminal)[0]
    assert "Traceback" in (project.folder / log).read_text()
