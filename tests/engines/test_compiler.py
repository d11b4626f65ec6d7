"""What a first call compiles, and what it tells the user."""

import copy
import gc
import os
import pty
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from numba.core.registry import cpu_target

from crossflow import Crossing
from crossflow._jit.compiler import bound, kernel
from crossflow._jit.kernel_struct import KernelStruct

TWO_KERNELS = """
import sys
from crossflow._jit.compiler import kernel
print(kernel(lambda x: x + 1)(1), kernel(lambda x, y: x + y)(1, 2), "scipy.linalg" in sys.modules)
"""


@pytest.fixture
def session(tmp_path):
    def run(prelude="", **streams):
        if not (script := tmp_path / "script.py").exists():
            script.write_text(prelude + TWO_KERNELS)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        return subprocess.run([sys.executable, script], env=environment, text=True, check=True, **streams)

    return run


def test_a_terminal_is_told_of_the_wait_once_and_the_next_session_loads_no_compiler(session):
    screen, terminal = pty.openpty()
    printed = [session(stderr=terminal).stdout for _ in range(2)]
    assert printed == ["2 3 True\n", "2 3 False\n"]
    assert os.read(screen, 4096).count(b"crossflow is compiling") == 1
    for end in screen, terminal:
        os.close(end)


@pytest.mark.parametrize(("prelude", "notices"), [("", 0), ("import sys; sys.modules['ipykernel'] = sys", 1)])
def test_a_notebook_is_told_and_a_log_is_not(session, prelude, notices):
    finished = session(prelude)
    assert (finished.stdout.count("crossflow is compiling"), finished.stderr) == (notices, "")


@dataclass(frozen=True)
class Inner(KernelStruct):
    factors: tuple[float, float]


@dataclass(frozen=True)
class Outer(KernelStruct):
    offset: int
    inner: Inner
    table: np.ndarray


@kernel
def _scale(struct, row):
    for column in range(struct.table.shape[1]):
        struct.table[row, column] = struct.table[row, column] * struct.inner.factors[row] + struct.offset


def test_a_kernel_reads_a_struct_and_a_copy_has_arrays_of_its_own():
    table = np.ones((2, 6))
    struct = Outer(-3, Inner((0.5, 2.0)), table[:, ::2])
    bound(_scale, copy.deepcopy(struct), open_ended=(0,))(0)
    _scale(struct, 1)
    assert table.tolist() == [[1] * 6, [-1, 1] * 3]
    with pytest.raises(TypeError, match="cannot hold a bool"):
        Inner((True, False))


def test_compiling_leaves_numba_and_the_collector_as_they_were_even_after_an_error():
    with pytest.raises(Exception, match="no_such_field"):
        kernel(lambda struct: struct.no_such_field)(Inner((0.5, 2.0)))
    assert gc.isenabled()
    assert "resolve_function_type" not in vars(cpu_target.typing_context)


@pytest.mark.parametrize("line", ["from . import limits", "from . import (\n    other,\n    limits,\n)"])
def test_an_edit_to_an_imported_module_renews_a_kernel(tmp_path, line):
    (package := tmp_path / "package").mkdir()
    (package / "other.py").touch()
    (package / "user.py").write_text(
        f"from crossflow._jit.compiler import kernel\n{line}\nprint(kernel(lambda: limits.MOST)())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for most in 1, 22:
        (package / "limits.py").write_text(f"MOST = {most}")
        command = [sys.executable, "-B", "-m", "package.user"]
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == most


def test_with_the_jit_disabled_a_users_kernel_is_plain_and_a_lattice_still_steps(tmp_path):
    code = """
import crossflow, numba
for rule in {}, {"rule": "side_step", "rule_arguments": {"q": 0.5}}:
    crossing = crossflow.Crossing(update="fs", alpha=0.1, M=20, **rule)
    print(crossing.tally(50).east_hops.sum())
print(type(numba.njit(lambda: 1)).__name__)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()
    rules = {}, {"rule": "side_step", "rule_arguments": {"q": 0.5}}
    hops = [Crossing(update="fs", alpha=0.1, M=20, **rule).tally(50).east_hops.sum() for rule in rules]
    assert printed == [*map(str, hops), "function"]
