"""Runs and tables on disk."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow._store import parquet

from ..seeded_output import CASES, small_run

FORMAT_1 = Path(__file__).parents[1] / "format_1"


def assert_same_run(found, expected):
    np.testing.assert_equal(vars(found), vars(expected))


@pytest.fixture
def stored(tmp_path):
    small_run("wake ap").save(tmp_path / "run.parquet")
    return tmp_path / "run.parquet"


@pytest.mark.parametrize("case", CASES)
def test_a_run_comes_back_whole_and_replays_from_its_file(tmp_path, case):
    run, path = small_run(case), tmp_path / "run.parquet"
    run.save(path)
    assert_same_run(crossflow.load_run(path), run)
    assert_same_run(crossflow.replay(path), run)
    facts = crossflow.describe(path)
    assert (facts["seed"], facts["parameters"]) == (7, run.parameters)
    assert (facts["format_version"], facts["package_version"]) == (1, crossflow.__version__)
    assert list(facts["columns"]) == list(pd.read_parquet(path))
    assert all(column["meaning"] and "unit" in column for column in facts["columns"].values())


@pytest.mark.parametrize("name", ["chevron", "torus", "wake", "escape", "global_mode"])
def test_runs_of_format_1_open(name):
    path = FORMAT_1 / f"{name}-run.parquet"
    run, row = crossflow.load_run(path), pd.read_parquet(path).iloc[0]
    assert (run.experiment, run.seed, crossflow.describe(path)["format_version"]) == (name, 7, 1)
    for column, values in run.data.items():
        np.testing.assert_array_equal(np.ravel(values), np.ravel(row[column]))
    assert len(run.tables()[name]) > 0


def test_tables_of_format_1_open_and_keep_their_columns():
    old = crossflow.read_table(FORMAT_1 / "chevron-table.parquet")
    new = crossflow.load_run(FORMAT_1 / "chevron-run.parquet").tables()["chevron"]
    assert old.alpha.item() == 0.06
    assert old.dtypes.equals(new.dtypes[old.columns])


@pytest.mark.parametrize("read", [crossflow.load_run, crossflow.read_table, crossflow.describe])
def test_a_cut_file_is_named(stored, read):
    content = stored.read_bytes()
    for length in (0, 3, len(content) // 2, len(content) - 1):
        stored.write_bytes(content[:length])
        with pytest.raises(ValueError, match=f"{stored} is damaged"):
            read(stored)


def test_a_flipped_bit_is_caught_or_harmless(stored):
    content, whole, caught = stored.read_bytes(), crossflow.load_run(stored), []
    for at in range(0, len(content), 23):
        stored.write_bytes(content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :])
        try:
            found = crossflow.load_run(stored)
        except ValueError as error:
            caught.append(str(error))
        else:
            assert_same_run(found, whole)
    assert caught
    assert all(str(stored) in message for message in caught)


def test_a_newer_format_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(parquet, "FORMAT_VERSION", parquet.FORMAT_VERSION + 1)
        small_run("wake ap").save(tmp_path / "new.parquet")
    with pytest.raises(ValueError, match=r"new.parquet has format \d.*upgrade"):
        crossflow.load_run(tmp_path / "new.parquet")


def test_other_files_are_not_taken_for_runs(tmp_path):
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "other.parquet")
    with pytest.raises(ValueError, match="not written by crossflow"):
        crossflow.load_run(tmp_path / "other.parquet")
    with pytest.raises(ValueError, match="is a table, not a run"):
        crossflow.load_run(FORMAT_1 / "chevron-table.parquet")


def test_a_run_of_another_model_version_is_not_replayed(stored):
    replace(crossflow.load_run(stored), model_version=0).save(stored)
    with pytest.raises(ValueError, match="version 0 of the wake model"):
        crossflow.replay(stored)


def test_a_writer_killed_in_mid_file_leaves_the_folder_as_it_was(stored):
    script = """
import os, pathlib, sys
from crossflow._store.files import atomic_write
with atomic_write(pathlib.Path(sys.argv[1])) as file:
    file.write(b"PAR1" * 10_000)
    os.kill(os.getpid(), 9)
"""
    before = pd.read_parquet(stored.parent)
    for path in (stored, stored.with_name("new.parquet")):
        assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    pd.testing.assert_frame_equal(pd.read_parquet(stored.parent), before)
