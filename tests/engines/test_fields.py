"""The mean-field kernel, against plain NumPy."""

import numpy as np
import pytest
from scipy import stats

from crossflow._engines.fields import Fields
from crossflow._engines.plain_fields import open_step, torus_step

KINDS = [{}, {"torus": True}, {"linearised": True}]


def new(M=21, eta=0.06, seed=0, **kind):
    return Fields(M, eta, np.random.default_rng(seed), **kind)


def inflow(fields):
    return fields.bordered[0, 1:-1, 0], fields.bordered[1, 0, 1:-1]


@pytest.mark.parametrize("M", [8, 37, 70])
@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_equals_numpy(M, kind):
    fields = new(M, 0.05, **kind)
    plain = fields.square.copy()
    for _ in range(300):
        fields.advance(1)
        around = 0.05 if "linearised" in kind else None
        plain = torus_step(*plain) if fields.torus else open_step(*plain, inflow(fields), around)
        np.testing.assert_allclose(fields.square, plain, rtol=0, atol=1e-12)
    assert fields.square.std() > 0.001


def test_the_linearised_equations_are_the_first_order_of_the_full_ones():
    rng = np.random.default_rng(0)
    fields, entering = 0.1 + 1e-5 * rng.normal(size=(2, 9, 9)), 0.1 + 1e-5 * rng.normal(size=(2, 9))
    difference = np.subtract(open_step(*fields, entering), open_step(*fields, entering, around=0.1))
    assert 0 < abs(difference[:, :-1, :-1]).max() < 2e-9  # The exits differ.


def test_the_inflow_is_uniform_and_independent():
    fields, drawn = new(), []
    for _ in range(500):
        fields.advance(1)
        drawn.append(np.concatenate(inflow(fields)))
    drawn = np.array(drawn)
    assert stats.kstest(drawn.ravel(), "uniform", (0.03, 0.06)).pvalue > 1e-4
    pairs = np.corrcoef(np.hstack([drawn[1:], drawn[:-1]]).T)[np.triu_indices(4 * fields.M, 1)]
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


@pytest.mark.parametrize("kind", [*KINDS, {"torus": True, "eta": 0.3}])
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
