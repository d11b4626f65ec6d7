"""Whatever has happened to a results folder, the next start leaves the study's own tables in it."""

import os
import re
import shutil
import time

import pytest

from crossflow._store import parquet

from ..projects import ROOT, Project, assert_same_tables
from ..studies import study

LINE = {"update": "ap", "rho": 0.05, "particles": 3, "lines": 4, "horizon": 20}
TARGET = "global_mode_tables"


def lines(**changes):
    return {"global_mode": {**LINE, "seeds": 2, **changes}}


def assert_tables_of(project, *densities, **seeds):
    expected = study("global_mode", *(LINE | {"rho": rho} for rho in densities), **seeds)
    assert_same_tables({name: project.tables()[name] for name in expected}, expected)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"), lines())
    project.run()
    return project


@pytest.fixture
def finished(original, tmp_path):
    """A copy, whose files all have new times."""
    shutil.copytree(original.folder, tmp_path / "copy", copy_function=shutil.copy)
    return Project(tmp_path / "copy", lines())


def test_a_finished_study_has_nothing_to_do_whatever_the_times(finished):
    for index, path in enumerate(sorted(finished.files())):
        os.utime(path, (time.time() + 7200 * (-1) ** index,) * 2)
    assert "Nothing to be done" in finished.run()
    assert "Nothing to be done" in finished.run(TARGET)


def test_deleted_runs_are_made_again(finished):
    min(finished.runs()).unlink()
    finished.run(TARGET)
    assert len(finished.runs()) == 2
    shutil.rmtree(finished.results / "runs")
    assert "Verdicts" in finished.run()
    assert len(finished.runs()) == 2
    assert_tables_of(finished, 0.05)


def test_touch_hides_no_point(finished):
    finished.write(lines(rho=[0.05, 0.06]))
    assert "--touch changes nothing" in finished.run("--touch")
    finished.run("results/study/tables/global_mode.parquet")
    assert_tables_of(finished, 0.05, 0.06)


def test_an_edit_takes_effect_in_a_folder_from_the_future(finished):
    for changed, target in (lines(rho=[0.05, 0.06]), "tables"), (lines(rho=0.06), "all"):
        for path in finished.files():
            os.utime(path, (time.time() + 7200,) * 2)
        finished.write(changed)
        finished.run(target)
    assert_tables_of(finished, 0.06)


def test_another_machines_folder_is_merged(finished, tmp_path):
    other = Project(tmp_path / "other", lines(seeds=[2, 3]))
    other.run()
    shutil.copytree(other.results, finished.results, dirs_exist_ok=True)
    before = finished.runs()
    finished.run()
    assert_tables_of(finished, 0.05)
    assert "seeds: [0, 1]" in (finished.results / "report.html").read_text()
    finished.write(lines(seeds=4))
    finished.run(TARGET)
    assert_tables_of(finished, 0.05, seeds=4)
    assert finished.runs() == before


def test_a_study_that_takes_over_a_folder_says_so_and_keeps_what_it_displaces(finished):
    theirs = {path.name: path.read_bytes() for path in finished.results.glob("[tfr]*/*.p[andf]*")}
    finished.write(lines(rho=0.06), "b/study.yaml")
    terminal = finished.run(TARGET, study="b/study.yaml")
    warning = re.search(
        r"results of study.yaml, and b/study.yaml takes it over.* moved to (\S+)/,.*`name:`", terminal
    )
    assert warning.start() < terminal.index("Simulate")
    shelter = finished.folder / warning[1]
    assert {path.name: path.read_bytes() for path in shelter.glob("*/*")} == theirs
    assert {"global_mode.parquet", "validation.parquet", "global_mode.png", "global_mode.pdf"} <= set(theirs)
    assert (shelter / "report.html").exists()
    assert_tables_of(finished, 0.06)

    finished.write(lines(rho=0.05), "b/study.yaml")
    assert "takes it over" not in finished.run("--dry-run", study="b/study.yaml"), "that is an edit"


def test_a_dry_run_changes_nothing(finished):
    min(finished.runs()).unlink()
    finished.write({"name": "study", **lines(rho=[0.05, 0.06])}, "other.yaml")
    before = finished.files()
    terminal = finished.run("--dry-run", study="other.yaml")
    assert "would be moved" in terminal
    assert "Simulate" in terminal
    assert "results/007/logs" in finished.run("--dry-run", "--printshellcmds", "--config", "name=007")
    assert finished.files() == before


def test_forceall_says_that_the_runs_were_kept(finished):
    runs, before = finished.runs(), finished.files()
    terminal = finished.run("tables", "--forceall")
    assert "The stored runs were kept (2 runs)" in terminal
    assert finished.runs() == runs
    remade = [finished.results / "tables/global_mode.parquet", *finished.results.glob(".workflow/rows/*/*")]
    assert len(remade) > 1
    assert all(finished.files()[path] > before[path] for path in remade)


def test_one_more_seed_redoes_one_point_and_damaged_rows_are_made_again(finished):
    def rows():
        return {path: path.stat().st_mtime_ns for path in finished.results.glob(".workflow/rows/*/*")}

    finished.write(lines(rho=[0.05, 0.06, 0.07]))
    finished.run(TARGET)
    before = rows()
    finished.write({"global_mode": [LINE | {"rho": [0.05, 0.06, 0.07], "seeds": 2}, LINE | {"seeds": 3}]})
    finished.run(TARGET)
    assert (len(rows()), len(rows().items() & before.items())) == (3, 2)
    assert finished.tables()["global_mode"].n_lines.tolist() == [12, 8, 8]

    for path in rows():
        path.write_bytes(path.read_bytes()[:200] + bytes(8) + path.read_bytes()[208:])
    finished.write(lines(rho=[0.06, 0.07]))
    finished.run(TARGET)
    assert_tables_of(finished, 0.06, 0.07)


def test_a_folder_of_format_1_is_reused(tmp_path):
    shutil.copytree(ROOT / "tests/format_1/results", tmp_path / "results")
    project = Project(tmp_path, lines())
    runs = project.runs()
    assert parquet.describe(min(runs))["package_version"] == "0.1.0"
    terminal = project.run("tables")
    assert "Simulate" not in terminal
    assert "takes it over" not in terminal
    [warning] = re.findall("Warning.*", terminal)
    assert "too few events" in warning
    assert project.runs() == runs
    assert_tables_of(project, 0.05)


def test_a_snakefile_of_ones_own_keeps_its_rules_and_handlers(finished):
    (finished.folder / "Own").write_text(
        "import crossflow\ninclude: crossflow.workflow_file()\nonstart:\n    print('my handler')\n"
        "rule mine:\n    input: 'results/study/tables/global_mode.parquet'\n    output: 'mine'\n"
        "    shell: 'cp {input} {output}'\n"
    )
    finished.write(lines(rho=0.06))
    assert "my handler" in finished.run("mine", snakefile="Own")
    assert parquet.describe(finished.folder / "mine")["parameters"]["global_mode"][0]["rho"] == [0.06]


def test_many_points_get_jobs_that_reduce_them_and_the_same_rows_as_few(finished, tmp_path):
    few = finished.tables()["global_mode"]
    project = Project(tmp_path, lines(rho=[LINE["rho"], {"start": 0.1, "stop": 0.2, "step": 0.001}]))
    assert "Reduce runs" in project.run(TARGET)
    many = project.tables()["global_mode"]
    assert many.rho.nunique() == 102
    assert many[: len(few)].equals(few)
