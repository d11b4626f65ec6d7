"""One command runs each point to its precision, and the tables depend on the study alone."""

import re
import shutil

import pytest

import crossflow

from ..projects import DASK, ROOT, Project, assert_same_tables, freeze, is_gone, kill, wait_for

CODE = """
import numpy as np

def noise(seed, width):
    x, y = np.random.default_rng([seed, int(100 * width)]).normal(0, width, 2)
    return {"x": 5 + x, "y": y}
"""


def study(**changes):
    keys = {"function": "noise.py:noise", "width": [0.001, 0.5, 4], "seeds": 4, "seconds": 0.01}
    return {"custom": keys | {"precision": {"x": "2%", "y": 0.2}, "max_seeds": 40} | changes}


def project_in(folder, **changes):
    project = Project(folder, study(**changes))
    project.write(CODE, "noise.py")
    return project


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = project_in(tmp_path_factory.mktemp("precise"))
    project.checked = project.command("check")
    project.words = project.run()
    return project


# One group, so that one worker makes the fixture.
pytestmark = pytest.mark.xdist_group("precision")


def test_each_point_gets_the_runs_that_it_needs(finished):
    table = finished.tables()["custom"]
    easy, middling, hopeless = table.itertuples()
    assert table.precision_reached.tolist() == [True, True, False]
    assert (easy.n_runs, hopeless.n_runs) == (4, 40)
    assert 10 < middling.n_runs < 40
    assert middling.x_err <= 0.02 * middling.x
    assert middling.y_err <= 0.2
    needed = 40 * max(hopeless.x_err / (0.02 * hopeless.x), hopeless.y_err / 0.2) ** 2
    page = (finished.results / "report.html").read_text()
    said = re.search(r"width = 4: precision not reached.*? about ([\d,]+) runs", page)[1]
    assert int(said.replace(",", "")) == pytest.approx(needed, abs=1)
    assert "reached at 2 of 3 points" in page
    assert re.search("at least 12 runs.*at most 120 runs", finished.checked)
    assert f"x has the error {middling.x_err:.3g} against a target of {0.02 * middling.x:.3g}" in (
        finished.command("status")
    )
    assert [point["reached"] for point in finished.status()["precision"]] == [True, True, False]
    assert "width = 4: precision not reached in 40 runs" in finished.words
    assert "Nothing to be done" in finished.run()


def test_a_kill_and_dask_change_no_table(finished, tmp_path):
    project = project_in(tmp_path)
    with project.start("tables", "--cores", 1) as snakemake:
        wait_for(lambda: len(project.runs()) > 12, "the second round")
        kill(victims := freeze(snakemake.pid))
    wait_for(lambda: all(map(is_gone, victims)), "the end")
    project.run("--unlock")
    project.run("tables", *DASK, "--cores", 2)
    assert_same_tables(project.tables(), finished.tables())


def test_a_tighter_precision_reuses_the_runs_and_a_looser_one_ignores_those_it_does_not_need(
    finished, tmp_path
):
    shutil.copytree(finished.folder, tmp_path / "copy")
    project = project_in(tmp_path / "copy", precision={"x": "1.6%"}, max_seeds=48)
    before = project.runs()
    project.run("tables")
    assert before.items() < project.runs().items()
    assert (project.tables()["custom"].n_runs >= finished.tables()["custom"].n_runs).all()

    project.write(study())
    shutil.rmtree(project.results / ".workflow")
    assert "Simulate" not in project.run("tables")
    assert_same_tables(project.tables(), finished.tables())


def test_a_point_whose_runs_all_jam_ends_and_one_with_rare_events_goes_on(tmp_path):
    torus = {
        "update": "ap",
        "rho": 0.45,
        "M": 32,
        "steps": 500,
        "precision": {"velocity": 0.01},
        "max_seeds": 4,
    }
    lines = {"update": "ap", "rho": 0.001, "particles": 3, "lines": 20, "horizon": 20}
    rare = lines | {"rho": 0.002, "precision": {"angle": 1}}
    jams = {
        "update": "ap",
        "alpha": 0.5,
        "M": 64,
        "steps": 5000,
        "seeds": 9,
        "precision": {"lifetime": "40%"},
    }
    project = Project(tmp_path, {"torus": torus, "chevron": jams, "global_mode": [lines, rare]})
    terminal = project.run("tables")
    assert "no number of runs would reach it, since every run jammed" in terminal
    assert "all runs jammed (4)" in terminal
    tables = project.tables()
    assert tables["torus"][["n_runs", "precision_reached"]].to_numpy().tolist() == [[4, False]]
    assert tables["global_mode"].precision_reached.isna().tolist() == [True, False]
    assert tables["global_mode"].n_lines[1] >= 5 * 20
    [jams] = tables["chevron"].itertuples()
    assert (jams.n_jammed, jams.precision_reached) == (jams.n_runs, True)
    assert 9 <= jams.n_runs <= 14, "the error of a lifetime from n jams is 1/√n of it"


def test_a_column_that_the_function_does_not_give_is_named_after_the_first_runs(tmp_path):
    project = project_in(tmp_path, precision={"xx": 0.1}, width=1)
    assert "did you mean x" in project.run("tables", fails=True)
    assert len(project.runs()) == 4


FROM_A_FILE = """
import numpy as np

def f(seed):
    return {"x": np.random.default_rng(seed).normal(0, np.loadtxt("sigma.txt"))}
"""


def test_nothing_that_is_kept_outlives_the_runs_that_it_came_from(tmp_path):
    project = Project(tmp_path, {})
    project.write(FROM_A_FILE, "noise.py")

    def row(sigma, target):
        project.write(str(sigma), "sigma.txt")
        keys = {"function": "noise.py:f", "seconds": 0.01, "seeds": 16, "max_seeds": 60}
        project.write({"custom": keys | {"precision": {"x": target}}})
        project.run("custom_tables")
        return project.tables()["custom"].iloc[0]

    assert row(0.1, 0.2).n_runs == 16
    shutil.move(project.results / "runs", tmp_path / "narrow")
    row(1.2, 0.19)
    wide = row(1.2, 0.2)
    assert wide.precision_reached
    assert wide.x_err <= 0.2
    assert 25 < wide.n_runs < 55

    [status] = project.results.glob(".workflow/precision/custom/*")
    status.write_text(status.read_text().replace(f"{wide.n_runs},", "20,"))
    assert row(1.2, 0.2).equals(wide)

    # The first runs are overwritten in place, and none is missing at any start.
    shutil.copytree(tmp_path / "narrow", project.results / "runs", dirs_exist_ok=True)
    narrow = row(1.2, 0.2)
    assert narrow.n_runs == 16
    assert narrow.x_err < 0.05


def test_a_wrong_flag_in_a_table_of_version_0_3_is_corrected(tmp_path):
    shutil.copytree(ROOT / "tests/format_1/precision-0.3", tmp_path, dirs_exist_ok=True)
    project = Project(tmp_path, (tmp_path / "study.yaml").read_text())
    assert project.tables()["custom"].precision_reached.item()
    terminal = project.run("results/study/tables/custom.parquet")
    assert "Simulate" not in terminal
    assert re.search("precision not reached in 2 runs: .*too few runs .* about 9 runs", terminal)
    assert not project.tables()["custom"].precision_reached.item()


FAILS_AT_TIMES = """
import os, numpy as np

def f(seed, fault):
    if fault == "always" and seed == 1:
        raise ValueError("no such luck")
    if fault == "once" and seed == 9 and not os.path.exists("crashed"):
        open("crashed", "w").close()
        os._exit(3)
    return {"x": np.random.default_rng(seed).normal()}
"""


def test_a_run_that_fails_stops_the_rounds_of_no_other_point(tmp_path):
    keys = {"function": "noise.py:f", "seconds": 0.01, "seeds": 8, "precision": {"x": 0.2}}
    project = Project(tmp_path, {"custom": keys | {"fault": ["always", "never", "once"]}})
    project.write(FAILS_AT_TIMES, "noise.py")
    terminal = project.run("custom_tables", fails=True)
    assert re.search(r"1 run failed:\n.*fault = always, seed 1: .*no such luck", terminal)
    always, never, _ = project.status()["precision"]
    assert (always["reached"], never["reached"]) == (None, True)
    assert never["runs"] > 16
    made = [crossflow.load_run(path) for path in project.runs()]
    assert any(run.seed == 9 and run.parameters["fault"] == "once" for run in made), "it was tried again"
