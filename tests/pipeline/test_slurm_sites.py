"""Sites that are set up differently, on a real SLURM. Each piece of advice is followed."""

import re
import shlex

import pytest

from crossflow._pipeline.snakemake.slurm_executor import refuse_unsafe_paths

from ..held_jobs import HeldJobs
from ..projects import ROOT, Project, wait_for
from ..slurm import SLURM
from .test_slurm_jobqueue import QUICKLY, configured

CODE = "def f(seed, x): return {'y': x + seed}"
STUDY = "custom: {function: 'mine.py:f', x: 1, seconds: 0.1}"
SELECTING = {"SQUEUE_PARTITION": "short", "SQUEUE_USERS": "nobody", "SCANCEL_PARTITION": "short"}


def project_in(folder, study=STUDY, **environment):
    project = Project(folder, study, **environment)
    project.write(CODE, "mine.py")
    return project


def test_jobs_are_found_in_a_hidden_partition_whatever_the_environment_selects(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment, **SELECTING)
    # Nothing is hidden from root.
    slurm.stand_in("squeue", 'exec setpriv --reuid=nobody --regid=nogroup --clear-groups "$real" "$@"')
    with project.start(*SLURM, "--default-resources", "slurm_partition=secret") as snakemake:
        project.wait_for_start(snakemake)
        assert (slurm.jobs(), slurm.ask("squeue", "--all", "--noheader", "--format=%P")) == ([], "secret")
        project.finish(snakemake)
    assert "forgotten" not in project.terminal()
    assert len(project.noted("starts")) == 1


def test_a_running_job_that_squeue_does_not_show_is_cancelled_before_it_is_replaced(tmp_path, slurm):
    project = HeldJobs(tmp_path, **slurm.environment, **SELECTING)
    with project.start(*SLURM, retries=1) as snakemake:
        project.wait_for_start(snakemake)
        slurm.stand_in("squeue", '"$real" "$@" | sed "/^1|/d"; exit')
        project.wait_for_start(snakemake, 2)
        assert slurm.jobs("PENDING,RUNNING") == ["2"]
        project.finish(snakemake)


def test_each_job_gets_its_own_time_with_arrays_and_a_site_may_forbid_mem(tmp_path, slurm):
    grid = "{function: 'mine.py:f', seeds_per_job: 1, x: %d, seconds: %d}"
    project = project_in(tmp_path, f"custom: [{grid % (1, 99)}, {grid % (2, 6000)}]", **slurm.environment)
    slurm.forbid_mem()
    flags = "custom_tables", *SLURM, "--slurm-array-jobs", "all"
    terminal = project.run(*flags, fails=True)
    assert "--mem is not allowed here" in terminal
    for_each_core, none = re.search("add `(.*)` to ask .* or `(.*)` to ask", terminal).groups()
    assert "--slurm-array-jobs is ignored" in project.run(*flags, *for_each_core.split())
    asked = slurm.ask("squeue", "--noheader", "--states=all", "--sort=l", "--format=%l %m").splitlines()
    assert asked == ["15:00 4000M", "10:06:00 4000M"]
    min(project.runs()).unlink()
    project.run(*flags, *none.split())
    assert project.tables()["custom"].y.tolist() == [1, 2]


def test_a_folder_that_the_plugin_would_garble_is_refused_and_dask_runs_in_it(tmp_path, slurm):
    project = project_in(tmp_path / "a$HOME", **slurm.environment, **configured(tmp_path), **SELECTING)
    terminal = project.run("custom_tables", *SLURM, fails=True)
    assert f"cannot pass on the '$' in {project.folder}" in terminal
    assert not slurm.jobs("all")
    flags = re.search("dask's workers: (.*)", terminal)[1].replace("workflow/", f"{ROOT}/workflow/").split()
    assert "has ended" not in project.run("custom_tables", *flags, *QUICKLY)
    assert project.tables()["custom"].y.item() == 1
    wait_for(lambda: not slurm.jobs(), "an empty queue", 30)
    assert len(slurm.jobs("all")) == 1


@pytest.mark.parametrize("name", ["a`id`", "back\\slash", "50%j", "both ' and \""])
def test_other_names_that_would_be_garbled_are_refused(tmp_path, name):
    with pytest.raises(SystemExit, match="Use a folder with a plain name"):
        refuse_unsafe_paths(str(tmp_path / name / "Snakefile"))


def test_immediate_submit_is_refused_and_the_head_runs_as_a_job_instead(tmp_path, slurm):
    """The folder has an odd name that the plugin does pass on."""
    project = project_in(tmp_path / "it's é & 50% (a)", **slurm.environment)
    terminal = project.run(*SLURM, "--immediate-submit", "--notemp", fails=True)
    assert not slurm.jobs("all")
    assert not project.results.exists()
    sbatch, *flags, command = shlex.split(re.search("as a job: (sbatch .*)", terminal)[1])
    rest = [*SLURM[1:], "--until", "simulate", "-s", ROOT / "Snakefile", "--configfile", "study.yaml"]
    command = command.replace("workflow/profiles/slurm ...", shlex.join(map(str, rest)))
    # Within a job the plugin drops SLURM_CONF, which a real site does not need.
    for name in "sbatch", "squeue", "scancel", "scontrol", "sinfo", "sacct", "sacctmgr", "sshare":
        slurm.stand_in(name, f"export SLURM_CONF={slurm.environment['SLURM_CONF']}")
    slurm.ask(sbatch, "--wait", f"--chdir={project.folder}", *flags, command)
    assert len(project.runs()) == 1, (project.folder / "slurm-1.out").read_text()
    assert slurm.jobs("COMPLETED") == ["1", "2"]
