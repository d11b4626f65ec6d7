import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from crossflow import theory
from crossflow.theory import _flow

from ..studies import AP, FS


@pytest.mark.parametrize("column", ["general", "low_density"])
def test_both_theories_match_the_reference(column):
    low = column == "low_density"
    for (rho, tau0), rows in pd.read_csv(Path(__file__).parents[1] / "reference/escape.csv").groupby(
        ["rho", "tau0"]
    ):
        survival = theory.survival(FS, rho, tau0, rows.t, low_density=low)
        assert survival == pytest.approx(rows[f"survival_{column}"].to_numpy(), abs=1e-5)
        time = theory.escape_time(FS, rho, tau0, low_density=low)
        assert time == pytest.approx(rows[f"escape_time_{column}"].iloc[0], abs=0.006)


def test_low_density_matrix_leaks_only_from_the_black_dot():
    assert 1 - theory.transfer_matrix(0.1, 0.3).sum(axis=0) == pytest.approx([0, 0.1 * 0.7, 0, 0])


@pytest.mark.parametrize("rho", [0.05, 0.5, 0.96])
def test_first_step_loses_what_the_decay_equation_says(rho):
    a, tau0 = rho / (1 - rho), 0.2
    behind_hole = (1 - rho) * (math.exp(-a * tau0) - math.exp(-a))
    behind_particle, _ = integrate.dblquad(lambda s, t: rho * a * math.exp(-a * (t - s)), tau0, 1, 0, tau0)
    assert theory.survival(FS, rho, tau0, 1) == pytest.approx(1 - behind_hole - behind_particle, abs=1e-12)
    assert theory.survival(FS, rho, tau0, 1, start="D_W") == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("rho", "least", "most"), [(0.001, 0, 0.002), (0.1, 0.07, 0.11), (0.3, 0.22, 0.37)])
def test_low_density_equations_overestimate_the_escape_time(rho, least, most):
    for tau0 in (0.1, 0.5, 0.9):
        assert least < theory.escape_time(FS, rho, tau0, True) / theory.escape_time(FS, rho, tau0) - 1 < most


def test_low_density_equations_give_nothing_where_they_have_negative_probabilities():
    assert np.isnan(theory.survival(FS, 0.6, 0.1, [1, 5], low_density=True)).all()
    assert math.isnan(theory.escape_time(FS, 0.6, 0.1, low_density=True))


def test_average_over_phases_has_the_known_values_and_a_one_over_t_tail():
    survival = theory.survival(FS, 0.1, None, np.arange(100_001))
    assert survival[[0, 10, 50, 100, 1000]] == pytest.approx([1, 0.7067, 0.4048, 0.2430, 0.0208], abs=5e-5)
    assert np.all(np.diff(survival) < 0)
    assert survival[50_000] / survival[100_000] == pytest.approx(2, rel=1e-3)
    assert survival[100_000] == pytest.approx(2 / (0.1 * 100_000), rel=0.03)
    assert math.isnan(theory.escape_time(FS, 0.1, None))


@pytest.mark.parametrize(("rho", "t"), [(0.1, 3), (0.1, 100_000), (0.9, 1000)])
def test_average_over_phases_matches_adaptive_quadrature(rho, t):
    def both_ends(log_distance):
        distance = math.exp(log_distance)
        return distance * sum(theory.survival(FS, rho, tau0, t) for tau0 in (distance, 1 - distance))

    expected, _ = integrate.quad(both_ends, -30, math.log(0.5), epsabs=0, epsrel=1e-8)
    assert theory.survival(FS, rho, None, t) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("rho", [0.1, 0.6, 0.96])
def test_general_equations_have_converged(rho, monkeypatch):
    def results():
        return [theory.escape_time(FS, rho, 0.05), *theory.survival(FS, rho, 0.7, [2, 30, 300], start="D_W")]

    usual = results()
    monkeypatch.setattr(_flow, "FEWEST_POINTS", 40)
    assert results() == pytest.approx(usual, rel=1e-9)


def test_survival_is_the_matrix_power_for_times_in_any_shape_and_order():
    t = np.array([[700, 0, 256], [255, 3, 700]])
    matrix = theory.transfer_matrix(0.1, 0.2)
    expected = [[np.linalg.matrix_power(matrix, n)[:, 0].sum() for n in row] for row in t]
    assert theory.survival(FS, 0.1, 0.2, t, "D_W", low_density=True) == pytest.approx(np.array(expected))
    assert isinstance(theory.survival(FS, 0.1, 0.2, 3), float)
    assert theory.survival(FS, 0.1, None, []).shape == (0,)


@pytest.mark.parametrize("rho", [0.1, 0.3, 0.8])
def test_escape_time_is_the_decay_time_of_the_tail(rho):
    before, after = theory.survival(FS, rho, 0.4, [1000, 1001])
    assert theory.escape_time(FS, rho, 0.4) == pytest.approx(1 / math.log(before / after))


@pytest.mark.parametrize("low_density", [False, True])
@pytest.mark.parametrize(("rho", "tau0"), [(0.1, 0), (0.1, 1), (0.5, 0), (0.5, 1), (0, 0.5)])
def test_escape_time_diverges_at_either_end_and_in_an_empty_flow(rho, tau0, low_density):
    assert theory.escape_time(FS, rho, tau0, low_density) == math.inf
    early, late = theory.survival(FS, rho, tau0, [1000, 100_000], low_density=low_density)
    assert late == pytest.approx(early)
    assert late > 0.3


@pytest.mark.parametrize("tau0", [None, 0.3])
@pytest.mark.parametrize("rho", [0.068, 0.1, 0.3, 0.49])
def test_nothing_escapes_under_alternating_parallel(rho, tau0):
    assert np.all(theory.survival(AP, rho, tau0, [0, 1, 10, 10**5], start="D_W") == 1)
    assert theory.escape_time(AP, rho, tau0) == math.inf


def test_uncorrelated_case_has_the_measured_values():
    survival = theory.survival_uncorrelated(FS, 0.1, [1, 5, 10, 20, 50])
    assert survival == pytest.approx([0.910, 0.632, 0.395, 0.155, 0.009], abs=0.002)
    assert theory.escape_time_uncorrelated(FS, 0.1) == pytest.approx(10.6, abs=0.05)


@pytest.mark.parametrize("start", ["D_B", "D_W"])
@pytest.mark.parametrize(("update", "rho"), [(FS, 0.1), (FS, 0.6), (AP, 0.3)])
def test_uncorrelated_case_matches_two_sampled_walkers(update, rho, start):
    pairs, t = 50_000, np.arange(1, 16)
    law = theory.dwell_probability(update, rho, range(40))
    hop_times = np.random.default_rng(0).choice(40, (2, pairs, len(t)), p=law).cumsum(axis=2)
    first, second = np.stack([(hop_times <= time).sum(axis=2) for time in (0, *t)], axis=2)
    second -= start == "D_W"
    on_a_dot = (second[:, 1:] == first[:, 1:]) | (second[:, 1:] == first[:, :-1])
    measured = np.cumprod(on_a_dot, axis=1).mean(axis=0)
    exact = theory.survival_uncorrelated(update, rho, t, start)
    assert np.all(np.abs(measured - exact) < 4 * np.sqrt(exact * (1 - exact) / pairs))


@pytest.mark.parametrize("rho", [0.01, 0.1, 0.3])
def test_the_shadow_holds_longer_than_chance_at_every_phase(rho):
    times = [theory.escape_time(FS, rho, tau0) for tau0 in np.linspace(0, 1, 21)]
    assert min(times) > 2 * theory.escape_time_uncorrelated(FS, rho)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (theory.survival, (FS, 0.1, 1.5, 1), "tau0"),
        (theory.survival, (FS, 0.1, "uniform", 1), "tau0"),
        (theory.survival, (FS, 0.1, 0.5, -1), "t must be at least 0"),
        (theory.survival, (FS, 0.1, 0.5, 0.5), "t must be whole"),
        (theory.survival, (FS, 0.1, 0.5, 1, "K"), "start"),
        (theory.escape_time, (FS, 0.1, math.nan), "tau0"),
        (theory.escape_time, (FS, 1.0, None), "rho"),
        (theory.escape_time_uncorrelated, (AP, 0.6), "rho"),
        (theory.transfer_matrix, (0.6, 0.5), "rho"),
    ],
)
def test_bad_arguments_name_their_cause(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)
