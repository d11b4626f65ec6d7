"""The chevron angle for M → ∞, and its law."""

import math
from types import SimpleNamespace

import pytest

from crossflow import theory
from crossflow._experiments import experiment
from crossflow._experiments.chevron.limit import limit_rows
from crossflow._measure.extrapolation import extrapolate
from crossflow.theory import chevron_tilt

from ..studies import AP, FS, SIGMAS, drawn, outcomes, study

SPEC = experiment("chevron")
LAW = "Δθ₀ of an endless square is 45° − arctan(1 − ρ), a measured law"
FIRST_ORDER = "Δθ₀ of an endless square is 90ρ/π, to first order in ρ"


def sizes_of(update, alpha, *sizes, seeds=8):
    points = [{"update": update, "alpha": alpha, "M": M, "warmup": 2 * M, "steps": 4000} for M in sizes]
    return study("chevron", *points, seeds=seeds)


@pytest.fixture(scope="module")
def tables():
    return sizes_of(AP, 0.09, 100, 200, 400, 800, 1600)


def test_the_law_is_the_ideal_mode_to_first_order():
    assert chevron_tilt(0.08) == pytest.approx(45 - math.degrees(math.atan(0.92)))
    assert chevron_tilt(1e-3) / theory.ideal_tilt(1e-3) == pytest.approx(1.0005, abs=1e-6)
    with pytest.raises(ValueError, match="rho"):
        chevron_tilt(0.5)


@pytest.mark.slow
def test_alternating_parallel_tends_to_the_law_and_not_to_its_first_order(tables):
    [row] = tables["chevron_limit"].itertuples()
    assert (row.n_sizes, row.largest_size) == (5, 1600)
    assert "M" not in tables["chevron_limit"]
    assert row.dtheta0_limit == pytest.approx(chevron_tilt(row.rho), abs=SIGMAS * row.dtheta0_limit_err)
    assert row.limit_over_ideal > 1 + SIGMAS * row.limit_over_ideal_err
    agreeing, disagreeing = outcomes("chevron", tables)
    assert {LAW, FIRST_ORDER} <= agreeing
    assert not disagreeing


@pytest.mark.parametrize(("factor", "refuted"), [(0.96, {LAW}), (0.85, {LAW, FIRST_ORDER})])
@pytest.mark.slow
def test_the_claims_are_sharp(tables, factor, refuted):
    wrong = tables["chevron_limit"].assign(dtheta0_limit=lambda rows: rows.dtheta0_limit * factor)
    assert outcomes("chevron", tables | {"chevron_limit": wrong})[1] == refuted
    kinds = {claim.claim: claim.kind for claim in SPEC.parts.claims.claims(tables)}
    assert kinds[LAW] == kinds[FIRST_ORDER] == "sharp"
    assert list(kinds.values()).count("scale") == 1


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
    row |= {"dtheta0": 1 - 40 / M, "dtheta0_err": 0.002, "dtheta0_theory": 1.1}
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
    assert math.isnan(row.dtheta0_theory)
