# ruff: noqa: E741 (the paper calls the row l)
import math
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from crossflow import theory
from crossflow.theory import _flow
from crossflow.theory._flow import FreeFlow
from crossflow.theory._wake import carries

from ..studies import AP, FS, UPDATES

FLOWS = [(FS, 0.068), (FS, 0.4), (FS, 0.9), (AP, 0.068), (AP, 0.45)]
WAKES = [theory.density_paper, theory.density_exact]


def test_single_site_current_matches_measured_values():
    currents = [theory.single_site_current(alpha) for alpha in (0.4, 0.6, 0.8)]
    assert currents == pytest.approx([0.3382, 0.4125, 0.4217], abs=1e-3)
    assert theory.single_site_current(0.5 + 1e-9) == pytest.approx(theory.single_site_current(0.5))


@pytest.mark.parametrize(("update", "tilt"), [(FS, 2.47), (AP, 2.37)])
def test_ideal_tilt_is_the_shadows_tilt_at_low_density(update, tilt):
    assert theory.ideal_tilt(theory.free_density(update, 0.09)) == pytest.approx(tilt, abs=0.005)
    assert 45 - theory.shadow_angle(update, 1e-4) == pytest.approx(theory.ideal_tilt(1e-4), rel=1e-3)


def test_dwell_probabilities_are_the_papers():
    rho, a = 0.2, 0.25
    tails = [sum(a**j / math.factorial(j) for j in range(n - 1, 30)) for n in range(2, 8)]
    printed = [0, 1 - rho, *(rho / a * math.exp(-a) * tail for tail in tails)]
    assert theory.dwell_probability(FS, rho, range(8)) == pytest.approx(printed, rel=1e-12)
    assert theory.dwell_probability(AP, rho, range(5)) == pytest.approx([0, 1 - rho, rho, 0, 0])


@pytest.mark.parametrize(("update", "rho"), FLOWS)
def test_dwell_probabilities_sum_to_one_and_give_the_velocity(update, rho):
    assert theory.dwell_probability(update, rho, range(200)).sum() == pytest.approx(1, abs=1e-13)
    mean_stay = 1 + rho * (1 + rho / (1 - rho) / 2) if update == FS else 1 + rho
    assert theory.mean_velocity(update, rho) == pytest.approx(1 / mean_stay, rel=1e-12)


def test_queue_probability_is_the_integral_and_not_the_misprinted_series():
    a, n = 0.073, 3
    integral, _ = integrate.dblquad(
        lambda t2, t1: a * a * math.exp(-a * (t1 + t2)), 0, n, 0, lambda t1: n - t1
    )
    q = theory.queue_probability(FS, a / (1 + a), n, [0, 1, 2])
    assert q == pytest.approx([1, -math.expm1(-a * n), integral])
    assert q[2] == pytest.approx(0.02075, abs=1e-5)


def test_queue_under_alternating_parallel_gains_at_most_one_particle_a_step():
    alpha = 0.25
    assert theory.queue_probability(AP, 0.2, 2, [1, 2, 3]) == pytest.approx(
        [1 - (1 - alpha) ** 2, alpha**2, 0]
    )


def test_column_profile_is_figure_3_and_drifts_upwards():
    rho, l = 0.067, np.arange(-2, 7)
    queue = rho + (1 - rho) * theory.queue_probability(FS, rho, 3, [2, 1])
    expected = [*queue, 0, 0, 0, 0, 1, rho, rho]
    assert theory.column_profile(FS, rho, 2, 3, 0, l) == pytest.approx(expected)
    assert theory.column_profile(FS, rho, 2, 3, 5, l + 5) == pytest.approx(expected)


@pytest.mark.parametrize("update", UPDATES)
def test_papers_wake_is_its_sum_over_histories(update):
    rho, l = 0.1, np.arange(-4, 12)
    stays = np.meshgrid(*[np.arange(1, 11)] * 4, indexing="ij")
    weight = np.prod(theory.dwell_probability(update, rho, stays), axis=0).ravel()
    n_before, n, *later = (stay.reshape(-1, 1) for stay in stays)
    direct = weight @ theory.column_profile(update, rho, n_before, n, sum(later), l)
    assert theory.density_paper(update, rho, [-3], l)[0] == pytest.approx(direct, abs=1e-12)


@pytest.mark.parametrize("update", UPDATES)
def test_exact_wake_matches_the_reference_simulation(update):
    table = pd.read_csv(Path(__file__).parents[1] / "reference/wake.csv").query("update == @update")
    exact = theory.density_exact(update, 0.068, range(-6, 1), range(-4, 11))[table.k + 6, table.l + 4]
    noisy = table.density_err > 0
    assert np.array_equal(exact == 0, ~noisy)
    pulls = ((table.density - exact) / table.density_err)[noisy]
    assert pulls.abs().max() < 4
    assert stats.chi2.sf((pulls**2).sum(), len(pulls)) > 1e-3


def blocked_lanes(update, rho, k, l, samples, rng):
    """Occupancy of column k, by hard-core hops of a stationary stream past a blockage at row 0."""
    count, alpha = 60, theory.alpha_for_density(update, rho)
    if update == FS:
        headways = 1 + rng.exponential((1 - rho) / rho, (count, samples))
    else:
        headways = 1 + rng.geometric(alpha, (count, samples))
    # Where in the stream the E particle arrives is uniform over 12 rows, well behind the first particle.
    arrival = np.cumsum(headways, axis=0) - rng.integers(28, 40, samples)
    row, phase = -1 - np.floor(arrival).astype(int), arrival % 1
    stays = 1 + rng.choice(60, (-k, samples), p=theory.dwell_probability(update, rho, range(1, 61)))
    stay, total = stays[:1].sum(axis=0), stays.sum(axis=0)

    since_entry = np.where((row == 0).any(axis=0), -1, 0)
    while (running := since_entry < total).any():
        blocking = (since_entry >= 0) & (since_entry < stay)
        hops = running & ~(blocking & (row == -1))
        for i in range(1, count):
            leader_makes_room = hops[i - 1] & (phase[i - 1] < phase[i])
            hops[i] &= (row[i - 1] > row[i] + 1) | leader_makes_room
        row += hops
        since_entry += running & ((since_entry >= 0) | ~(row == 0).any(axis=0))
    return np.array([(row == site).any(axis=0).mean() for site in l])


@pytest.mark.parametrize("k", [0, -1, -3])
@pytest.mark.parametrize(("update", "rho"), [(FS, 0.6), (AP, 0.4)])
def test_exact_wake_matches_hard_core_hops_at_high_density(update, rho, k):
    l, samples = np.arange(-8, 12), 30_000
    measured = blocked_lanes(update, rho, k, l, samples, np.random.default_rng(0))
    exact = theory.density_exact(update, rho, [k], l)[0]
    assert np.all(np.abs(measured - exact) <= 4 * np.sqrt(exact * (1 - exact) / samples))


@pytest.mark.parametrize(("update", "coefficient"), [(FS, 0.5), (AP, 1.0)])
def test_papers_wake_is_off_by_order_rho_squared(update, coefficient):
    window = range(-20, 3), range(-8, 26)
    for rho in (0.001, 0.004, 0.016):
        error = np.abs(
            theory.density_paper(update, rho, *window) - theory.density_exact(update, rho, *window)
        )
        assert error.max() / rho**2 == pytest.approx(coefficient, abs=4 * rho)


@pytest.mark.parametrize(("update", "rho"), [flow for flow in FLOWS if flow[1] < 0.5])
def test_a_blockage_conserves_particles(update, rho):
    # The stream's excess is zero on average, however long ago the E particle passed.
    excess = (theory.density_exact(update, rho, [0, -1, -2, -10], range(-700, 700)) - rho).sum(axis=1)
    assert excess == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("rho", [0.01, 0.5, 0.9, 0.969])
def test_whole_steps_and_carries_add_up_to_the_free_stream(rho):
    flow = FreeFlow(FS, rho)
    for i, carry in enumerate(islice(carries(flow), 300), start=1):
        if i in (1, 2, 7, 40, 300):
            u = np.arange(400)
            total = np.convolve(carry, stats.nbinom.pmf(u, i, flow.alpha))[: len(u)]
            assert total == pytest.approx(np.diff(stats.gamma.cdf(np.arange(401) * flow.rate, i)), abs=1e-11)
            assert carry.sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("rho", [0.2, 0.7, 0.96])
def test_exact_wake_has_converged(rho, monkeypatch):
    window = [0, -1, -5, -30], range(-30, 200)
    usual = theory.density_exact(FS, rho, *window)
    monkeypatch.setattr(_flow, "FEWEST_POINTS", 40)
    assert theory.density_exact(FS, rho, *window) == pytest.approx(usual, abs=1e-10)
    assert usual.max() <= 1


@pytest.mark.parametrize("wake", WAKES)
@pytest.mark.parametrize(("update", "rho"), FLOWS)
def test_a_site_does_not_depend_on_the_window(wake, update, rho):
    whole = wake(update, rho, range(-8, 3), range(-10, 30))
    for k, l in [([2, -8, 0, -8], [7, -10, 29, 0]), ([-2], [-3]), ([-1], [25]), ([1], [0])]:
        assert wake(update, rho, k, l) == pytest.approx(whole[np.ix_(np.add(k, 8), np.add(l, 10))], abs=1e-11)
    assert np.all(whole[9:] == rho)


@pytest.mark.parametrize("wake", WAKES)
@pytest.mark.parametrize("update", UPDATES)
def test_an_empty_flow_has_no_wake(wake, update):
    assert not wake(update, 0, range(-3, 2), range(-3, 6)).any()


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (theory.density_exact, ("sequential", 0.1, [0], [0]), "update scheme"),
        (theory.density_exact, (AP, 0.5, [0], [0]), "rho"),
        (theory.density_exact, (FS, math.nan, [0], [0]), "rho"),
        (theory.density_paper, (FS, 0.1, [0.5], [0]), "k must be whole"),
        (theory.density_paper, (FS, 0.1, [0], [[0, 1]]), "l must be a flat"),
        (theory.density_paper, (FS, 0.1, [], [0]), "k must be a flat, non-empty"),
        (theory.dwell_probability, (FS, 0.1, -1), "n must be at least 0"),
        (theory.queue_probability, (FS, 0.1, 1, math.inf), "m must be whole"),
        (theory.column_profile, (FS, 0.1, 0, 1, 0, 0), "n_before must be at least 1"),
        (theory.single_site_current, (1.5,), "alpha"),
        (theory.ideal_tilt, (-0.1,), "rho"),
    ],
)
def test_bad_arguments_name_their_cause(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)
