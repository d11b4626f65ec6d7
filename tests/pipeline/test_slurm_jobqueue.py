"""dask workers that dask-jobqueue starts on a real SLURM, and their faults."""

import re

import psutil
import pytest
import yaml

from ..every_section import assert_plain_tables, project_in
from ..held_jobs import HeldJobs, held_job_among
from ..projects import (
    DASK,
    Project,
    free_ports,
    listening_hosts,
    wait_for,
)
from ..slurm import AT_THE_SUBMIT_LIMIT

QUICKLY = "--crossflow-dask-poll-seconds", 1, "--crossflow-dask-grace-seconds", 3
JOBQUEUE = *DASK, *QUICKLY, "--crossflow-dask-jobqueue", "slurm"


def configured(folder, system="slurm", **settings):
    usual = {"cores": 2, "processes": 2, "memory": "4GB", "walltime": "00:20:00", "interface": "lo"}
    settings = usual | {key.replace("_", "-"): value for key, value in settings.items()}
    (folder / "dask.yaml").write_text(yaml.safe_dump({"jobqueue": {system: settings}}))
    return {"DASK_CONFIG": str(folder / "dask.yaml")}


def test_dask_workers_on_slurm_give_the_plain_tables(tmp_path, slurm):
    project = project_in(tmp_path, **slurm.environment, **configured(tmp_path))
    assert "tcp://127.0.0.1" in project.run("validation", *JOBQUEUE)
    assert_plain_tables(project)
    assert "dask-worker" in slurm.ask("squeue", "--states=all", "--format=%j")
    wait_for(lambda: not slurm.jobs(), "the workers to leave the queue")


def test_workers_are_replaced_at_their_time_limit_and_listen_on_loopback(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment, **configured(tmp_path))
    with project.start(*JOBQUEUE) as snakemake:
        project.wait_for_start(snakemake)
        job = held_job_among(slurm.processes())
        script = [parent for parent in job.parents() if "slurm_script" in " ".join(parent.cmdline())][-1]
        assert listening_hosts(snakemake.pid) == listening_hosts(script.pid) == {"127.0.0.1"}
        slurm.stand_in("sbatch", f"[ -e refused ] || {{ touch refused; {AT_THE_SUBMIT_LIMIT}; }}")
        [first] = slurm.jobs()
        slurm.ask("scontrol", "update", f"JobId={first}", "EndTime=now+2")
        project.wait_for_start(snakemake, 2)
        project.finish(snakemake)
    assert slurm.jobs("TIMEOUT") == [first]
    assert project.noted("saves") == project.noted("starts")[:1]
    assert "Its workers are replaced" in project.terminal()
    assert "refused for now" in project.terminal()


def test_queueing_is_told_and_a_batch_job_cancelled_in_the_queue_ends_the_study(tmp_path, slurm):
    [port] = free_ports(1)
    pages = {"dashboard_address": f"127.0.0.1:{port}"}
    settings = configured(tmp_path, job_extra_directives=["--hold"], scheduler_options=pages)
    project = HeldJobs(tmp_path, **slurm.environment, **settings)
    with project.start(*JOBQUEUE) as snakemake:
        project.wait_for_words(snakemake, "No dask worker yet. Waiting for batch job 1 (PENDING: JobHeld")
        assert port in {
            connection.laddr.port for connection in psutil.Process(snakemake.pid).net_connections()
        }
        slurm.ask("scancel", "1")
        assert wait_for(snakemake.poll, "the study to fail")
    assert "no dask worker arrived. Batch job 1 has ended (CANCELLED)" in project.terminal()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"queue": "lung"}, "invalid partition specified: lung"),
        ({"queue": "short"}, "Lower jobqueue.slurm.walltime"),
        ({"python": "/no/python"}, "/no/python: No such file"),
    ],
)
def test_the_study_stops_with_the_cause_if_no_worker_can_come(tmp_path, slurm, settings, cause):
    project = HeldJobs(tmp_path, **slurm.environment, **configured(tmp_path, **settings))
    terminal = project.run(*JOBQUEUE, fails=True)
    assert cause in terminal
    assert "Traceback" not in terminal
    wait_for(lambda: not slurm.jobs(), "an empty queue")
    if "walltime" in cause:
        configured(tmp_path, walltime="00:01:00", **settings)
        project.run_released(*JOBQUEUE)


def test_the_end_of_a_batch_job_is_seen_on_another_batch_system(tmp_path, slurm):
    settings = configured(tmp_path, "pbs", job_script_prologue=["echo no such module; exit 1"])
    project = HeldJobs(tmp_path / "it's é", **slurm.environment, **settings)
    slurm.stand_in("qsub", 'bash "$1" >.snakemake/dask_logs/7.head.OU 2>&1; echo 7.head; exit')
    slurm.stand_in("qdel", "exit")
    terminal = project.run(*DASK, *QUICKLY, "--crossflow-dask-jobqueue", "pbs", fails=True)
    assert "no dask worker arrived" in terminal
    assert "no such module" in terminal


def test_a_run_that_cannot_be_cut_and_would_outlast_every_worker_is_refused(tmp_path, slurm):
    study = {"escape": {"update": "ap", "rho": 0.1, "pairs": 10**7}}
    terminal = Project(tmp_path, study, **slurm.environment, **configured(tmp_path)).run(
        *JOBQUEUE, fails=True
    )
    advice = re.search(r'workers last only 20.0 minutes; .* raise walltime .* to "(.*)"', terminal)
    longer = configured(tmp_path, walltime=advice[1], queue="lung")
    terminal = Project(tmp_path, study, **slurm.environment, **longer).run(*JOBQUEUE, fails=True)
    assert "invalid partition" in terminal, "it got as far as sbatch"
