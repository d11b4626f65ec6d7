"""A user's own Snakefile runs the study that it names, or says why it cannot."""

import re
import subprocess

import pytest

from crossflow import describe

from ..projects import BIN, PATIENCE

LINES = "{update: ap, rho: 0.05, particles: 3, lines: 010, horizon: 20}"  # Snakemake reads 010 as 8.
INCLUDE = "include: crossflow.workflow_file()\n"
MODULE = "module cf:\n    snakefile: crossflow.workflow_file()\n    config: {}\n{}use rule * from cf{}\n"
CONFIGFILE = "configfile: 'mine.yaml'\n"


def snakemake(folder, *flags, fails=False):
    command = [BIN / "snakemake", *flags, "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def write(folder, snakefile, study=f"global_mode: {LINES}"):
    (folder / "Snakefile").write_text(f"import crossflow\n{snakefile}")
    (folder / "mine.yaml").write_text(study)
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text("torus: {update: ap, rho: 0.1, M: 16, steps: 10}")


def grid_in(folder, name):
    [grid] = describe(folder / f"results/{name}/tables/global_mode.parquet")["parameters"]["global_mode"]
    return grid


def test_a_configfile_line_is_read_as_typed_with_the_snakefiles_changes(tmp_path):
    write(tmp_path, CONFIGFILE + "config['global_mode']['horizon'] = 30\n" + INCLUDE)
    snakemake(tmp_path, "global_mode_tables")
    grid = grid_in(tmp_path, "mine")
    assert (grid["lines"], grid["horizon"]) == ([10], [30])


def test_a_renamed_module_runs_its_part_of_the_config_and_follows_an_edit(tmp_path):
    again = "use rule simulate from cf as cf_simulate with:\n    retries: 1\n"
    module = MODULE.format("config['study']", "", " as cf_*")
    write(tmp_path, CONFIGFILE + module + again, f"digits: 3\nstudy: {{global_mode: {LINES}}}")
    snakemake(tmp_path, "cf_tables")
    assert grid_in(tmp_path, "cf")["lines"] == [10]
    assert "Nothing to be done" in snakemake(tmp_path, "cf_tables")
    (tmp_path / "mine.yaml").write_text((tmp_path / "mine.yaml").read_text().replace("0.05", "0.06"))
    snakemake(tmp_path, "cf_global_mode_tables")
    assert grid_in(tmp_path, "cf")["rho"] == [0.06]


@pytest.mark.parametrize(
    ("snakefile", "study", "flags", "planned"),
    [
        (CONFIGFILE + MODULE.format("config", "", ""), f"global_mode: {LINES}", [], "mine/logs/global_mode"),
        (MODULE.format("dict(name='x', wake=dict(update='ap', rho=0.1))", "", ""), "", [], "x/logs/wake"),
        ("config['wake'] = dict(update='ap', rho=0.1)\n" + INCLUDE, "", [], "default/logs/wake"),
        (CONFIGFILE + INCLUDE, "digits: 3", [], "config/logs/torus"),
        (
            CONFIGFILE + INCLUDE,
            f"global_mode: {LINES}",
            ["--configfile", "config/config.yaml"],
            "config/logs/torus",
        ),
    ],
    ids=["the whole config", "a dict", "set in Python", "own keys alone", "the flag goes first"],
)
def test_the_study_that_is_planned(tmp_path, snakefile, study, flags, planned):
    write(tmp_path, snakefile, study)
    terminal = snakemake(tmp_path, "tables", "--dry-run", "--printshellcmds", *flags)
    assert f"results/{planned}" in terminal
    assert ("has no section to run" in terminal) == (study == "digits: 3")
    assert len(set(re.findall(r"^(\w+)_tables ", terminal, re.MULTILINE))) == 1


@pytest.mark.parametrize(
    ("snakefile", "study", "words"),
    [
        (INCLUDE + CONFIGFILE, f"global_mode: {LINES}", "move it above"),
        (CONFIGFILE + INCLUDE, f"global_mod: {LINES}", "did you mean global_mode"),
        (
            CONFIGFILE + MODULE.format("config", "    prefix: 'a'\n", ""),
            f"global_mode: {LINES}",
            "remove `prefix`",
        ),
        (INCLUDE + MODULE.format("dict(wake={})", "", " as cf_*"), "", "runs one crossflow study"),
    ],
    ids=["too late", "misspelt", "prefix", "two studies"],
)
def test_what_cannot_work_is_refused_with_the_form_that_does(tmp_path, snakefile, study, words):
    write(tmp_path, snakefile, study)
    assert words in snakemake(tmp_path, "tables", fails=True)
    assert not (tmp_path / "results").exists()
