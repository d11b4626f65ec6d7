"""`crossflow simulate` and `crossflow init`."""

import numpy as np
import pytest

import crossflow
from crossflow._cli import main

POINT = ["simulate", "chevron", "--update", "ap", "--alpha", "0.09", "--M", "32", "--steps", "1e3"]


def test_the_command_and_the_call_make_the_same_run(tmp_path, capsys):
    assert main([*POINT, "--seed", "3", "--out", str(tmp_path / "new" / "run.parquet")]) == 0
    run = crossflow.simulate("chevron", update="alternating_parallel", alpha=0.09, M=32, steps=1000, seed=3)
    np.testing.assert_equal(vars(crossflow.load_run(tmp_path / "new" / "run.parquet")), vars(run))
    printed = capsys.readouterr()
    assert f"{run.data['dtheta0']:.6g} ±" in printed.out
    assert "100%" in printed.err


def test_a_jam_is_announced(capsys):
    assert main([*POINT, "--update", "fs", "--alpha", "0.4"]) == 0
    assert "the run jammed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--alpha", "0,09"], "decimal comma"),
        (["--rho", "0.1"], "both rho and alpha"),
        (["--seed", "-1"], "seed -1 is out of range"),
        (["--out", "kept"], "kept exists already"),
        (["--out", "kept/run.parquet"], "cannot write kept/run.parquet"),
    ],
)
def test_a_bad_flag_is_refused_before_the_run(tmp_path, monkeypatch, capsys, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept").write_text("mine")
    assert main([*POINT, *flags]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert words in line
    assert (tmp_path / "kept").read_text() == "mine"


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "config" / "config.yaml").read_text() == "mine"
    assert f"kept the existing {tmp_path}/config/config.yaml" in capsys.readouterr().out
    assert (tmp_path / "Snakefile").exists()
    assert main(["init", str(tmp_path / "Snakefile")]) == 1
