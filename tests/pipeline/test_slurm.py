"""One study on a real SLURM, and the faults of its jobs."""

import re

import psutil

from ..projects import (
    ENDLESS,
    EVERY_EXPERIMENT,
    ONE_RUN,
    Project,
    assert_same_tables,
    fail_for_want_of_a_folder,
    is_gone,
    press_control_c,
    simulations_among,
    wait_for,
)
from ..slurm import SLURM
from ..studies import tables_and_verdicts


def simulations_in(project):
    """SLURM's jobs are nobody's children, so they are told by their folder."""
    return simulations_among(p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(project.folder))


def test_slurm_gives_the_plain_tables(tmp_path, slurm):
    project = Project(tmp_path, EVERY_EXPERIMENT, **slurm.environment)
    project.run("validation", *SLURM)
    assert_same_tables(project.tables(), tables_and_verdicts(EVERY_EXPERIMENT))
    asked = slurm.ask("squeue", "--noheader", "--states=COMPLETED", "--format=%k %l %m").splitlines()
    assert sum("rule_simulate" in line for line in asked) == 5
    assert all(re.search(r" \d+:00 \d+M$", line) for line in asked)


def test_control_c_ends_the_jobs_on_slurm(tmp_path, slurm):
    project = Project(tmp_path, ENDLESS, **slurm.environment)
    with project.start(*SLURM) as snakemake:
        [job] = wait_for(lambda: simulations_in(project), "a job")
        assert press_control_c(snakemake) != 0
    wait_for(lambda: is_gone(job) and not slurm.ask("squeue", "--noheader"), "the job to end")


def test_a_failed_slurm_job_shows_its_error_and_asks_for_more_on_a_retry(tmp_path, slurm):
    fail_for_want_of_a_folder(Project(tmp_path, ONE_RUN, **slurm.environment), *SLURM, "--retries", 1)
    asked = slurm.ask("squeue", "--noheader", "--states=FAILED", "--sort=i", "--format=%l %m")
    first, second = ([int(n) for n in re.findall(r"(\d+)(?::00|M)", line)] for line in asked.splitlines())
    assert second == [2 * first[0], 2 * first[1]]
