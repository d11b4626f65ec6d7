"""Saved lattices and checkpoints that a release wrote go on as they did there."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from crossflow import load_lattice
from crossflow._experiments import experiment
from crossflow._experiments.shared.runs import Checkpointing, make_run
from crossflow._store.archive import read_header

FORMAT_1 = Path(__file__).parents[1] / "format_1"
LATER = np.load(FORMAT_1 / "lattices/130-steps-later.npz")


@pytest.mark.parametrize("name", list(LATER))
def test_a_saved_lattice_goes_on_as_it_did(name):
    lattice = load_lattice(FORMAT_1 / f"lattices/{name}.lattice")
    twins = [lattice]
    if name != "torus-from-a-start":
        twins.append(type(lattice)(seed=3, **lattice.parameters))
    for twin in twins:
        twin.step(200 - twin.time)
        assert np.array_equal([twin.sites, twin.last_hops], LATER[name])


@pytest.mark.parametrize("path", sorted(FORMAT_1.glob("checkpoints/*")), ids=lambda path: path.stem)
def test_a_checkpoint_ends_in_the_undisturbed_run(path, tmp_path):
    run, said = read_header(path)["run"], []
    spec = experiment(run["experiment"])
    point = spec.point(**run["parameters"])
    saving = Checkpointing(Path(shutil.copy(path, tmp_path)), np.inf, lambda: False, said.append)
    resumed = make_run(spec, point, run["seed"], checkpointing=saving)
    assert [words[:18] for words in said] == ["Going on from step"], said
    np.testing.assert_equal(resumed.data, make_run(spec, point, run["seed"]).data)
