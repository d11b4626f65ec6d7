"""A sweep that has not ended: its status, its partial results and its failures."""

import re

import pandas as pd

import crossflow
from crossflow._study.model import load
from crossflow._study.plan import Plan

from ..projects import (
    PATIENCE,
    Project,
    freeze,
    kill,
    simulations_under,
    wait_for,
)

TORUS = {"update": "ap", "M": 32, "steps": 300}


def test_a_sweep_stopped_half_way_is_counted_and_tabulated(tmp_path):
    free, jammed = {0.05, 0.1}, {0.4, 0.45}
    project = Project(tmp_path, {"torus": TORUS | {"rho": [*free, *jammed], "seeds": 2, "seeds_per_job": 2}})
    assert "nothing to collect" in project.command("collect", fails=True)
    assert project.status()["runs_left"] == 8
    assert not project.results.exists()
    with project.start("tables", "--cores", 1) as snakemake:
        wait_for(lambda: len(project.runs()) >= 6, "three points")
        frozen = freeze(snakemake.pid)
        done, before = (
            [crossflow.load_run(path).parameters["rho"] for path in project.runs()],
            project.files(),
        )
        status = project.status()
        assert project.files() == before
        terminal = project.command("collect")
        kill(frozen)
    [missing] = (free | jammed) - set(done)  # Jobs of equal cost start in any order.
    counts = [status[f"runs_{kind}"] for kind in ("total", "done", "jammed", "failed", "left")]
    assert counts == [8, 6, sum(rho in jammed for rho in done), 0, 2]
    assert status["core_seconds_left"] > 0
    assert "Partial results: 6 of 8 runs" in terminal
    assert "100%" in terminal
    assert not project.tables()
    page = (project.results / "partial/report.html").read_text()
    assert "jammed runs end sooner" in page
    assert f"rho = {missing}, M = 32, warmup = 128, steps = 300: 2 of 2 runs are missing" in page
    for path in project.results.glob("partial/tables/*"):
        header = crossflow.describe(path)
        assert (header["partial"], header["missing"]["runs"]) == (True, 2)
    assert b"partial: 2 of 8" in (project.results / "partial/figures/torus_order.png").read_bytes()

    project.run("--unlock")
    project.run("tables")
    assert "partial" not in crossflow.describe(project.results / "tables/torus.parquet")
    for name in "torus", "torus_order":
        final = project.tables()[name].query(f"rho != {missing}").reset_index(drop=True)
        pd.testing.assert_frame_equal(project.tables("partial/tables")[name], final, check_exact=True)


def test_runs_from_elsewhere_are_counted_and_a_damaged_one_is_left_out(tmp_path):
    project = Project(tmp_path, {"torus": TORUS | {"rho": [0.05, 0.45], "seeds": 2}}).store_the_runs()
    assert re.search(r"torus +4 +4 +2 +0 +0", project.command("status"))
    assert "stored already: 4 of 4 runs" in project.command("check")
    damaged = min(project.runs())
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert f"Left out: {damaged.relative_to(tmp_path)} is damaged" in project.command("collect")
    assert project.tables("partial/tables")["torus"].n_runs.tolist() == [1, 2]
    assert "is damaged" in (project.results / "partial/report.html").read_text()


def test_a_failed_run_is_named_and_stops_no_other_of_its_job(tmp_path):
    project = Project(tmp_path, {"torus": TORUS | {"rho": [0.05, 0.1, 0.15]}})
    in_the_way = (
        project.results / "runs" / Plan(load(tmp_path / "study.yaml")).sections["torus"].runs[1].folder
    )
    in_the_way.parent.mkdir(parents=True)
    in_the_way.touch()
    terminal = project.run("tables", "--cores", 1, fails=True)
    assert terminal.count("Simulate torus") == 1
    assert len(project.runs()) == 2
    summary = terminal[terminal.index("Study study") :]
    assert re.search(r"1 run failed:\n.*torus at .*rho = 0.1, .*seed 0: .*File exists", summary)
    assert "crossflow collect study.yaml" in summary
    [failure] = project.status()["failures"]
    assert "File exists" in failure["cause"]
    assert "Traceback" in (tmp_path / failure["log"]).read_text()

    in_the_way.unlink()
    project.run("torus_tables")
    assert project.status()["runs_failed"] == 0


def test_a_run_that_takes_its_process_with_it_stops_no_other(tmp_path):
    project = Project(tmp_path, {"job_minutes": 10**6, "torus": TORUS | {"rho": 0.05, "steps": [300, 10**9]}})
    with project.start("tables", "--cores", 1) as snakemake:
        wait_for(project.has_started_a_run, "the long run")
        [job] = simulations_under(snakemake.pid)
        kill(job.children())
        assert snakemake.wait(PATIENCE) != 0
    assert len(project.runs()) == 1
    assert "steps = 1000000000, seed 0: its process was killed by SIGKILL" in project.terminal()
