"""One study on real dask clusters, and their faults."""

import json
import os
import subprocess
from contextlib import contextmanager

import psutil

import crossflow

from ..held_jobs import HeldJobs, held_job_among
from ..projects import (
    BIN,
    DASK,
    ENDLESS,
    EVERY_EXPERIMENT,
    ONE_RUN,
    PATIENCE,
    Project,
    assert_same_tables,
    fail_for_want_of_a_folder,
    family,
    free_ports,
    is_gone,
    listening_hosts,
    press_control_c,
    simulations_under,
    started,
    wait_for,
)
from ..studies import tables_and_verdicts


def test_dask_gives_the_plain_tables(tmp_path):
    project = Project(tmp_path / "é à", EVERY_EXPERIMENT)
    with project.start("validation", *DASK) as snakemake:
        wait_for(lambda: simulations_under(snakemake.pid) or snakemake.poll() is not None, "a job")
        assert listening_hosts(snakemake.pid) == {"127.0.0.1"}, project.terminal()
        cluster, most_at_once = psutil.Process(snakemake.pid).children(), 0

        def has_ended():
            nonlocal most_at_once
            most_at_once = max(most_at_once, len(simulations_under(snakemake.pid)))
            return snakemake.poll() is not None

        wait_for(has_ended, "the study")
    assert snakemake.returncode == 0, project.terminal()
    assert 0 < most_at_once <= os.cpu_count()
    assert "Traceback" not in project.terminal()
    assert_same_tables(project.tables(), tables_and_verdicts(EVERY_EXPERIMENT))
    wait_for(lambda: all(map(is_gone, cluster)), "the cluster to shut down")


def test_a_killed_worker_leaves_no_orphan_and_its_job_runs_again(tmp_path):
    disturbed = Project(tmp_path, ONE_RUN)
    with disturbed.start("wake_tables", *DASK, "--crossflow-dask-workers", 1) as snakemake:
        [job] = wait_for(lambda: simulations_under(snakemake.pid), "a job")
        job.suspend()  # Now it cannot end by itself.
        [worker] = [parent for parent in job.parents() if parent.ppid() == snakemake.pid]
        children = worker.children(recursive=True)
        worker.kill()
        wait_for(lambda: all(map(is_gone, children)), "the orphans to end")
        assert snakemake.wait(PATIENCE) == 0, disturbed.terminal()
    assert_same_tables(disturbed.tables(), crossflow.simulate("wake", **ONE_RUN["wake"]).tables())


@contextmanager
def users_own_cluster(folder, **environment):
    file, options = folder / "scheduler.json", {"env": os.environ | environment}
    where = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file
    protocol = ("--protocol", "tls") if environment else ()
    with started([BIN / "dask", "scheduler", "--port", 0, *where, *protocol], folder / "dask.log", **options):
        wait_for(lambda: file.exists() and file.stat().st_size, "the scheduler")
        command = [BIN / "dask", "worker", "--nthreads", 1, "--no-nanny", *where, *protocol]
        with started(command, folder / "dask.log", **options) as worker:
            yield file, worker


def test_control_c_ends_the_jobs_on_dask_and_spares_the_users_cluster(tmp_path):
    project = Project(tmp_path, ENDLESS)
    with users_own_cluster(tmp_path) as (file, worker):
        address = json.loads(file.read_text())["address"]
        with project.start(*DASK, "--crossflow-dask-scheduler", address) as snakemake:
            wait_for(project.has_started_a_run, "the run")
            [job] = simulations_under(worker.pid)
            assert press_control_c(snakemake) != 0
        wait_for(lambda: is_gone(job), "the job to end")
        assert worker.poll() is None
    assert project.status()["checkpoints"] == 1


def test_dasks_tls_settings_are_passed_on_and_a_scheduler_file_is_found_in_the_home(tmp_path):
    pem = str(tmp_path / "key.pem"), str(tmp_path / "certificate.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run([*request, "-keyout", pem[0], "-out", pem[1]], check=True, capture_output=True)
    roles = {role: {"key": pem[0], "cert": pem[1]} for role in ("scheduler", "worker", "client")}
    comm = {"require-encryption": True, "tls": {"ca-file": pem[1], **roles}}
    (tmp_path / "dask.yaml").write_text(json.dumps({"distributed": {"comm": comm}}))
    configured = {"DASK_CONFIG": str(tmp_path / "dask.yaml")}
    project = Project(tmp_path / "project", ONE_RUN, HOME=str(tmp_path), **configured)
    with users_own_cluster(tmp_path, **configured) as (file, _):
        flag = f"--crossflow-dask-scheduler-file=~/{file.name}"
        assert "tls://127.0.0.1" in project.run("--until", "simulate", *DASK, flag)
    assert len(project.runs()) == 1


def test_an_unreachable_scheduler_is_named_and_no_home_is_needed(tmp_path):
    (tmp_path / "home").touch()  # Not even root can write under a file.
    project = Project(tmp_path, ONE_RUN, HOME=str(tmp_path / "home"), XDG_CACHE_HOME="")
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    terminal = project.run(*DASK, "--crossflow-dask-scheduler", address, fails=True)
    assert f"Cannot reach the dask scheduler at {address}" in terminal
    assert "Traceback" not in terminal
    assert "no.json is missing" in project.run(
        *DASK, "--crossflow-dask-scheduler-file", "no.json", fails=True
    )


def test_a_failed_dask_job_shows_its_error_and_log(tmp_path):
    fail_for_want_of_a_folder(Project(tmp_path, ONE_RUN), *DASK, "--retries", 0, "--cores", 1)


def test_importing_the_plugin_has_no_effect(tmp_path):
    script = """
import os, sys, snakemake_interface_executor_plugins.executors.remote
before = set(sys.modules), dict(os.environ)
import snakemake_executor_plugin_crossflow_dask as plugin
assert (set(sys.modules) - {plugin.__name__}, dict(os.environ)) == before
"""
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": ""}
    subprocess.run([BIN / "python", "-c", script], cwd=tmp_path, env=environment, check=True)
    assert not list(tmp_path.iterdir())


def test_a_job_that_ignores_sigterm_is_killed_after_its_grace(tmp_path):
    project = HeldJobs(tmp_path, on_sigterm="sleep 0.5; echo $$ >>saves")
    flags = "--crossflow-dask-workers", 1, "--crossflow-dask-grace-seconds", 4
    with project.start(*DASK, *flags) as snakemake:
        project.wait_for_start(snakemake)
        job = held_job_among(family(snakemake.pid))
        between = job.parents()[: job.parents().index(psutil.Process(snakemake.pid))]
        assert not any("--target-jobs" in process.cmdline() for process in between), (
            "a Snakemake on the worker"
        )
        assert press_control_c(snakemake) != 0
    wait_for(lambda: is_gone(job), "the job to be killed")
    assert project.noted("saves") == [job.pid]
