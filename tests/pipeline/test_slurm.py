"""One study on a real SLURM, and the faults of its jobs."""

import re
from pathlib import Path

import crossflow
from crossflow._pipeline.planning.packing import SNAKEMAKE_MB

from ..every_section import assert_plain_tables, project_in
from ..projects import (
    ENDLESS,
    EVERY_EXPERIMENT,
    ONE_RUN,
    Project,
    assert_same_tables,
    fail_for_want_of_a_folder,
    family,
    is_gone,
    press_control_c,
    simulations_among,
    wait_for,
)
from ..slurm import SLURM


def peak_mb(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


def test_slurm_gives_the_plain_tables_whatever_is_saved_in_the_study_meanwhile(tmp_path, slurm):
    project = project_in(tmp_path, **slurm.environment)
    # Every job starts after a typo was saved in the study.
    slurm.stand_in("sbatch", "echo 'name: [oops' >study.yaml")
    project.run("validation", *SLURM)
    rounds = assert_plain_tables(project)
    asked = slurm.ask("squeue", "--noheader", "--states=COMPLETED", "--format=%k %l %m").splitlines()
    assert sum("rule_simulate" in line for line in asked) == len(EVERY_EXPERIMENT) + rounds
    assert all(re.search(r" \d+:00 \d+M$", line) for line in asked)


def test_a_long_run_goes_on_in_further_jobs_without_its_study_file_or_a_home(tmp_path, slurm):
    # The jam comes after a few jobs, and long before the last one that was planned.
    keys, home = {"update": "ap", "alpha": 0.3, "M": 256, "steps": 10**6}, tmp_path / "home"
    homeless = {"HOME": str(home), "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    project = Project(tmp_path, {"max_job_hours": 4e-4, "chevron": keys}, **homeless, **slurm.environment)
    # Not even root can write under a file.
    slurm.stand_in("sbatch", "[ -f home ] || { mv study.yaml renamed.yaml; mv home gone; touch home; }")
    terminal = project.run("chevron_tables", *SLURM)
    assert_same_tables(project.tables(), crossflow.simulate("chevron", **keys).tables())
    assert home.is_file()
    assert not project.checkpoints()
    asked = slurm.ask("squeue", "--noheader", "--states=all", "--format=%l %T").splitlines()
    assert set(asked) == {"1:00 COMPLETED"}
    assert terminal.count("Going on from step") == len(asked) - 1 > 0
    assert terminal.count("Simulate chevron") > len(asked), "the spare jobs were not submitted"


def test_a_preempted_run_goes_on_within_its_memory_and_control_c_saves_it_too(tmp_path, slurm):
    project = Project(tmp_path, ENDLESS, **slurm.environment)
    with project.start(*SLURM, "--retries", 0) as snakemake:
        wait_for(project.has_started_a_run, "the run")
        slurm.preempt()
        going_on = wait_for(lambda: re.search(r"Going on from step (\S+)", project.terminal()), "a new job")
        processes = slurm.processes(slurm.jobs("RUNNING")[-1])
        [job] = simulations_among(processes)
        snakemakes = [peak_mb(p) for p in processes if p.cmdline()[1:3] == ["-m", "snakemake"]]
        asked = int(slurm.ask("squeue", "--noheader", "--states=RUNNING", "--format=%m").removesuffix("M"))
        assert len(snakemakes) == 2
        assert sum(snakemakes) < SNAKEMAKE_MB
        assert SNAKEMAKE_MB + sum(map(peak_mb, family(job.pid))) < asked
        assert press_control_c(snakemake) != 0
    wait_for(lambda: is_gone(job) and not slurm.jobs(), "the job to end")
    assert project.status()["checkpoint_steps"] > int(going_on[1].replace(",", ""))


def test_a_failed_slurm_job_shows_its_error_and_asks_for_more_on_a_retry(tmp_path, slurm):
    fail_for_want_of_a_folder(Project(tmp_path, ONE_RUN, **slurm.environment), *SLURM, "--retries", 1)
    asked = slurm.ask("squeue", "--noheader", "--states=FAILED", "--sort=i", "--format=%l %m")
    first, second = ([int(n) for n in re.findall(r"(\d+)(?::00|M)", line)] for line in asked.splitlines())
    assert second == [2 * first[0], 2 * first[1]]
