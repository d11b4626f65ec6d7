"""Simulated escape from the shadow against the reference values and the theory, and its estimators."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow import theory
from crossflow._experiments.escape import EscapePoint
from crossflow._experiments.escape.tables import _escape_time
from crossflow._measure.decay import fit_tail, tail_start

from ..studies import AP, FS, SIGMAS, drawn, outcomes, study

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "escape.csv")


def point(**keys):
    return {"update": FS, "rho": 0.1, "tau0": 0.5, "pairs": 10_000, "horizon": 400} | keys


def results(coupled=True, **keys):
    """The survival curve by time, and the row of the escape table."""
    tables = study("escape", point(**keys))
    curve, summary = (tables[name][tables[name].coupled == coupled] for name in ("survival", "escape"))
    return curve.set_index("t"), summary.iloc[0]


def assert_survival(curve, expected, rounding=0.0):
    seen, expected = curve.loc[list(expected)], np.array(list(expected.values()))
    error = np.sqrt(expected * (1 - expected) / seen.n_pairs)
    assert ((seen.survival - expected).abs() <= SIGMAS * error + rounding).all()


@pytest.mark.parametrize(("rho", "tau0"), REFERENCE[["rho", "tau0"]].drop_duplicates().to_numpy().tolist())
def test_simulation_matches_the_reference(rho, tau0):
    curve, row = results(rho=rho, tau0=tau0)
    reference = REFERENCE[(REFERENCE.rho == rho) & (REFERENCE.tau0 == tau0)].set_index("t")
    assert_survival(curve, reference.survival_general.to_dict())
    assert abs(row.escape_time - reference.escape_time_general.iloc[0]) < SIGMAS * row.escape_time_err


@pytest.mark.parametrize("rho", [0.1, 0.3])
@pytest.mark.parametrize("tau0", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("start", ["D_B", "D_W"])
def test_simulation_matches_the_general_theory(rho, tau0, start):
    curve, row = results(rho=rho, tau0=tau0, start=start)
    assert_survival(curve, curve.survival_theory[[1, 2, 3, 5, 10, 20, 50]].to_dict(), rounding=1e-12)
    assert (
        abs(row.escape_time - row.escape_time_theory) < SIGMAS * row.escape_time_err < 0.08 * row.escape_time
    )
    assert abs(row.mean_stay - row.mean_stay_theory) < SIGMAS * row.mean_stay_err
    assert row.n_behind == 0
    assert pd.isna(row.reason)


def test_a_uniform_phase_has_a_power_law_tail_and_no_escape_time():
    curve, row = results(tau0="uniform", horizon=1000)
    assert_survival(curve, {10: 0.7067, 50: 0.4048, 100: 0.2430, 1000: 0.0208})
    assert pd.isna([row.tau0, row.escape_time, row.escape_time_theory]).all()
    assert "uniform" in row.reason


@pytest.mark.parametrize("rho", [0.1, 0.45])
@pytest.mark.parametrize("start", ["D_B", "D_W"])
def test_no_pair_escapes_under_alternating_parallel(rho, start):
    curve, row = results(update=AP, rho=rho, start=start, pairs=1000)
    assert (curve.survival == 1).all()
    assert row.escape_time == row.escape_time_theory == math.inf
    assert row.escape_time_lower == pytest.approx(2000 * (400 - row.fit_start) / -math.log(0.05), rel=1e-4)
    assert row.reason == "no pair escaped"


@pytest.mark.parametrize("distance", [1, 6, 15])
def test_survival_does_not_depend_on_the_distance(distance):
    near, far = (results(rho=0.3, **keys)[0].loc[[1, 3, 10, 30]] for keys in ({}, {"distance": distance}))
    assert (
        (near.survival - far.survival).abs() < SIGMAS * np.hypot(near.survival_err, far.survival_err)
    ).all()


@pytest.mark.parametrize("keys", [{"tau0": 0.1}, {"tau0": "uniform", "horizon": 1000}])
def test_the_uncorrelated_reference_has_its_known_values(keys):
    curve, row = results(coupled=False, **keys)
    assert_survival(curve, {1: 0.910, 5: 0.632, 10: 0.395, 20: 0.155, 50: 0.009}, rounding=5e-4)
    assert abs(row.escape_time - 10.6) < SIGMAS * row.escape_time_err + 0.05
    assert row.n_behind > 0


@pytest.mark.parametrize("update", [FS, AP])
def test_the_uncorrelated_reference_matches_its_theory_from_the_white_dot(update):
    curve, _ = results(coupled=False, update=update, rho=0.3, start="D_W", horizon=10, pairs=50_000)
    assert_survival(curve, curve.survival_theory.to_dict())


@pytest.mark.parametrize("rho", [0.02, 0.1, 0.3, 0.45, 0.7, 0.9])
@pytest.mark.parametrize("start", ["D_B", "D_W"])
@pytest.mark.parametrize("pairs", [10**4, 10**7])
def test_the_tail_fit_is_unbiased_on_exact_curves(rho, start, pairs):
    t = np.arange(3 * tail_start(rho, pairs, True))
    curves = [
        (True, theory.survival(FS, rho, tau0, t, start), theory.escape_time(FS, rho, tau0))
        for tau0 in (0.1, 0.5, 0.7, 0.9)
    ]
    curves.append(
        (False, theory.survival_uncorrelated(FS, rho, t, start), theory.escape_time_uncorrelated(FS, rho))
    )
    fits = [
        (fit_tail(pairs * curve, tail_start(rho, pairs, coupled)), time) for coupled, curve, time in curves
    ]
    assert np.nanmax([abs(fit.time - time) / fit.error for fit, time in fits]) < 0.25


def test_the_tail_fit_allows_for_censoring_and_its_error_and_bound_are_honest():
    rng, time, trials = np.random.default_rng(0), 200, 1000
    stays = rng.geometric(-math.expm1(-1 / time), (trials, 2000))
    fits = [fit_tail(len(row) - np.cumsum(np.bincount(row))[:101], 10) for row in stays]
    fitted, error, lower, _ = np.transpose(fits)
    assert abs(fitted.mean() - time) < SIGMAS * fitted.std() / math.sqrt(trials)
    assert fitted.std() == pytest.approx(error.mean(), rel=SIGMAS / math.sqrt(2 * trials))
    assert abs(np.mean(lower > time) - 0.05) < SIGMAS * math.sqrt(0.05 * 0.95 / trials)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"pairs": 5}, "too few exits"),
        ({"horizon": 5}, "horizon is too short"),
        ({"tau0": 0}, "too few exits"),
    ],
)
def test_a_time_that_cannot_be_fitted_is_null_with_a_reason(keys, reason):
    _, row = results(**{"pairs": 2000} | keys)
    assert math.isnan(row.escape_time)
    assert reason in row.reason


def test_exit_times_account_for_every_pair():
    curve, row = results()
    exits = study("escape", point())["exit_times"].query("coupled")
    stays = exits.t.repeat(exits.n_pairs)
    assert len(stays) == row.n_pairs == 20_000
    assert exits.n_pairs[exits.censored].tolist() == [row.n_censored]
    assert (stays > 30).mean() == curve.survival[30]
    assert (stays.mean(), stays.sem()) == pytest.approx((row.mean_stay, row.mean_stay_err))


@pytest.mark.parametrize(("start", "dot"), [("D_B", "black"), ("D_W", "white")])
def test_the_snapshot_has_the_second_particle_on_its_dot(start, dot):
    shadow = study("escape", point(rho=0.3, pairs=1, start=start, distance=20))["shadow"]
    sites = {kind: set(zip(rows.k, rows.l, strict=True)) for kind, rows in shadow.groupby("kind")}
    assert sites["first"] == {(0, 0)}
    assert sites["second"] == {site for site in sites[dot] if site[1] == 20}
    assert not sites["north"] & (sites["black"] | sites["white"])


def test_claims_hold_and_fail_for_data_of_another_kind():
    tables = study("escape", point(), point(tau0="uniform", horizon=1000), point(update=AP, pairs=1000))
    held, failed = outcomes("escape", tables)
    assert (len(held), failed) == (10, set())
    failed = set()
    for keys in point(), point(tau0=None, horizon=1000), point(update=AP):
        # Shorter stays, with an exponential tail and exits from behind.
        run = crossflow.simulate("escape", **keys | {"pairs": 100})
        run.parameters["pairs"] = 50_000
        for name, time in ("exits", 25 if keys["tau0"] else 250), ("exits_uncorrelated", 15):
            stays = np.random.default_rng(0).geometric(1 / time, 50_000)
            run.data[name][:] = [[0], [1]] * np.bincount(stays, minlength=1001)[: keys["horizon"] + 1]
        failed |= outcomes("escape", run.tables())[1]
    assert failed == held


def test_figures_show_both_updates_and_the_reference():
    tables = study("escape", point(), point(tau0="uniform", horizon=1000), point(update=AP, pairs=1000))
    legend = " ".join(text.get_text() for text in drawn("escape", tables)["escape_tail"].legends[0].texts)
    assert all(words in legend for words in ("uniform", "0.5", "alternating", "uncorrelated", "slope"))


def test_each_figure_of_the_paper_has_one_panel_and_only_its_own_series():
    tables = study(
        "escape", point(), point(tau0=0.1), point(tau0="uniform", horizon=1000), point(update=AP, pairs=1000)
    )
    figures = drawn("escape", tables)
    legends = {name: " ".join(t.get_text() for t in f.legends[0].texts) for name, f in figures.items()}

    [against_phase] = figures["escape_time"].axes
    coupled, uncorrelated = (bars.lines[0].get_ydata().tolist() for bars in against_phase.containers)
    frozen = tables["escape"].query("update == @FS").dropna(subset="tau0").sort_values("tau0")
    assert coupled == frozen.escape_time[frozen.coupled].tolist()
    assert uncorrelated == frozen.escape_time[~frozen.coupled].tolist()
    assert "τ₀" not in legends["escape_time"]
    assert "alternating" not in legends["escape_time"]
    assert "alternating" in legends["escape_time_against_density"]

    assert all(words in legends["escape_survival"] for words in ("uniform", "alternating", "uncorrelated"))
    assert len(figures["escape_survival"].axes[0].containers) == 3

    [shadow] = figures["escape_shadow"].axes
    letters = {text.get_position()[1]: text.get_text() for text in shadow.texts}
    assert list(letters) == list(range(len(letters)))
    assert set(letters.values()) == {"D", "K"}


@pytest.mark.parametrize("keys", [{"tau0": "uniform", "rho": 0.9}, {"update": AP}])
def test_one_pair_for_one_step_refutes_nothing(keys):
    tables = study("escape", point(pairs=1, horizon=1, **keys), seeds=1)
    assert not outcomes("escape", tables)[1]
    drawn("escape", tables)


def test_the_phase_does_not_multiply_alternating_parallel_points():
    assert {EscapePoint(update=AP, rho=0.1, tau0=tau0).tau0 for tau0 in (0.1, "0.5", "uniform")} == {1.0}
    assert EscapePoint(update=AP, rho=0.1).tau0 == 1.0


@pytest.mark.parametrize(
    "keys", [{"tau0": 1.5}, {"tau0": "random"}, {"tau0": math.inf}, {"start": "K"}, {"distance": 0}]
)
def test_bad_keys_are_named(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        crossflow.simulate("escape", **point(**keys))


def test_too_few_exits_are_flagged_unless_none_is_possible():
    curve, row = results(rho=2e-6, pairs=100, horizon=50)
    assert (row.escape_time, row.mean_stay_err) == (math.inf, 0)
    assert math.isfinite(row.escape_time_theory)
    assert not row.enough_events
    assert curve.enough_events.tolist() == [True] + [False] * 50
    for keys in {"update": AP, "pairs": 1000}, {"tau0": 1, "pairs": 1000}, {}:
        assert results(**keys)[1].enough_events
    curve = results()[0]
    assert curve.enough_events[:200].all()
    assert not curve.enough_events[curve.survival * curve.n_pairs < 19].any()


@pytest.mark.parametrize("rho", [0.4, 0.45, 0.499])
@pytest.mark.parametrize("pairs", [10**4, 10**8])
def test_the_reference_is_fitted_without_bias_in_a_dense_parallel_flow(rho, pairs):
    for horizon in range(8, 30):
        survivors = pairs * theory.survival_uncorrelated(AP, rho, range(horizon + 1))
        fit = _escape_time(EscapePoint(update=AP, rho=rho, horizon=horizon), False, survivors)
        assert (
            not abs(fit["escape_time"] - theory.escape_time_uncorrelated(AP, rho))
            > fit["escape_time_err"] / 4
        )
    assert math.isfinite(fit["escape_time"])
