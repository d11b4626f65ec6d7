"""Calls and paths as people type them."""

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow._cli import main

from ..seeded_output import CASES, small_run

KEYS = {"update": "ap", "M": 16, "steps": 50}


def test_a_tilde_is_the_home_folder_in_every_path(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    run = crossflow.simulate("chevron", alpha=0.05, **KEYS)
    run.save("~/first.parquet")
    for read in crossflow.load_run, crossflow.replay:
        assert read("~/first.parquet").parameters == run.parameters
    assert (
        crossflow.describe("~/first.parquet")["seed"] == crossflow.read_table("~/first.parquet").seed.item()
    )
    flags = [f"--{name}={value}" for name, value in KEYS.items()]
    assert main(["simulate", "chevron", "--alpha=0.05", *flags, "--out=~/second.parquet"]) == 0
    assert main(["animate", *flags, "--out=~/movie.gif"]) == 0
    assert main(["init", "~/project"]) == 0
    for command in "check", "status":
        assert main([command, "~/project/config/config.yaml"]) == 0
    made = {path.name for path in home.glob("[!.]*")}
    assert made == {"first.parquet", "second.parquet", "movie.gif", "project"}
    assert list(tmp_path.iterdir()) == [home]


@pytest.mark.parametrize("case", CASES)
def test_a_runs_parameters_and_a_tables_row_give_the_same_run(case):
    run = small_run(case)
    row = run.tables()[run.experiment].iloc[0][list(run.parameters)]
    as_floats = {
        name: float(value) if pd.api.types.is_integer(value) else value for name, value in row.items()
    }
    for keys in run.parameters, row, as_floats:
        np.testing.assert_equal(vars(crossflow.simulate(run.experiment, seed=7.0, **keys)), vars(run))


@pytest.mark.parametrize("given", [{"alpha": 0.06}, {"rho": 0.07}])
def test_a_pair_that_agrees_is_the_run_of_the_value_that_was_typed(given):
    computed = {"rho": round(0.06 / 1.06, 11), "alpha": round(0.07 / 0.93, 11)}
    both, one = (crossflow.simulate("chevron", **KEYS, **keys) for keys in (computed | given, given))
    assert both.parameters == one.parameters


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"alpha": 0.06, "rho": 0.06}, "both rho and alpha .* alpha = 0.06 gives rho = 0.0566"),
        ({"alpha": [0.05, 0.06]}, r"alpha = \[0.05, 0.06\]: give one value; to sweep"),
        ({"alpha": np.array([0.05, 0.06])}, "alpha = .*to sweep"),
        ({"alpha": 0.05, "update": ("fs", "ap")}, "update = .*to sweep"),
        ({"alpha": 0.05, "seed": range(4)}, "seed = .*to sweep"),
        ({"alpha": 0.05, "seeds": 4}, r"did you mean seed\?.*to sweep"),
        ({"alpha": np.nan}, "finite number"),
    ],
)
def test_a_slip_is_named_with_its_mend(keys, words):
    with pytest.raises(ValueError, match=words):
        crossflow.simulate("chevron", **KEYS | keys)


def test_a_value_from_arange_keeps_its_stream_and_is_warned_of():
    with pytest.warns(UserWarning, match="alpha = 0.060000000000000005 is not 0.06"):
        run = crossflow.simulate("chevron", alpha=np.arange(0.01, 0.08, 0.01)[5], **KEYS)
    assert run.parameters["alpha"] == 0.060000000000000005
