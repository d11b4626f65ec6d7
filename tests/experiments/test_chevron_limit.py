"""The chevron angle for M → ∞, and its law."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import crossflow
from crossflow import theory
from crossflow._experiments import experiment
from crossflow._experiments.chevron.limit import limit_rows
from crossflow._measure.extrapolation import extrapolate
from crossflow.theory import chevron_plateaus, chevron_tilt

from ..studies import AP, FS, SIGMAS, drawn, outcomes, study

SPEC = experiment("chevron")
LAW = "Δθ₀ of an endless square is that of one lane that crosses an undisturbed flow"
SECOND_ORDER = "Δθ₀ of an endless square is 45° − arctan(1 − ρ), to second order in ρ"
FIRST_ORDER = "Δθ₀ of an endless square is 90ρ/π, to first order in ρ"


def sizes_of(update, alpha, *sizes, seeds=8):
    points = [{"update": update, "alpha": alpha, "M": M, "warmup": 2 * M, "steps": 4000} for M in sizes]
    return study("chevron", *points, seeds=seeds)


@pytest.fixture(scope="module")
def tables():
    return sizes_of(AP, 0.09, 100, 200, 400, 800, 1600)


@pytest.mark.parametrize(
    ("alpha", "alpha_north", "lower", "upper"),
    [(0.14, 0.14, -3.853, 3.853), (0.13, 0.05, -1.540, 3.272), (0.25, 0, 0, 5.194)],
)
def test_the_law_has_the_values_of_its_formula(alpha, alpha_north, lower, upper):
    assert chevron_plateaus(alpha, alpha_north) == pytest.approx((lower, upper), abs=5e-4)
    assert chevron_plateaus(alpha_north, alpha) == pytest.approx((-upper, -lower), abs=5e-4)


def test_the_law_is_exact_for_a_lone_particle_and_refuses_a_full_lane():
    lone = theory.shadow_angle(AP, theory.free_density(AP, 0.2)) - 45
    assert chevron_plateaus(0, 0.2).lower == pytest.approx(lone)
    with pytest.raises(ValueError, match="alpha_north"):
        chevron_plateaus(0.1, 1)


def lane_over_law(alpha_fresh):
    """One ring crosses undisturbed lanes. Its tilt over the law's at its own current, and the error."""
    ratios, steps = [], round(3000 / alpha_fresh)
    for seed in range(8):
        ring = crossflow.Cylinder(update=AP, alpha=alpha_fresh, rho_north=0.21, M=512, M_north=1, seed=seed)
        ring.step(4 * steps)
        counts = ring.tally(steps)
        current, velocity = (
            counts.north_hops.mean() / steps,
            counts.north_hops.sum() / counts.north_attempts.sum(),
        )
        law = chevron_plateaus(alpha_fresh, theory.alpha_for_density(AP, current)).upper
        ratios.append((45 - math.degrees(math.atan(velocity))) / law)
    return np.mean(ratios), np.std(ratios, ddof=1) / math.sqrt(len(ratios))


@pytest.mark.slow
@pytest.mark.parametrize("alpha_fresh", [0.16, 0.04, 0.01])
def test_one_lane_follows_the_law_as_the_flow_that_it_crosses_gets_thin(alpha_fresh):
    # The lane is so dense that its own h = 1/3 adds 36% to the delay.
    ratio, error = lane_over_law(alpha_fresh)
    assert error < 0.004
    assert ratio == pytest.approx(1, abs=alpha_fresh / 3 + SIGMAS * error)


def test_the_older_forms_are_the_law_to_first_and_second_order():
    excess = chevron_plateaus(1e-3, 1e-3).upper / chevron_tilt(theory.free_density(AP, 1e-3)) - 1
    assert excess == pytest.approx(1.5e-6, rel=0.01)
    assert chevron_tilt(0.08) == pytest.approx(45 - math.degrees(math.atan(0.92)))
    assert chevron_tilt(1e-3) / theory.ideal_tilt(1e-3) == pytest.approx(1.0005, abs=1e-6)
    with pytest.raises(ValueError, match="rho"):
        chevron_tilt(0.5)


@pytest.mark.slow
def test_alternating_parallel_tends_to_the_law_and_not_to_its_first_order(tables):
    [row] = tables["chevron_limit"].itertuples()
    assert (row.n_sizes, row.largest_size) == (5, 1600)
    assert "M" not in tables["chevron_limit"]
    assert row.dtheta0_limit == pytest.approx(
        row.dtheta0_derived, abs=0.09**2 * row.dtheta0_derived + SIGMAS * row.dtheta0_limit_err
    )
    assert (row.dtheta0_derived, row.dtheta0_law) == (
        chevron_plateaus(0.09, 0.09).upper,
        chevron_tilt(row.rho),
    )
    assert row.limit_over_ideal > 1 + SIGMAS * row.limit_over_ideal_err
    agreeing, disagreeing = outcomes("chevron", tables)
    assert {LAW, SECOND_ORDER, FIRST_ORDER} <= agreeing
    assert not disagreeing


@pytest.mark.parametrize(
    ("factor", "refuted"), [(0.94, {LAW, SECOND_ORDER}), (0.85, {LAW, SECOND_ORDER, FIRST_ORDER})]
)
@pytest.mark.slow
def test_the_claims_are_sharp(tables, factor, refuted):
    wrong = tables["chevron_limit"].assign(dtheta0_limit=lambda rows: rows.dtheta0_limit * factor)
    assert outcomes("chevron", tables | {"chevron_limit": wrong})[1] == refuted
    kinds = {claim.claim: claim.kind for claim in SPEC.parts.claims.claims(tables)}
    assert kinds[LAW] == kinds[FIRST_ORDER] == "sharp"
    assert list(kinds.values()).count("scale") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "limit", "error", "refuted"),
    [(0.11, 3.014, 0.003, set()), (0.14, 3.862, 0.013, set()), (0.14, 3.743, 0.003, {LAW})],
    ids=["measured at 0.11", "measured at 0.14", "the second-order form at 0.14"],
)
def test_dense_flows_tell_the_law_from_its_second_order(tables, alpha, limit, error, refuted):
    dense = study("chevron", {"update": AP, "alpha": alpha, "M": 8, "steps": 100})["chevron_limit"]
    dense = dense.assign(dtheta0_limit=limit, dtheta0_limit_err=error, limit_dof=40)
    assert outcomes("chevron", tables | {"chevron_limit": dense})[1] == refuted


@pytest.mark.parametrize(("update", "seeds", "precision"), [(AP, 16, 0.01), (FS, 4, 0.03)])
@pytest.mark.slow
def test_a_large_size_is_predicted_from_smaller_ones(update, seeds, precision):
    # The smaller ones just reach αM = 48, from which the table gives a limit.
    rows = sizes_of(update, 0.06, 140, 200, 400, 800, 1600, seeds=seeds)["chevron"]
    small, large = rows.iloc[:-1], rows.iloc[-1]
    columns = small.M, small.dtheta0, small.dtheta0_err, small.n_batches - 1
    fit = extrapolate(*(column.to_numpy() for column in columns), to=large.M)
    assert fit.error < precision * large.dtheta0
    assert fit.value == pytest.approx(large.dtheta0, abs=SIGMAS * math.hypot(fit.error, large.dtheta0_err))


@pytest.mark.slow
def test_the_figures_show_every_point_and_the_limit(tables):
    figures = drawn("chevron", tables)
    ratios = (tables["chevron"].dtheta0 / tables["chevron"].dtheta0_theory).tolist()
    dots = figures["angle_collapse"].axes[0].lines[0].get_xydata()
    assert dots[:, 0].tolist() == pytest.approx([9, 18, 36, 72, 144])
    assert dots[:, 1].tolist() == pytest.approx(ratios)
    assert figures["angle_limit"].axes[0].lines[0].get_ydata() == tables["chevron_limit"].dtheta0_limit.item()


def measured_at(M, keys=None, **changes):
    """A point, and a row of the `chevron` table whose angle tends to 1."""
    point = SPEC.point(**{"update": AP, "alpha": 0.04, "M": M, "steps": 10_000} | (keys or {}))
    row = {"M": M, "n_runs": 4, "n_jammed": 0, "n_batches": 16, "errors_reliable": True, "warmed_up": True}
    row |= {"dtheta0": 1 - 40 / M, "dtheta0_err": 0.002, "dtheta0_theory": 1.1, "kink_in_triangle": False}
    return point, SimpleNamespace(**row | changes)


SOUND = [measured_at(400), measured_at(800)]


@pytest.mark.parametrize(
    ("points", "why"),
    [
        ([*SOUND, measured_at(800, {"steps": 20_000})], "fewer than three sizes"),
        ([measured_at(M) for M in (50, 100, 1600)], "three must have αM ≥ 8"),
        ([*SOUND, measured_at(200)], "the largest must have αM ≥ 48"),
        ([*SOUND, measured_at(1600, n_jammed=4)], "at M = 1600 every run jammed"),
        ([*SOUND, measured_at(1600, warmed_up=False)], "at M = 1600 the warm-up is too short"),
        ([*SOUND, measured_at(1600, errors_reliable=False)], "at M = 1600 the runs are too short"),
        ([measured_at(M, dtheta0_err=0.3) for M in (400, 800, 1600)], "the sizes leave it open"),
    ],
)
def test_a_limit_that_cannot_be_told_is_null_and_says_why(points, why):
    [rows] = limit_rows(dict(points))
    assert rows.values["dtheta0_limit"] is None
    assert why in rows.values["why_null"]


def test_only_points_of_one_setting_share_a_limit_and_each_size_counts_once():
    shorter = measured_at(1600, {"steps": 5000}, dtheta0=7)
    other_lead = measured_at(3200, {"lead": 20}, dtheta0=7)
    first, second = limit_rows(dict([*SOUND, measured_at(1600), shorter, other_lead]))
    assert (first.values["n_sizes"], first.values["why_null"]) == (3, None)
    assert first.values["dtheta0_limit"] == pytest.approx(1, abs=2 * first.values["dtheta0_limit_err"])
    assert second.values["why_null"] == "fewer than three sizes"


def test_unequal_streets_have_no_law():
    keys = {"update": AP, "alpha": 0.06, "alpha_north": 0.03, "M": 16, "steps": 100}
    [row] = study("chevron", keys)["chevron_limit"].itertuples()
    assert math.isnan(row.dtheta0_law)
    assert math.isnan(row.dtheta0_derived)
    assert row.kink_in_triangle
    assert math.isnan(row.dtheta0_theory)
