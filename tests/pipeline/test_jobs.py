"""What a simulation job loads and compiles, on any machine."""

import os
import subprocess
import sys

import numpy as np
import pytest

import crossflow

from ..projects import ROOT

CROSSING = {"alpha": 0.06, "M": 128, "steps": 400}
TORUS = (
    "import crossflow; print(crossflow.simulate('torus', update='ap', rho=0.1, M=8, steps=9).data['hops'])"
)


def start(*arguments, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "cwd": ROOT}
    return subprocess.Popen([sys.executable, *arguments], env=os.environ | environment, **options)


def output(process):
    text, _ = process.communicate()
    assert process.returncode == 0, text
    return text


def test_a_simulation_loads_neither_the_theory_nor_pandas_nor_the_plotting_stack(tmp_path):
    script = """
import sys, crossflow._pipeline.jobs.dispatch, tests.seeded_output as small
for case in small.CASES:
    small.small_run(case).save(sys.argv[1])
print(*sys.modules)
"""
    loaded = set(output(start("-c", script, tmp_path / "run.parquet")).split())
    assert "numba" in loaded
    assert not loaded & {"crossflow.theory", "crossflow.shadow", "pandas", "matplotlib", "snakemake"}


def test_the_theory_loads_no_engine():
    script = "import sys; from crossflow.theory import *; print(*sys.modules)"
    assert "crossflow._engines" not in output(start("-c", script)).split()


def test_of_several_jobs_only_one_compiles(tmp_path):
    jobs = [start("-c", TORUS, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1") for _ in range(3)]
    saved = [line for job in jobs for line in output(job).splitlines() if "data saved" in line]
    assert len(saved) == len(set(saved)) == len(list(tmp_path.rglob("*.nbc"))) > 0


def test_a_job_runs_without_a_home_that_it_can_write(tmp_path):
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], os.devnull)
    output(start("-c", TORUS, TMPDIR=str(tmp_path), **nowhere))
    assert list(tmp_path.rglob("*.nbc"))


def test_a_generic_cpu_gives_the_same_lattices_and_numbers():
    tests = (
        "tests/engines/test_lattices.py",
        "tests/store/test_store.py",
        "-k",
        "test_lattices or seeded and chevron",
    )
    assert " passed" in output(start("-m", "pytest", *tests, NUMBA_CPU_NAME="generic", PYTEST_ADDOPTS=""))


@pytest.mark.parametrize("update", ["fs", "ap"])
def test_a_generic_cpu_goes_on_from_this_ones_checkpoint(tmp_path, update):
    script = f"""
import pathlib, sys
from crossflow._experiments import experiment
from crossflow._experiments.shared.runs import Checkpointing, make_run, save_run
spec, folder, looks = experiment("chevron"), pathlib.Path(sys.argv[1]), iter(range(99))
saving = Checkpointing(folder / "checkpoint", 600, lambda: next(looks) == int(sys.argv[2]), print)
run = make_run(spec, spec.point(update="{update}", **{CROSSING}), 0, checkpointing=saving)
save_run(spec, run, folder / "run.parquet")
"""
    assert "paused at step" in start("-c", script, tmp_path, "5").communicate()[0]
    assert "Going on" in output(start("-c", script, tmp_path, "-1", NUMBA_CPU_NAME="generic"))
    expected = crossflow.simulate("chevron", update=update, **CROSSING)
    np.testing.assert_equal(crossflow.load_run(tmp_path / "run.parquet").data, expected.data)
