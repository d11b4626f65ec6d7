"""A run says which numpy and numba made it."""

import numba
import numpy as np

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
