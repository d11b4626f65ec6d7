"""Real Snakemake runs on one machine: what they write, what they reuse, and what they survive."""

import base64
import re
import shutil
import subprocess

import pytest
from PIL import Image

import crossflow
from crossflow._experiments import experiment
from crossflow._pipeline.planning.packing import megabytes_asked
from crossflow._pipeline.planning.steps import steps_of
from crossflow._study.model import load
from crossflow._study.plan import Plan

from ..projects import (
    BIN,
    EVERY_EXPERIMENT,
    ONE_RUN,
    ROOT,
    Project,
    assert_same_tables,
    freeze,
    is_gone,
    kill,
    wait_for,
)
from ..studies import study, tables_and_verdicts

FREE_AND_JAMMED = {"chevron": {"update": "fs", "alpha": [0.06, 0.3], "M": 128, "steps": 10_000}}
WAKES = {**ONE_RUN["wake"], "rho": [0.1, 0.2], "seeds": 2}
WAKE_POINTS = [ONE_RUN["wake"] | {"rho": rho} for rho in WAKES["rho"]]


def test_a_study_ends_with_its_tables_figures_and_report(tmp_path):
    project = Project(tmp_path / "it's é & $HOME", FREE_AND_JAMMED)
    from_a_removed_section = project.results / "tables" / "wake.parquet"
    from_a_removed_section.parent.mkdir(parents=True)
    from_a_removed_section.touch()
    terminal = project.run()
    assert not from_a_removed_section.exists()
    summary = terminal[terminal.index("Study study") :]
    assert "4 quantitative tests: agrees 2, inconclusive 2, disagrees 0" in summary
    assert "6 tests of a sign or an order of magnitude: agrees 3, inconclusive 3, disagrees 0" in summary
    assert "will be removed from results/study/tables/: wake.parquet" in terminal
    assert "Runs: 2 of 2 done" in terminal
    assert "α = 0.3, M = 128: all runs jammed" in summary
    assert "Report: results/study/report.html" in summary
    assert terminal.lower().count("warning") == 1

    spec, tables = experiment("chevron"), project.tables()
    plots = Plan(load(project.folder / "study.yaml")).sections["chevron"].plots
    assert tables.keys() == {*spec.tables, "validation"}
    assert tables["chevron"].query("alpha == 0.06").dtheta0.item() > 0
    assert tables["chevron"].query("alpha == 0.3").dtheta0.isna().item()
    for name in tables:
        facts = crossflow.describe(project.results / "tables" / f"{name}.parquet")
        assert facts["parameters"]["chevron"][0]["seeds"] == [0]
        assert all(column["meaning"] for column in facts["columns"].values())

    page = (project.results / "report.html").read_text()
    assert page.count("<figcaption>") == len(plots)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for name in plots:
        picture = project.results / "figures" / f"{name}.png"
        Image.open(picture).verify()
        assert base64.b64encode(picture.read_bytes()).decode() in page
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")

    redraw = project.run("--forcerun", "redraw", "--dry-run")
    assert set(re.findall(r"^(\w+) +1$", redraw, re.MULTILINE)) == {
        "redraw",
        "chevron_figures",
        "report_page",
        "all",
    }
    project.run("--report", "snakemake.html")
    assert "angle_map.png" in (project.folder / "snakemake.html").read_text()

    project.write({"wake": WAKES})
    terminal = project.run("wake_tables")
    assert "Verdicts" not in terminal, "those were the verdicts of another study"
    assert "Not yet remade for the study as it stands: tables/validation.parquet, report.html" in terminal


def test_local_jobs_give_the_plain_tables(tmp_path):
    project = Project(tmp_path, EVERY_EXPERIMENT)
    project.run("tables")
    assert not (project.results / "figures").exists()
    assert_same_tables(project.tables(), tables_and_verdicts(EVERY_EXPERIMENT))


@pytest.fixture
def undisturbed():
    return study("wake", *WAKE_POINTS, seeds=WAKES["seeds"])


def test_a_changed_study_reuses_what_it_can_and_destroys_nothing(tmp_path, undisturbed):
    project = Project(tmp_path, {})

    def new_runs(**changes):
        before = project.runs()
        project.write({"wake": WAKES | changes})
        project.run("wake_tables")
        assert before.items() <= project.runs().items()
        return len(project.runs()) - len(before)

    assert new_runs(rho=0.2, seeds=[1], seeds_per_job=1) == 1
    assert new_runs(rho=[0.2, 0.1]) == 3
    assert_same_tables(project.tables(), undisturbed)
    assert new_runs(rho=0.1, seeds=1) == 0
    assert project.tables()["wake_error"][["rho", "n_runs"]].to_numpy().tolist() == [[0.1, 1]]
    assert new_runs(rho=0.1, seeds=1, samples=20_000) == 1
    assert set(project.tables()["dwell"].n_samples) == {20_000}


def test_a_rerun_after_kill_9_gives_the_same_tables(tmp_path, undisturbed):
    project = Project(tmp_path, {"wake": WAKES})
    for moment in (project.runs, lambda: list(project.results.glob("tables/*"))):
        with project.start("wake_tables", "--cores", 1) as snakemake:
            wait_for(moment, "the moment to strike")
            kill(victims := freeze(snakemake.pid))
        wait_for(lambda: all(map(is_gone, victims)), "the end")
        assert all(crossflow.load_run(path).data for path in project.runs())
        project.run("--unlock")
    project.run("wake_tables")
    assert_same_tables(project.tables(), undisturbed)


@pytest.mark.skipif(not shutil.which("prlimit"), reason="prlimit, from util-linux, is not installed")
def test_a_rerun_after_a_full_disk_gives_the_same_tables(tmp_path, undisturbed):
    with_room = Project(tmp_path / "with room", {"wake": WAKES}).store_the_runs()
    project, size = Project(tmp_path, {"wake": WAKES}), min(p.stat().st_size for p in with_room.runs())
    terminal = project.run("wake_tables", "--cores", 1, before=["prlimit", f"--fsize={size - 1}"], fails=True)
    assert re.search(r"cannot write results/study/runs/\S+parquet: File too large", terminal)
    assert not [path for path in project.results.glob("runs/**/*") if path.is_file()]
    project.run("wake_tables")
    assert_same_tables(project.tables(), undisturbed)


def test_a_damaged_run_is_named_and_made_again_once_deleted(tmp_path, undisturbed):
    project = Project(tmp_path, {"wake": WAKES}).store_the_runs()
    damaged = min(project.runs())
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert f"{damaged.relative_to(tmp_path)} is damaged" in project.run("wake_tables", fails=True)
    damaged.unlink()
    project.run("wake_tables")
    assert_same_tables(project.tables(), undisturbed)


def test_snakemake_refuses_a_bad_study_before_any_job(tmp_path):
    project = Project(tmp_path, "chevron:\n  update: fs\n  alpha: [0,07]\n  M: 0400\n  steps: 100\n")
    terminal = project.run(fails=True)
    assert "0,07 looks like a decimal comma" in terminal
    assert "Traceback" not in terminal
    assert not project.results.exists()


def test_the_linter_misses_only_conda(tmp_path):
    command = [BIN / "snakemake", "--lint", "--snakefile", ROOT / "Snakefile"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert set(re.findall(r"\* (.*):", report)) == {"Specify a conda environment or container for each rule."}


def test_the_figures_ask_for_the_memory_of_tables_that_did_not_exist_at_the_start(tmp_path):
    project = Project(tmp_path, {"torus": {"update": "ap", "rho": 0.4, "M": 300, "warmup": 0, "steps": 1}})
    terminal = project.run("torus_figures", "--cores", 1, "--resources", "mem_mb=10000", "--verbose")
    asked = 10_000 - int(re.findall(r"Resources after job selection: .*'mem_mb': (\d+)", terminal)[-1])
    estimate = steps_of(Plan(load(tmp_path / "study.yaml")))["torus_figures"].job.memory_mb
    snapshot = project.tables()["torus_snapshot"].memory_usage(deep=True).sum() / 1e6
    assert asked > megabytes_asked(estimate + 2 * snapshot)


def test_jobs_start_at_any_rate_unless_the_user_sets_one(tmp_path):
    project = Project(tmp_path, ONE_RUN).store_the_runs()
    assert "Submitting maximum" not in project.run("tables", "--verbose")
    limited = project.run("tables", "--forceall", "--verbose", "--max-jobs-per-timespan", "7/1s")
    assert "Submitting maximum 7 job(s)" in limited
