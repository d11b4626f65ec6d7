"""A line of E particles on the black dots of a shadow."""

import math

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow import theory
from crossflow._experiments.global_mode.claims import claims
from crossflow._measure.decay import half_life

from ..studies import AP, FS, SIGMAS, drawn, outcomes, study


def point(update, **keys):
    return {"update": update, "rho": 0.1, "particles": 30, "lines": 200, "horizon": 200} | keys


@pytest.mark.parametrize("rho", [0.1, 0.45])
def test_the_line_never_breaks_under_alternating_parallel(rho):
    tables = study("global_mode", point(AP, rho=rho))
    row = tables["global_mode"].iloc[0]
    assert (tables["global_mode_history"].bound == 1).all()
    assert row.n_escaped == 0
    assert math.isnan(row.half_life)
    assert row.angle_theory == pytest.approx(math.degrees(math.atan(1 / (1 + rho))))
    assert abs(row.angle - row.angle_theory) < SIGMAS * row.angle_err < 0.2


def test_the_line_decays_under_frozen_shuffle():
    tables = study("global_mode", point(FS))
    row, history = tables["global_mode"].iloc[0], tables["global_mode_history"]
    assert history.bound[0] == 1
    assert history.bound.is_monotonic_decreasing
    assert row.bound < 0.1
    assert history.bound[int(row.half_life)] >= 0.5 > history.bound[int(row.half_life) + 1]
    assert math.isnan(row.angle)
    assert abs(history.angle[0] - row.angle_theory) < SIGMAS * history.angle_err[0]


def test_a_line_of_two_is_a_pair_on_a_black_dot():
    """At a low density the black dot is nearly always in a D row, which is the pair's state D_B."""
    rho, t = 0.02, [25, 100, 400]
    history = study("global_mode", point(FS, rho=rho, particles=2, lines=2500, horizon=400))[
        "global_mode_history"
    ]
    seen = history.loc[t]
    assert ((seen.bound - theory.survival(FS, rho, None, t)).abs() < SIGMAS * seen.bound_err + rho / 2).all()


@pytest.mark.parametrize(("update", "names"), [(FS, ["bound", "half_life"]), (AP, ["angle"])])
@pytest.mark.slow
def test_errors_match_the_scatter_between_seeds(update, names):
    # With only tens of lines the half-life has long tails, and the tolerance of a Gaussian would not apply.
    keys = point(update, particles=10, lines=200, horizon=60)
    runs = [crossflow.simulate("global_mode", seed=seed, **keys) for seed in range(80)]
    rows = pd.concat(run.tables()["global_mode"] for run in runs)
    for name in names:
        assert rows[name].std() == pytest.approx(rows[f"{name}_err"].mean(), rel=SIGMAS / math.sqrt(2 * 79))


def test_half_life_of_a_straight_decay():
    assert half_life(1 - np.arange(8) / 7, np.full(8, 0.1)) == pytest.approx((3.5, 0.7))


def test_claims_hold_and_fail_with_the_wrong_update_and_density():
    held, failed = outcomes("global_mode", study("global_mode", point(FS), point(AP)))
    assert (len(held), failed) == (4, set())
    failed = set()
    for real, pretended in (FS, AP), (AP, FS), (AP, AP):
        run = crossflow.simulate("global_mode", **point(real, rho=0.2))
        run.parameters.update(update=pretended, rho=0.1, alpha=theory.alpha_for_density(pretended, 0.1))
        agreeing, disagreeing = outcomes("global_mode", run.tables())
        assert not any("decays" in claim for claim in agreeing)
        failed |= disagreeing
    # No run of finite length can refute a decay.
    assert failed == {claim for claim in held if "decays" not in claim}


def test_each_series_of_a_legend_is_in_every_panel():
    figures = drawn("global_mode", study("global_mode", point(FS), point(AP)))
    names = {name: [text.get_text() for text in figure.legends[0].texts] for name, figure in figures.items()}
    assert names["global_mode"] == ["ρ = 0.1", "tan θ = v"]
    assert names["global_mode_angle"] == ["alternating parallel", "frozen shuffle", "tan θ = v"]
    panels = figures["global_mode"].axes
    assert [axes.get_title() for axes in panels[:2]] == ["frozen shuffle", "alternating parallel"]
    assert [len(axes.containers) for axes in panels + figures["global_mode_angle"].axes] == [1, 1, 1, 1, 2]


@pytest.mark.parametrize("update", [FS, AP])
def test_one_short_line_has_no_errors_and_refutes_nothing(update):
    tables = study("global_mode", point(update, particles=2, lines=1, horizon=1), seeds=1)
    assert tables["global_mode"][["bound_err", "angle_err"]].isna().all(axis=None)
    assert not outcomes("global_mode", tables)[1]
    drawn("global_mode", tables)


@pytest.mark.parametrize("update", [FS, AP])
def test_lines_that_were_hardly_blocked_are_flagged(update):
    tables = study("global_mode", point(update, rho=2e-6, lines=20, horizon=20), point(update))
    thin = tables["global_mode"].iloc[0]
    assert (thin.angle, thin.angle_err) == (45, 0)
    assert tables["global_mode"].enough_events.tolist() == [False, True]
    assert [claim.reason[:7] for claim in claims(tables) if "tan θ" in claim.claim] == ["Too few", ""]


def test_a_bound_fraction_of_zero_has_the_error_of_one_follower():
    row = study("global_mode", point(FS, rho=0.3, particles=3, lines=5, horizon=3000))["global_mode"].iloc[0]
    assert (row.bound, row.bound_err) == (0, 1 / 20)
