import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def close_the_plots():
    yield
    pyplot.close("all")
