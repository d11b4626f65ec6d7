import os
import secrets
import signal
import sys

import psutil
import pytest
from hypothesis import HealthCheck, settings

from .projects import ROOT, is_gone, kill, variable, wait_for
from .slurm import slurm  # noqa: F401 (a fixture)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The tests already fill the cores, and idle BLAS threads spin.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["PYTHONPATH"] = f"{ROOT}/tests/quick_start:{os.environ.get('PYTHONPATH', '')}".rstrip(":")

# A background job ignores Ctrl-C, and nohup ignores SIGHUP. The runs that we interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

# How the names of the files begin whose tests start a workflow or a cluster.
LONGEST_FIRST = "test_slurm", "test_dask", "test_workflow", "test_install", "test_jobs"


@pytest.fixture(autouse=True)
def no_process_outlives_its_test(request):
    """An orphan has left its family, so a test's processes are told by a random word that they inherit."""
    if not request.node.get_closest_marker("workflow"):
        yield
        return
    earlier, mark = set(psutil.process_iter()), secrets.token_hex()
    os.environ["STARTED_BY_TEST"] = mark
    yield
    del os.environ["STARTED_BY_TEST"]
    left = [new for new in set(psutil.process_iter()) - earlier if variable(new, "STARTED_BY_TEST") == mark]
    try:
        wait_for(lambda: all(map(is_gone, left)), f"the end of {left}", 30)
    finally:
        kill(left)


@pytest.fixture(autouse=True)
def no_figure_outlives_its_test():
    """`plot` and `map` leave their figures open in pyplot, where the next test would find them."""
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def rank(item):
    matches = [item.path.stem.startswith(prefix) for prefix in LONGEST_FIRST]
    return [*matches, True].index(True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Long tests go out first, one by one. The others go out by the file, within which they share runs."""
    items.sort(key=rank)
    for item in items:
        by_file = pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}")
        item.add_marker(pytest.mark.workflow if rank(item) < len(LONGEST_FIRST) else by_file)
