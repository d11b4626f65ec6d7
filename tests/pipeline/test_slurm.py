"""One study on a real SLURM, directly and through dask-jobqueue, and its faults."""

import os
import re

import psutil
import pytest
import yaml

from ..projects import (
    BIN,
    DASK,
    ENDLESS,
    EVERY_EXPERIMENT,
    ONE_RUN,
    ROOT,
    Project,
    assert_same_tables,
    fail_for_want_of_a_folder,
    is_gone,
    press_control_c,
    simulations_among,
    wait_for,
)
from ..slurm import UnavailableError, private_slurm
from ..studies import tables_and_verdicts

SLURM = (
    *("--profile", ROOT / "workflow/profiles/slurm"),
    *("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1),
)


@pytest.fixture
def slurm():
    try:
        with private_slurm() as cluster:
            yield cluster
    except UnavailableError as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(reason))


def on_slurm(slurm, folder, study, **environment):
    path = f"{BIN}:{slurm.environment['PATH']}"
    return Project(folder, study, **slurm.environment | {"PATH": path} | environment)


def simulations_in(project):
    """SLURM's jobs are nobody's children, so they are told by their folder."""
    return simulations_among(p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(project.folder))


def test_slurm_gives_the_plain_tables(tmp_path, slurm):
    project = on_slurm(slurm, tmp_path, EVERY_EXPERIMENT)
    project.run("validation", *SLURM)
    assert_same_tables(project.tables(), tables_and_verdicts(EVERY_EXPERIMENT))
    asked = slurm.ask("squeue", "--noheader", "--states=COMPLETED", "--format=%k %l %m").splitlines()
    assert sum("rule_simulate" in line for line in asked) == 5
    assert all(re.search(r" \d+:00 \d+M$", line) for line in asked)


def test_dask_workers_on_slurm_give_the_plain_tables(tmp_path, slurm):
    loopback = {"dashboard_address": "127.0.0.1:0"}
    settings = {
        **{"cores": 2, "processes": 2, "memory": "4GB", "walltime": "00:20:00", "interface": "lo"},
        **{"scheduler-options": loopback, "worker-extra-args": ["--dashboard-address", "127.0.0.1:0"]},
    }
    (tmp_path / "dask.yaml").write_text(yaml.safe_dump({"jobqueue": {"slurm": settings}}))
    project = on_slurm(slurm, tmp_path, EVERY_EXPERIMENT, DASK_CONFIG=str(tmp_path / "dask.yaml"))
    assert "tcp://127.0.0.1" in project.run("validation", *DASK, "--crossflow-dask-jobqueue", "slurm")
    assert_same_tables(project.tables(), tables_and_verdicts(EVERY_EXPERIMENT))
    assert "dask-worker" in slurm.ask("squeue", "--states=all", "--format=%j")
    wait_for(lambda: not slurm.ask("squeue", "--noheader"), "the workers to leave the queue")


def test_control_c_ends_the_jobs_on_slurm(tmp_path, slurm):
    project = on_slurm(slurm, tmp_path, ENDLESS)
    # The plugin loses sight of its jobs during a status check, so none is made.
    with project.start(*SLURM, "--slurm-init-seconds-before-status-checks", 8) as snakemake:
        [job] = wait_for(lambda: simulations_in(project), "a job")
        assert press_control_c(snakemake) != 0
    wait_for(lambda: is_gone(job) and not slurm.ask("squeue", "--noheader"), "the job to end")


def test_a_failed_slurm_job_shows_its_error_and_asks_for_more_on_a_retry(tmp_path, slurm):
    fail_for_want_of_a_folder(on_slurm(slurm, tmp_path, ONE_RUN), *SLURM, "--retries", 1)
    asked = slurm.ask("squeue", "--noheader", "--states=FAILED", "--sort=i", "--format=%l %m")
    first, second = ([int(n) for n in re.findall(r"(\d+)(?::00|M)", line)] for line in asked.splitlines())
    assert second == [2 * first[0], 2 * first[1]]
