"""The `custom` section under the real Snakemake."""

import html
import shutil

import pandas as pd

from ..projects import Project, wait_for

CODE = """\
import pathlib, time
import numba
import helper

@numba.njit(cache=True)
def scaled(x):
    return 10 * x

def f(seed, x, label):
    pathlib.Path("started").touch()
    while pathlib.Path("hold").exists():
        time.sleep(0.05)
    return {"y": scaled(x) + helper.OFFSET, "n_jammed": seed, "jammed": [seed, 1]}  # </pre>
"""
STUDY = """
custom:
  function: own code/é.py:f
  x: [1, 2]
  label: <i>$(x)
  seeds: 2
  seeds_per_job: 2
"""
FILE = "own code/é.py"


def test_jobs_use_the_code_as_it_was_and_only_changed_code_runs_again(tmp_path):
    project = Project(tmp_path, STUDY)
    project.write(CODE, FILE)
    project.write("OFFSET = 0.5", "own code/helper.py")
    (tmp_path / "hold").touch()
    with project.start("--cores", 1) as snakemake:
        wait_for(lambda: (tmp_path / "started").exists() or snakemake.poll() is not None, "the first job")
        project.write(changed := CODE.replace("10 * x", "20 * x"), FILE)
        (tmp_path / "hold").unlink()
        wait_for(lambda: snakemake.poll() is not None, "the study")
    assert snakemake.returncode == 0, project.terminal()
    assert list(project.tables()["custom"].y) == [10.5, 20.5]
    [copy] = project.results.glob("code/*.py")
    assert copy.read_text() == CODE
    report = (project.results / "report.html").read_text()
    assert CODE in html.unescape(report)
    assert "<i>" not in report
    assert report.count("<img") == 1

    assert project.status()["runs_done"] == 0
    project.run("tables")
    assert list(project.tables()["custom"].y) == [20.5, 40.5]
    assert len(project.runs()) == 8
    project.write("# A comment.\n" + changed, FILE)
    assert "Nothing to be done" in project.run("tables", "--dry-run")


def test_an_exception_shows_its_line_and_the_other_runs_are_collected(tmp_path):
    project = Project(tmp_path, "custom: {function: 'mine.py:f', x: [0, 1, 2], seeds: [3], seconds: 0.1}")
    project.write("open('ran', 'w').close()\ndef f(seed, x):\n    return {'y': seed / x}\n", "mine.py")
    cause = "mine.py, line 3, in f: `return {'y': seed / x}`: ZeroDivisionError"
    assert cause in project.run(fails=True)
    (tmp_path / "ran").unlink()
    status = project.status()
    assert (status["runs_done"], status["runs_total"]) == (2, 3)
    assert cause in status["failures"][0]["cause"]
    assert "y has no error; add seeds" in project.command("collect")
    assert list(pd.read_parquet(project.results / "partial/tables/custom.parquet").y) == [3, 1.5]
    assert not (tmp_path / "ran").exists()


def test_another_study_file_with_other_code_does_not_overwrite_the_tables(tmp_path):
    project = Project(tmp_path, study := "custom: {function: 'mine.py:f'}")
    project.write("def f(seed): return {'y': 1}", "mine.py")
    project.run("custom_tables")
    project.write(study, "other/study.yaml")
    project.write("def f(seed): return {'y': 2}", "other/mine.py")
    assert "takes it over" in project.run("--dry-run", study="other/study.yaml")


def test_runs_that_are_copied_over_others_renew_all_that_follows_from_them(tmp_path):
    here, there = (Project(tmp_path / name, "custom: {function: 'mine.py:f'}") for name in ("here", "there"))
    for y, project in enumerate([here, there]):
        project.write("def f(seed): return {'y': float(open('y.txt').read())}", "mine.py")
        project.write(str(y), "y.txt")
    here.run()
    there.run("custom_tables")
    shutil.copytree(there.results / "runs", here.results / "runs", dirs_exist_ok=True)
    terminal = here.run("custom_tables")
    assert here.tables()["custom"].y.item() == 1
    assert "Not yet remade for the study as it stands: tables/validation.parquet, figures/" in terminal


POOLED = """\
import multiprocessing
import helper

def f(seed, p):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return {"y": pool.apply(helper.scaled, [p])}
"""


def test_an_edited_module_makes_new_runs_and_a_first_fraction_changes_the_old_files(tmp_path):
    project = Project(tmp_path, "custom: {function: 'mine.py:f', p: 1, seconds: 0.1}")
    project.write(POOLED, "mine.py")
    project.write("def scaled(p): return 10 * p", "helper.py")
    project.run("custom_tables")
    project.write("def scaled(p): return 20 * p", "helper.py")
    project.write("custom: {function: 'mine.py:f', p: [0.5, 1], seconds: 0.1}")
    project.run("custom_tables")
    assert list(project.tables()["custom"].y) == [10, 20]
    assert [pd.read_parquet(path).p.dtype for path in project.runs()] == [float] * 3
