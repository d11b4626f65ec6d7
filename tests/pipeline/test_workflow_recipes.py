"""The recipes of the manual, followed as a reader would follow them."""

import os
import re
import subprocess
import sys

import frictionless
import numpy as np
import pandas as pd
import pytest

from ..projects import BIN, PATIENCE, ROOT

_, *PARTS = re.split(r"^## (.*)", PAGE := (ROOT / "docs/recipes.md").read_text("utf-8"), flags=re.M)
RECIPES = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
BLOCK = re.compile(r"^(?:`(\S+)`\n\n)?```(\w+)\n(.*?)^```", re.M | re.S)


@pytest.fixture
def project(tmp_path):
    follow(tmp_path, PAGE.partition("\n## ")[0])
    return tmp_path / "my-project"


def follow(folder, text):
    """Saves the files and runs the rest. The tests of SLURM have the command that needs one."""
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    for file, language, code in BLOCK.findall(text):
        if file:
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(code)
            continue
        code = code.replace("profiles/slurm", "profiles/slurm --dry-run")
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=PATIENCE)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()


def table(project, study, name):
    return pd.read_parquet(project / f"results/{study}/tables/{name}.parquet")


def test_every_recipe_has_a_test():
    assert len(RECIPES) == 7


def test_an_observable(project):
    follow(project, RECIPES["Your own observable"])
    velocities = table(project, "velocity", "custom")
    assert velocities.v.is_monotonic_decreasing
    assert velocities.v.between(0.85, 1).all()
    assert (project / "results/velocity/report.html").exists()


def test_a_precision_and_its_figure(project):
    follow(project, RECIPES["A precision target"] + RECIPES["A figure for a paper"])
    tilts = table(project, "precise", "chevron")
    assert (tilts.dtheta0_err <= 0.01).all()
    assert tilts.n_runs.nunique() > 1
    assert b"/MediaBox [ 0 0 244.8 " in (project / "tilt.pdf").read_bytes()
    assert len(re.findall(r"\d\(\d+\)", (project / "tilt.tex").read_text())) == len(tilts)


def test_from_two_studies_to_a_supplement(project):
    follow(project, RECIPES["From two studies to a phase diagram, a collapse and a supplement"])
    supplement = project / "supplement"
    assert frictionless.validate(supplement / "datapackage.json").valid
    pooled = pd.read_csv(supplement / "tables/torus_continued.csv")
    assert pooled.groupby("M").n_runs.unique().map(list).to_dict() == {16: [4], 32: [6], 64: [4]}
    diagram = pd.read_csv(supplement / "figures/phase_diagram.csv")
    assert (
        diagram[["x", "y", "value"]].to_numpy().tolist()
        == pooled[["rho", "M", "velocity"]].to_numpy().tolist()
    )
    # The curves cross their half height far closer together than without the scaling.
    curves = pd.read_csv(supplement / "figures/collapse.csv").groupby("series")
    scaled = [curve.x[curve.y < 0.5].min() for _, curve in curves]
    plain = pooled[pooled.velocity < 0.35].groupby("M").rho.min()
    assert len(scaled) == 3
    assert np.ptp(np.log(scaled)) < np.ptp(np.log(plain)) / 2
    assert (supplement / "figures/collapse.pdf").read_bytes().startswith(b"%PDF")


def test_a_rectangle(project):
    follow(project, RECIPES["A rectangle"])
    assert table(project, "rectangle", "chevron").M_north.tolist() == [64, 256]


def test_a_rule_which_is_also_the_shipped_example(project):
    follow(project, RECIPES["A Snakemake step of your own"])
    for path in (ROOT / "workflow/examples/own-rule").iterdir():
        assert path.read_text() == (project / "own-rule" / path.name).read_text()
    velocities = table(project / "own-rule", "study", "torus").velocity.round(3)
    exported = pd.read_csv(project / "own-rule/velocities.csv")
    assert exported.velocity.tolist() == velocities.tolist()
    assert exported.warmed_up.all()


def test_a_cluster(project):
    follow(project, RECIPES["A cluster"])
    assert table(project, "large", "chevron").n_runs.tolist() == [4, 4]
