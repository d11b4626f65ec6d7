"""The simulated wake against the reference values and both theories."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow._experiments.wake.claims import claims
from crossflow._measure.errors import reduced_chi_square

from ..studies import AP, FS, SIGMAS, drawn, outcomes, study

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "wake.csv")
TINY = {"update": FS, "rho": 0.1, "samples": 10_000}


def point(update, rho):
    return {"update": update, "rho": rho, "samples": 500_000}


@pytest.mark.parametrize("update", [FS, AP])
def test_simulation_matches_the_reference(update):
    wake = study("wake", point(update, 0.068))["wake"]
    both = wake.merge(REFERENCE, on=["update", "rho", "k", "l"], suffixes=("", "_reference"))
    assert len(both) == 105
    error = np.hypot(both.density_err, both.density_err_reference)
    assert ((both.density - both.density_reference).abs() <= SIGMAS * error).all()


@pytest.mark.parametrize("update", [FS, AP])
@pytest.mark.parametrize("rho", [0.068, 0.2])
def test_simulation_matches_the_exact_wake_and_resolves_the_papers_error(update, rho):
    tables = study("wake", point(update, rho))
    fit, wake = tables["wake_error"].iloc[0], tables["wake"].query("density_err > 0")
    assert fit.n_sites > 750
    assert fit.chi2_dof > 50
    assert abs(fit.chi2 - 1) < SIGMAS * np.sqrt(2 / fit.chi2_dof)
    assert fit.chi2 == pytest.approx(
        (((wake.density - wake.density_exact) / wake.density_err) ** 2).mean(), rel=0.06
    )
    assert SIGMAS * fit.density_err < abs(fit.density - fit.density_theory) < 2 * rho**2


@pytest.mark.parametrize(("update", "rho"), [(FS, 0.8), (AP, 0.48)])
def test_long_queues_leave_no_boundary_effect(update, rho):
    window = {"k_min": -4, "k_max": 1, "l_min": -3, "l_max": 6}
    fit = study("wake", {"update": update, "rho": rho, "samples": 50_000, **window})["wake_error"].iloc[0]
    assert abs(fit.chi2 - 1) < SIGMAS * np.sqrt(2 / fit.chi2_dof)


@pytest.mark.parametrize("update", [FS, AP])
@pytest.mark.parametrize("rho", [0.068, 0.2])
def test_dwell_counts_match_r_n(update, rho):
    dwell = study("wake", point(update, rho))["dwell"]
    assert (dwell.n_samples == 10**6).all()
    assert dwell.probability.sum() == pytest.approx(1)
    # Stays are independent, so the errors from the blocks must be the binomial ones.
    common = dwell[dwell.probability_theory > 1e-4]
    binomial = np.sqrt(common.probability_theory * (1 - common.probability_theory) / common.n_samples)
    assert ((common.probability - common.probability_theory).abs() < SIGMAS * binomial).all()
    assert np.allclose(common.probability_err / binomial, 1, atol=SIGMAS / np.sqrt(2 * 63))
    assert (dwell.probability[dwell.probability_theory == 0] == 0).all()


def test_column_profile_of_the_papers_figure():
    profiles = study("wake", point(FS, 0.2))["wake_profile"]
    profile = profiles.query("n_before == 2 and n == 3").set_index("l")
    assert profile.density.loc[0:4].tolist() == [0, 0, 0, 0, 1]
    queue = profile.loc[-1]
    assert abs(queue.density - queue.density_theory) < SIGMAS * queue.density_err + 0.2**2


def test_chi_square_is_calibrated_for_correlated_means():
    rng, sizes = np.random.default_rng(0), np.full(32, 100.0)

    def trial():
        shared = np.repeat(rng.normal(size=(32, 40)), 10, axis=1)
        return reduced_chi_square(10 * (shared + 0.3 * rng.normal(size=(32, 400))), sizes, np.zeros(400))

    reduced, dof = np.transpose([trial() for _ in range(1000)])
    assert abs(reduced.mean() - 1) < SIGMAS * reduced.std() / np.sqrt(1000)
    assert reduced.std() == pytest.approx(np.sqrt(2 / dof).mean(), rel=SIGMAS / np.sqrt(2000))


def test_claims_hold_and_fail_for_a_flow_of_the_wrong_density():
    held, failed = outcomes("wake", study("wake", point(FS, 0.068), point(AP, 0.2)))
    assert (len(held), failed) == (6, set())
    run = crossflow.simulate("wake", update=FS, rho=0.12, samples=200_000)
    run.parameters.update(rho=0.068, alpha=crossflow.theory.alpha_for_density(FS, 0.068))
    run.data["occupied"][0, 20, 8] = 1  # an N particle on the E particle's own site
    assert outcomes("wake", run.tables()) == (set(), held)


def test_what_is_stored_does_not_grow_with_the_samples():
    few, many = (crossflow.simulate("wake", **TINY | {"samples": n}).data for n in (10_000, 100_003))
    assert {name: few[name].shape for name in few} == {name: many[name].shape for name in many}
    assert many["dwells"].sum() == 100_003


def test_figures_show_the_chosen_cuts_and_densities():
    tables = study("wake", TINY, TINY | {"rho": 0.2})
    figures = drawn("wake", tables, cuts=[-2, -99], profile_rho=[0.2], map_rho=[0.11])
    assert [axes.get_title().partition("ρ = ")[2] for axes in figures["wake_profile"].axes] == ["0.2"]
    assert len(figures["wake_map"].axes) == 4
    assert figures["wake_map"].legends[0].get_title().get_text().endswith("ρ = 0.1")
    legend = [text.get_text() for text in figures["wake_cuts"].legends[0].texts]
    assert [label for label in legend if "k =" in label] == ["k = −2"]


def test_a_window_of_one_site_in_an_empty_flow():
    tables = study(
        "wake", TINY | {"rho": 2e-6} | dict.fromkeys(["k_min", "k_max", "l_min", "l_max"], 0), seeds=1
    )
    assert tables["wake"].density.tolist() == [0]
    assert tables["wake_error"].chi2.isna().all()
    assert not outcomes("wake", tables)[1]
    drawn("wake", tables)


@pytest.mark.parametrize("keys", [{"samples": 100}, {"k_min": 1}, {"l_max": -1}, {"l_max": 10**6}])
def test_bad_keys_are_named(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        crossflow.simulate("wake", **TINY | keys)


@pytest.mark.parametrize("update", [FS, AP])
def test_counts_too_small_for_an_error_are_flagged(update):
    tables = study("wake", *(TINY | {"update": update, "rho": rho} for rho in (2e-6, 1e-3, 0.1)))
    wake, dwell = tables["wake"], tables["dwell"]
    wrong = abs(wake.density - wake.density_exact) > 5 * wake.density_err
    assert wrong.sum() > 700
    assert not wake.enough_events[wrong].any()
    assert wake.enough_events[wake.rho == 0.1].all()
    assert not dwell.query("probability_err == 0 and probability != probability_theory").enough_events.any()
    assert tables["wake_error"].enough_events.iloc[[0, 2]].tolist() == [False, True]
    untested = [claim for claim in claims(tables) if np.isnan(claim.measured_err)]
    assert {claim.reason.startswith("Too few events") for claim in untested} == {True}


@pytest.mark.parametrize(
    "window",
    [{"k_min": -200, "k_max": 200, "l_min": -1, "l_max": 1}, {"k_min": -1, "l_min": -200, "l_max": 200}],
)
def test_the_largest_windows_hold_the_exact_wake(window):
    fit = study("wake", TINY | {"rho": 0.2} | window)["wake_error"].iloc[0]
    assert fit.n_sites > 1100
    assert abs(fit.chi2 - 1) < SIGMAS * np.sqrt(2 / fit.chi2_dof)
