import pytest

import crossflow

from .folders import EVERYTHING, made

WARMUPS = """
chevron:
  - {update: ap, alpha: [0.03, 0.06], M: 64, warmup: [10, 400], steps: 4000, seeds: 4}
  - {update: fs, alpha: [0.03, 0.06], M: [32, 64], warmup: 400, steps: 4000, seeds: 4}
"""


@pytest.fixture(scope="session")
def folder_of_everything(tmp_path_factory):
    return made(tmp_path_factory.mktemp("everything"), EVERYTHING)


@pytest.fixture(scope="session")
def everything(folder_of_everything):
    return crossflow.open_results(folder_of_everything)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return made(tmp_path_factory.mktemp("warmups"), WARMUPS, "warmups")


@pytest.fixture
def results(folder):
    return crossflow.open_results(folder)
