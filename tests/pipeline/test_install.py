"""The package, installed by pip outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata

import pandas as pd
import pytest
from packaging.requirements import Requirement

from ..projects import QUICK_TO_COMPILE, ROOT


def run(*command, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def needed_by(requirements, extras, found):
    for wanted in map(Requirement, requirements or []):
        applies = not wanted.marker or any(wanted.marker.evaluate({"extra": e}) for e in ["", *extras])
        if applies and (key := (wanted.name, frozenset(wanted.extras))) not in found:
            found.add(key)
            needed_by(metadata.requires(wanted.name), wanted.extras, found)
    return {name for name, _ in found}


def clean_environment(folder):
    """Pip, the build back end and the declared dependencies alone, linked in so as to need no network."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    [site] = folder.glob("lib/python*/site-packages")
    for name in needed_by([*metadata.requires("crossflow"), "pip", "hatchling"], [], set()):
        package = metadata.distribution(name)
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(package.locate_file(top))
    return folder / "bin" / "python", site


@pytest.fixture
def repository(tmp_path):
    folder = tmp_path / "source"
    local = shutil.ignore_patterns(".*", "__pycache__", "results", "build")
    shutil.copytree(ROOT, folder, ignore=local)
    git = "git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "test"]):
        run(*git, *command)
    return folder


def installed(tmp_path, repository, through):
    """A function that runs Snakemake in a new project, that project's folder, and the installed package."""
    python, site = clean_environment(tmp_path / "mon environnement é")
    pip, offline = (python, "-m", "pip"), ("--no-index", "--no-build-isolation")
    if through == "wheel":
        run(*pip, "wheel", *offline, "--no-deps", "--wheel-dir", tmp_path, repository)
    run(*pip, "install", *offline, next(tmp_path.glob("*.whl"), f"git+{repository.as_uri()}"))
    shutil.rmtree(repository)
    project = tmp_path / "mes études"
    run(python.with_name("crossflow"), "init", project)
    assert "valid study" in run(python.with_name("crossflow"), "check", cwd=project)
    (project / "config" / "config.yaml").write_text(json.dumps({"name": "été 1", **QUICK_TO_COMPILE}))
    return lambda *flags: run(python, "-m", "snakemake", *flags, cwd=project), project, site / "crossflow"


def test_from_a_wheel(tmp_path, repository):
    snakemake, project, package = installed(tmp_path, repository, "wheel")
    files = set(package.rglob("*"))
    snakemake("--cores", "2")
    assert "agrees" in (project / "results/été 1/report.html").read_text()
    assert set(package.rglob("*")) == files, "an install may be read-only"

    for name in (
        "_experiments/torus/figures.py",
        "_experiments/torus/tables.py",
        "_engines/parallel.py",
        "_template/workflow/rules/runs.smk",
    ):
        (package / name).write_text("# A comment.\n" + (package / name).read_text())
    assert "Nothing to be done" in snakemake("--dry-run")
    estimators = package / "_experiments/torus/tables.py"
    estimators.write_text(estimators.read_text() + "CHANGED = True\n")
    plan = snakemake("--dry-run")
    assert "Make the torus tables" in plan
    assert "Simulate" not in plan
    declaration = package / "_experiments/torus/__init__.py"
    declaration.write_text(declaration.read_text().replace("model_version=", "model_version=100 + "))
    assert "Simulate torus" in snakemake("--dry-run")


def test_from_git_with_its_cluster_profiles(tmp_path, repository):
    snakemake, project, _ = installed(tmp_path, repository, "git")
    snakemake("--until", "simulate", "--profile", "workflow/profiles/dask", "--cores", "1")
    snakemake("torus_tables", "--cores", "2")
    assert pd.read_parquet(project / "results/été 1/tables/torus.parquet").n_runs.item() == 2
    assert "executor: slurm" in (project / "workflow/profiles/slurm/config.yaml").read_text()
