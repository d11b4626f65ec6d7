"""The mean-field kernel, against plain NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from crossflow._engines.fields import Fields
from crossflow._engines.loop import Schedule
from crossflow._engines.plain_fields import open_step, torus_step
from crossflow._measure.fields import FieldFlow
from crossflow._model.geometry import Geometry

KINDS = [{}, {"torus": True}, {"linearised": True}]


def new(shape=(21, 21), eta=0.06, seed=0, torus=False, linearised=False):
    geometry = Geometry.torus(*shape) if torus else Geometry.crossing(*shape, 0)
    return Fields(geometry, eta, np.random.default_rng(seed), linearised)


def inflow(fields):
    return fields.bordered[0, 1:-1, 0], fields.bordered[1, 0, 1:-1]


@pytest.mark.parametrize("shape", [(37, 37), (1, 9), (9, 1), (2, 63), (129, 2), (8, 129), (65, 8), (64, 65)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_equals_numpy(shape, kind):
    fields = new(shape, 0.03, **kind)
    plain = fields.square.copy()
    for _ in range(150):
        fields.advance(1)
        around = 0.03 if "linearised" in kind else None
        plain = torus_step(*plain) if fields.torus else open_step(*plain, inflow(fields), around)
        np.testing.assert_allclose(fields.square, plain, rtol=0, atol=1e-12)
    assert fields.square.std() > 1e-5
    flow = FieldFlow(fields, Schedule(149, 1))
    flow.look()
    np.testing.assert_allclose(flow.sums.sum(axis=(0, 1))[[0, 2]], np.sum(plain, axis=(1, 2)))


@pytest.mark.slow
def test_the_kernels_stay_within_their_arrays():
    command = [sys.executable, "-m", "pytest", "-q", f"{__file__}::test_the_kernel_equals_numpy"]
    child = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stdout


def test_swapping_the_streets_mirrors_the_fields():
    one, other = new((13, 30), 0.03, torus=True), new((30, 13), 0.03, torus=True)
    other.place(one.square[::-1].swapaxes(1, 2))
    for fields in one, other:
        fields.advance(200)
    np.testing.assert_allclose(other.square, one.square[::-1].swapaxes(1, 2), rtol=0, atol=1e-12)


def test_the_linearised_equations_are_the_first_order_of_the_full_ones():
    rng = np.random.default_rng(0)
    fields, entering = 0.1 + 1e-5 * rng.normal(size=(2, 9, 9)), 0.1 + 1e-5 * rng.normal(size=(2, 9))
    difference = np.subtract(open_step(*fields, entering), open_step(*fields, entering, around=0.1))
    assert 0 < abs(difference[:, :-1, :-1]).max() < 2e-9  # The exits differ.


def test_the_inflow_is_uniform_and_independent():
    fields, drawn = new((17, 25)), []
    for _ in range(500):
        fields.advance(1)
        drawn.append(np.concatenate(inflow(fields)))
    drawn = np.array(drawn)
    assert stats.kstest(drawn.ravel(), "uniform", (0.03, 0.06)).pvalue > 1e-4
    pairs = np.corrcoef(np.hstack([drawn[1:], drawn[:-1]]).T)[np.triu_indices(2 * (17 + 25), 1)]
    assert abs(pairs).max() < 5.5 / np.sqrt(len(drawn))  # 3500 pairs


def test_the_fields_stop_in_the_very_step_that_leaves_the_range():
    fields = new(eta=0.2, torus=True)
    plain, time = fields.square.copy(), 0
    while np.max(plain) <= 1:
        assert np.min(plain) >= 0
        plain, time = torus_step(*plain), time + 1
    for steps in 3, 500, 7:
        fields.advance(steps)
    assert (fields.left_at, fields.time) == (time, 510)
    np.testing.assert_allclose(fields.square, plain, atol=1e-12)


@pytest.mark.parametrize("kind", [*KINDS, {"torus": True, "eta": 0.3}, {"shape": (9, 30)}])
def test_a_restored_state_goes_on_as_if_undisturbed(kind):
    whole, first, second = new(**kind), new(**kind), new(seed=1, **kind)
    whole.advance(90)
    first.advance(41)
    second.restore(first.state())
    second.advance(49)
    np.testing.assert_equal(second.state(), whole.state())


@pytest.mark.parametrize(
    ("name", "value"),
    [("densities", np.zeros((2, 5, 5))), ("densities", np.full((2, 21, 21), np.nan)), ("left_at", 11)],
)
def test_a_faulty_state_is_refused_and_changes_nothing(name, value):
    fields, other = new(), new()
    other.advance(10)
    with pytest.raises(ValueError, match=name):
        fields.restore(other.state() | {name: value})
    np.testing.assert_equal(fields.state(), new().state())
