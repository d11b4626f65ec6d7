"""A run says which numpy and numba made it."""

from dataclasses import replace

import numba
import numpy as np
import pytest

import crossflow

from ..seeded_output import small_run
from .test_store import FORMAT_1


def test_a_new_run_records_them(tmp_path):
    small_run("wake ap").save(path := tmp_path / "run.parquet")
    versions = {"numpy": np.__version__, "numba": numba.__version__}
    assert crossflow.describe(path)["library_versions"] == versions
    assert crossflow.load_run(path).library_versions == versions


def test_an_old_run_does_not_get_todays_when_it_is_saved_again(tmp_path):
    crossflow.load_run(FORMAT_1 / "wake-run.parquet").save(path := tmp_path / "run.parquet")
    assert crossflow.load_run(path).library_versions == {}


def test_replay_warns_of_another_numpy_only(tmp_path):
    run = small_run("wake ap")
    replace(run, library_versions={"numpy": "1.20.0", "numba": "0.50"}).save(path := tmp_path / "run.parquet")
    with pytest.warns(UserWarning, match=f"made with NumPy 1.20.0, and this is NumPy {np.__version__}"):
        crossflow.replay(path)
    # Any warning fails a test.
    for versions in {}, {"numpy": np.__version__, "numba": "0.50"}:
        replace(run, library_versions=versions).save(path)
        crossflow.replay(path)
