"""A run comes from the code that it is filed under, whatever that code does."""

import json
import multiprocessing
import os
import shutil
from pathlib import Path

import pytest

import crossflow._experiments.custom.run  # noqa: F401 (tests change its limits)
from crossflow._input.values import InputError
from crossflow._study.model import from_written, load
from crossflow._study.plan import Plan

from ..own_code import planned, tabulated, write


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def folder(plan):
    return plan.sections["custom"].runs[0].folder


def y_of(plan):
    return list(tabulated(plan)["custom"].y)


IMPORTING = """
    import random, crossflow
    def f(seed):
        from tools import first
        return {"y": first.N, "noise": random.random()}
    if __name__ == "__main__":
        import plots
"""
MODULES = {
    "tools/__init__.py": "",
    "tools/first.py": "from .second import N",
    "tools/second.py": "import plain.third\nN = plain.third.N",
    "plain/third.py": "N = 1",
    "plots.py": "",
    "crossflow/__init__.py": "",
}


def with_modules(**changes):
    for name, text in (MODULES | changes).items():
        write(name, text)
    return planned(IMPORTING)


def test_runs_are_filed_under_the_modules_that_the_file_imports():
    first = with_modules()
    for name, text in MODULES.items():
        counts = name.startswith(("tools", "plain"))
        assert (folder(with_modules(**{name: f"{text}\nx = 1"})) != folder(first)) == counts
        assert folder(with_modules(**{name: f"{text}\n# x = 1"})) == folder(first)
    second = with_modules(**{"plain/third.py": "N = 2"})
    before, after = (tabulated(plan)["custom"] for plan in (first, second))
    assert (before.y[0], after.y[0]) == (1, 2)
    assert before.noise[0] == after.noise[0] == pytest.approx(NOISE, abs=1e-12)
    assert y_of(Plan(from_written(json.loads(json.dumps(first.study.frozen()))))) == [1]
    assert {path.read_text() for path in Path("results/study/code").glob("*/plain/third.py")} == {
        "N = 1",
        "N = 2",
    }


# What version 0.2 gave for that study.
NOISE, OLD_FOLDER, OLD_COPY = (
    0.7547071489862515,
    "custom/2586046fcf3a9858",
    "results/study/code/mine-4c47d8e129307b26.py",
)


def test_the_modules_as_first_seen_inherit_the_runs_of_version_0_2():
    assert folder(with_modules()) != OLD_FOLDER
    write(OLD_COPY, IMPORTING)
    assert folder(plan := with_modules()) == OLD_FOLDER
    assert y_of(plan) == [1]
    assert folder(with_modules(**{"plain/third.py": "N = 2"})) != OLD_FOLDER
    assert folder(with_modules()) == OLD_FOLDER


def test_a_module_that_was_edited_since_inherits_nothing():
    with_modules()
    write(OLD_COPY, IMPORTING)
    for age, path in enumerate(["plain/third.py", OLD_COPY, "mine.py"]):
        os.utime(path, (2e9 - 10 * age,) * 2)
    assert folder(Plan(load(Path("study.yaml")))) != OLD_FOLDER


KERNEL = """
    import sys, numba, numpy as np, beside
    sys.path.append("far")
    import elsewhere
    del sys.modules["elsewhere"]
    TABLE = np.loadtxt("data", ndmin=1)

    @numba.njit(cache=True)
    def kernel():
        return beside.one() + elsewhere.ten() + TABLE[0] + THOUSANDS, np.random.random()

    def f(seed, x):
        global THOUSANDS
        THOUSANDS = 1000 * x
        y, noise = kernel()
        return {"y": y, "noise": noise, "compiled": len(kernel.stats.cache_misses)}
"""


@pytest.mark.slow
def test_a_cached_kernel_follows_all_that_is_compiled_into_it(monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def runs(one, ten, hundred, x=1):
        write("beside.py", f"import numba\n@numba.njit(cache=True)\ndef one(): return {one}")
        write("far/elsewhere.py", f"import numba\n@numba.njit\ndef ten(): return {ten}")
        write("data", str(hundred))
        shutil.rmtree("results/study/.workflow", ignore_errors=True)
        return tabulated(planned(KERNEL, f"{{function: 'mine.py:f', x: {x}, seeds: 2}}"))["custom_runs"]

    first = runs(1, 10, 100)
    assert (list(first.y), list(first.compiled)) == ([1111, 1111], [1, 0])
    assert list(runs(2, 10, 100).y) == [1112] * 2
    assert list(runs(2, 20, 100).y) == [1122] * 2
    assert list(runs(2, 20, 200, x=[1, 2]).y) == [1222] * 2 + [2222] * 2
    again = runs(1, 10, 100)
    assert (list(again.y), list(again.compiled)) == ([1111, 1111], [0, 0])
    assert list(again.noise) == list(first.noise) != list(first.noise)[::-1]


POOL = """
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor
    from plain import third

    def work(x):
        return x + third.N

    def f(seed, method):
        context = multiprocessing.get_context(method)
        if method == "spawn":
            pool = context.Pool(1)  # and never closed
            return {"y": sum(pool.map_async(work, [10, 20]).get(120))}
        with ProcessPoolExecutor(1, context) as pool:
            return {"y": pool.submit(third.own).result(120) + sum(pool.map(work, [10, 20]))}
"""


@pytest.mark.slow
def test_a_pool_runs_the_code_as_it_was_when_the_study_was_read():
    write("plain/third.py", "N = 1\ndef own(): return 100")
    plan = planned(POOL, "{function: 'mine.py:f', method: [forkserver, spawn]}")
    write("plain/third.py", "raise SystemExit")
    Path("mine.py").unlink()
    assert y_of(plan) == [132, 32]
    assert multiprocessing.active_children() == []


def test_a_series_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr("crossflow._experiments.custom.run.LEAST_SECONDS", 0)
    plan = planned("def f(seed):\n    while True: yield {'y': 1}", "{function: 'mine.py:f', seconds: 1e-4}")
    with pytest.raises(InputError, match=r"mine.py: .* samples and 0.1 seconds, since it seems never to end"):
        tabulated(plan)


GROWING = """
    def f(seed):
        kept = []
        for _ in range(800):
            try:
                kept.append(b"x" * 10**6)
                sum(range(20_000))
            except Exception:
                pass
        return {"y": 1}
"""


def test_a_function_is_stopped_far_beyond_its_memory():
    with pytest.raises(
        InputError, match=r"mine.py, line \d.* taken [\d.]+ MB, far beyond its memory_mb of 1;"
    ):
        tabulated(planned(GROWING, "{function: 'mine.py:f', memory_mb: 1}"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_function_is_stopped_before_a_jobs_memory_runs_out(version, monkeypatch):
    monkeypatch.setattr("crossflow._experiments.custom.run._CGROUPS", Path("cgroup"))
    monkeypatch.setattr("crossflow._experiments.custom.run._OWN_CGROUPS", Path("own"))
    write("own", ["5:cpu:/\n4:memory:/job/step\n", "0::/job/step\n"][version - 1])
    job = ["cgroup/memory/job", "cgroup/job"][version - 1]
    write(f"{job}/step/memory.max", "max\n")
    write(f"{job}/{['memory.limit_in_bytes', 'memory.max'][version - 1]}", f"{10**9}\n")
    write(f"{job}/memory.stat", f"anon {5 * 10**8}\ntotal_rss {5 * 10**8}\n")
    assert y_of(planned(GROWING.replace("800", "300"))) == [1]
    write(f"{job}/memory.stat", f"anon {96 * 10**7}\ntotal_rss {96 * 10**7}\n")
    with pytest.raises(InputError, match="the memory was about to run out"):
        tabulated(planned(GROWING))
