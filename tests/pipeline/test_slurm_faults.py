"""A real SLURM's bad day, under the installed version of the official plugin."""

import re
import signal

from crossflow._pipeline.snakemake.slurm_queries import QueuedJob, is_about_time

from ..held_jobs import HeldJobs
from ..projects import ONE_RUN, Project, press_control_c, wait_for
from ..slurm import AT_THE_SUBMIT_LIMIT, HOST, SLURM


def test_the_study_outlasts_an_outage_and_a_preemption(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    with project.start(*SLURM) as snakemake:
        project.wait_for_start(snakemake)
        with slurm.outage():
            project.wait_for_words(snakemake, "Unable to contact slurm controller")
        project.wait_for_words(snakemake, "SLURM answers again")
        [first] = slurm.jobs()
        slurm.preempt()
        project.wait_for_start(snakemake, 2)
        project.finish(snakemake)
    assert slurm.jobs("PREEMPTED") == [first]
    assert f"job {first} was preempted" in project.terminal()
    assert len(project.noted("starts")) == 2
    assert project.noted("saves") == project.noted("starts")[:1]


def test_jobs_wait_at_a_submit_limit_and_are_found_after_slurm_has_forgotten_them(tmp_path, slurm):
    project = HeldJobs(tmp_path, jobs=3, **slurm.environment)
    # Real limits take an accounting database.
    slurm.stand_in("sbatch", f"[ -e lifted ] || {{ echo $$ >>refusals; {AT_THE_SUBMIT_LIMIT}; }}")
    # The plugin's own queries fail, and jobs drop out of the others as soon as they end.
    slurm.stand_in("squeue", 'case "$*" in *%r*) "$real" "$@" | sed /COMPLETED/d; exit;; esac; exit 1')
    with project.start(*SLURM) as snakemake:
        project.wait_until(snakemake, lambda: len(project.noted("refusals")) > 3)
        (tmp_path / "lifted").touch()
        project.finish(snakemake)
    assert project.terminal().count("QOSMaxSubmitJobPerUserLimit") == 1
    assert project.terminal().count("SLURM has forgotten job") == len(project.noted("starts")) == 3


def test_a_forgotten_job_without_output_has_failed(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    slurm.stand_in("sbatch", "echo 77; exit")
    assert "SLURM job 77 ended without its output" in project.run(*SLURM, fails=True)


def test_a_refusal_that_cannot_pass_ends_the_study_at_once(tmp_path, slurm):
    """With the real Snakefile and no profile, as the remedies must not depend on a project's profile."""
    project = Project(tmp_path, ONE_RUN, **slurm.environment)
    slurm.stand_in("sbatch", "echo >>submissions")
    flags = "--executor", "slurm", "--jobs", 5, "--cores", 1, "--retries", 2
    terminal = project.run(*flags, "--default-resources", "slurm_partition=lung", fails=True)
    assert "SLURM refused a job" in terminal
    assert "invalid partition specified: lung" in terminal
    assert "Traceback" not in terminal
    assert (tmp_path / "submissions").read_text() == "\n"


def test_a_job_too_long_for_its_partition_ends_the_study_with_the_fix(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    terminal = project.run(*SLURM, "--default-resources", "slurm_partition=short", fails=True)
    assert "5 minutes are more than partition short allows. Lower max_job_hours" in terminal
    assert len(slurm.jobs("CANCELLED")) == len(slurm.jobs("all")) == 1
    project.run_released(*SLURM, "--default-resources", "slurm_partition=main")


def test_only_a_limit_on_one_job_is_final():
    final = "AssocMaxWallDurationPerJobLimit", "AssocMaxCpuMinutesPerJobLimit"
    passing = "AssocMaxJobsLimit", "AssocGrpCPURunMinutesLimit", "QOSMaxCpuPerUserLimit", "Priority"
    limits = [QueuedJob("PENDING", reason, "main").exceeded_limit for reason in final + passing]
    assert limits == ["your association (account)"] * len(final) + [""] * len(passing)
    assert all(map(is_about_time, final))
    assert not QueuedJob("PENDING", "PartitionTimeLimit", "short,main").exceeded_limit


def test_the_study_goes_on_when_its_only_node_is_back(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    slurm.stand_in("sbatch", 'set -- --no-requeue "$@"')
    # With an accounting database, this is how the plugin learns which node has failed.
    slurm.stand_in("sacct", f'case "$*" in *nodelist*) touch node_named; echo {HOST}; exit;; esac')
    with project.start(*SLURM, retries=1) as snakemake:
        project.wait_for_start(snakemake)
        with slurm.dead_node():
            project.wait_for_words(snakemake, "SLURM holds them back for")
        project.wait_for_start(snakemake, 2)
        project.finish(snakemake)
    assert (tmp_path / "node_named").exists()
    assert len(slurm.jobs("NODE_FAIL")) == 1
    assert "will be excluded" not in project.terminal()


def test_sigterm_to_the_head_alone_cancels_its_jobs_and_leaves_no_lock(tmp_path, slurm):
    project = Project(tmp_path, ONE_RUN, **slurm.environment)
    slurm.stand_in("sbatch", 'set -- --hold "$@"')
    with project.start(*SLURM) as snakemake:
        wait_for(slurm.jobs, "the job")
        snakemake.send_signal(signal.SIGTERM)
        assert snakemake.wait(20) != 0
    assert len(slurm.jobs("CANCELLED")) == len(slurm.jobs("all")) == 1
    assert not project.locks()
    assert "Run the same command to go on" in project.terminal().splitlines()[-1]


def test_jobs_that_cannot_be_cancelled_come_with_the_command_that_ends_them(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    slurm.stand_in("scancel", "exit 1")
    terminal = project.run(*SLURM, "--default-resources", "slurm_partition=short", fails=True)
    slurm.stand_in("scancel", "")
    assert slurm.jobs()
    slurm.ask(*re.search("End them with `(.*)`", terminal)[1].split())
    assert not slurm.jobs()


def test_control_c_during_a_status_check_ends_the_jobs_on_a_node_without_a_home(tmp_path, slurm):
    home = tmp_path / "home"
    project = HeldJobs(tmp_path, HOME=str(home), XDG_CACHE_HOME="", **slurm.environment)
    # Not even root can write under a file.
    slurm.stand_in("sbatch", "rm -r home; touch home")
    slurm.stand_in("squeue", 'case "$*" in *--name*) touch checking; exec sleep 400;; esac')
    with project.start(*SLURM) as snakemake:
        project.wait_for_start(snakemake)
        project.wait_until(snakemake, (tmp_path / "checking").exists)
        slurm.stand_in("squeue", "")
        assert press_control_c(snakemake) != 0
    wait_for(lambda: not slurm.jobs(), "the job to end")
    assert len(slurm.jobs("CANCELLED")) == 1
    assert home.is_file()


def test_a_wrong_account_ends_the_study_at_once(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    # Real accounts take an accounting database.
    words = "sbatch: error: Batch job submission failed: Invalid account or account/partition combination"
    slurm.stand_in("sbatch", f"echo $$ >>refusals; echo '{words}' >&2; exit 1")
    assert words in project.run(*SLURM, "--default-resources", "slurm_account=fysics", fails=True)
    assert len(project.noted("refusals")) == 1


def test_an_unexpected_error_in_a_submission_is_shown_whole(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment)
    slurm.stand_in("sbatch", r"printf '\377'; exit")
    terminal = project.run(*SLURM, fails=True)
    assert re.search(r"Traceback.*in run_job.*UnicodeDecodeError", terminal, re.DOTALL)
