"""Two real clusters with one accounting database: their limits, and our advice on those, followed."""

import re

import pytest

from ..held_jobs import HeldJobs
from ..projects import Project, press_control_c, wait_for
from ..slurm import SLURM, slurm_or_skip
from .test_slurm_jobqueue import JOBQUEUE, configured

# One group, so that one worker starts the database.
pytestmark = pytest.mark.xdist_group("accounting")


@pytest.fixture(scope="module")
def site():
    with slurm_or_skip(accounting=True) as cluster:
        yield cluster


def resources(account="physics", **others):
    return "--default-resources", f"slurm_account={account}", *(f"{key}={others[key]}" for key in others)


def test_another_qos_or_account_lifts_a_limit(tmp_path, site):
    project = HeldJobs(tmp_path, **site.environment)
    for too_tight, words in {
        resources(qos="short"): "5 minutes are more than its QOS allows. Lower max_job_hours",
        resources("brief", slurm_qos="normal"): "more than your association (account) allows",
    }.items():
        terminal = project.run_released(*SLURM, *too_tight, fails=True)
        assert words in terminal
        assert "another slurm_partition, qos or slurm_account with --default-resources" in terminal
        assert not site.jobs()
    assert "slurm_qos has no effect; call it qos" in terminal
    project.run_released(*SLURM, *resources(qos="normal"))


def test_smaller_runs_and_a_lower_max_job_hours_fit_a_qos(tmp_path, site):
    keys, flags = {"function": "mine.py:f", "seconds": 0.1}, ("--until", "simulate", *SLURM)
    project = Project(tmp_path, {"custom": keys | {"memory_mb": 2000}}, **site.environment)
    project.write("def f(seed): return {'y': 1}", "mine.py")
    terminal = project.run(*flags, *resources(qos="small"), fails=True)
    assert re.search(r"more than its QOS allows, with \d+ MB of memory. Make the runs smaller", terminal)
    project.write({"custom": keys | {"memory_mb": 100}})
    project.run(*flags, *resources(qos="small"))
    project.write({"max_job_hours": 0.02, "custom": keys | {"seeds": 2}})
    project.run(*flags, *resources(qos="short"))
    assert len(project.runs()) == 2
    assert "short 1:00" in site.ask("squeue", "--states=COMPLETED", "--format=%q %l")


@pytest.mark.parametrize("by", ["resource", "environment"])
def test_jobs_on_another_cluster_are_followed_and_cancelled(tmp_path, site, by):
    variables, flags = {"SBATCH_CLUSTERS": "test"}, resources()
    if by == "resource":
        variables, flags = {}, resources(slurm_cluster="test")
    project = HeldJobs(tmp_path, **site.on_another_cluster, **variables)
    with project.start(*SLURM, *flags, retries=1) as snakemake:
        project.wait_for_start(snakemake)
        site.ask("scancel", *site.jobs())
        project.wait_for_start(snakemake, 2)
        assert press_control_c(snakemake) != 0
    wait_for(lambda: not site.jobs(), "an empty queue", 30)
    assert "forgotten" not in project.terminal()
    project.run_released(*SLURM, *flags)
    assert len(project.noted("starts")) == 3


def test_dask_is_told_to_choose_another_cluster_in_the_environment(tmp_path, site):
    settings = configured(tmp_path, account="physics", job_extra_directives=["-M test"])
    project = HeldJobs(tmp_path, **site.on_another_cluster, **settings)
    variable = re.search(r"and set (\w+) in the environment", project.run(*JOBQUEUE, fails=True))[1]
    project.environment |= {variable: "test", **configured(tmp_path, account="physics")}
    assert "has ended" not in project.run_released(*JOBQUEUE)
    wait_for(lambda: not site.jobs(), "an empty queue", 30)
