"""The open crossing with streets of two widths."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from crossflow._experiments import experiment
from crossflow._experiments.shared.identity import folder_name

from ..studies import AP, EVERY_UPDATE, FS, SIGMAS, drawn, outcomes, study

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "rectangle.csv")


def one_row(**keys):
    return study("chevron", {"update": AP, "alpha": 0.06, "steps": 10_000} | keys, seeds=4)["chevron"].iloc[0]


def assert_equal(ours, name, theirs, their_name, sign=1):
    error = math.hypot(ours[f"{name}_err"], theirs[f"{their_name}_err"])
    assert ours[name] == pytest.approx(sign * theirs[their_name], abs=SIGMAS * error), name


@pytest.mark.parametrize("known", REFERENCE.to_dict("records"), ids=lambda row: row["update"])
@pytest.mark.slow
def test_the_reference_values_are_reproduced(known):
    keys = {name: known[name] for name in ("update", "alpha", "M", "M_north")}
    row = one_row(**keys, steps=20_000, measure_every=1)
    assert row.warmed_up
    for name in "dtheta_lower", "dtheta_upper", "v_east", "v_north":
        assert row[f"{name}_err"] < 4 * known[f"{name}_err"]
        assert_equal(row, name, known, name)


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_swapping_the_streets_mirrors_the_results(update):
    wide = one_row(update=update, M=24, M_north=70, alpha=0.04, alpha_north=0.02)
    tall = one_row(update=update, M=70, M_north=24, alpha=0.02, alpha_north=0.04)
    assert wide.current_east > 1.8 * wide.current_north
    for one, other in (wide, tall), (tall, wide):
        assert_equal(one, "dtheta_lower", other, "dtheta_upper", sign=-1)
        assert_equal(one, "v_east_lower", other, "v_north_upper")
        for name in "current", "density", "v":
            assert_equal(one, f"{name}_east", other, f"{name}_north")
    assert wide.exit_edge_bias == pytest.approx(tall.exit_edge_bias, rel=0.1)


def test_the_exit_edges_account_for_the_angle_where_noise_leaves_no_chevron():
    row = one_row(update="random_sequential", alpha=0.02, M=12, M_north=60, steps=100_000)
    assert abs(row.exit_edge_bias) > SIGMAS * row.dtheta0_err
    assert row.dtheta0 == pytest.approx(row.exit_edge_bias, abs=SIGMAS * row.dtheta0_err)


@pytest.mark.parametrize(("M", "M_north"), [(1, 100), (100, 1)])
def test_a_street_of_one_lane_has_a_current_and_no_angle(M, M_north):
    tables = study("chevron", {"update": FS, "alpha": 0.06, "M": M, "M_north": M_north, "steps": 10_000})
    row = tables["chevron"].iloc[0]
    assert row[["dtheta_lower", "dtheta_upper", "dtheta0", "v_east_lower", "dtheta0_pattern"]].isna().all()
    assert row.current == pytest.approx(row.current_theory, abs=SIGMAS * row.current_err)


@pytest.mark.parametrize(
    "keys",
    [
        {"M": 1, "M_north": 300, "alpha": 0.95, "alpha_north": 0.2},
        {"M": 300, "M_north": 1, "alpha": 0.2, "alpha_north": 0.95},
    ],
    ids=["east", "north"],
)
def test_the_wide_street_does_not_hide_a_jam_of_the_narrow_one(keys):
    assert one_row(**keys).n_jammed == 4


def test_the_map_the_snapshot_and_the_claims_know_the_shape():
    tables = study("chevron", {"update": AP, "alpha": 0.08, "M": 64, "M_north": 200, "steps": 20_000})
    cells, particles = tables["chevron_map"], tables["snapshot"]
    assert (cells.x.nunique(), cells.y.nunique()) == (12, 4)
    assert (cells.query("x > y + 40").dtheta < 0).all()
    assert (cells.query("y > x + 20").dtheta > 0).all()
    assert (particles.x.max(), particles.y.max()) == (199, 63)
    assert math.isnan(tables["chevron"].dtheta0_theory.item())
    assert outcomes("chevron", tables) == ({"the current is that of a free flow"}, set())
    drawn("chevron", tables)


def test_a_limit_is_taken_at_one_aspect_ratio():
    shapes = (8, 16), (16, 32), (16, 16), (32, 16)
    points = ({"update": AP, "alpha": 0.06, "M": M, "M_north": N, "steps": 50} for M, N in shapes)
    limits = study("chevron", *points)["chevron_limit"]
    assert limits.aspect_ratio.tolist() == [2, 1, 0.5]
    assert np.isfinite(limits.dtheta0_law).tolist() == [False, True, False]
    assert "M_north" not in limits


def test_the_crowd_takes_a_rectangle_and_claims_nothing_of_it():
    tables = study("crowd", {"update": FS, "alpha": 0.07, "M": 96, "M_north": 64, "steps": 5000})
    assert (tables["crowd_shadow"].d.max(), len(tables["crowd_entrance"])) == (8, 16)
    assert tables["crowd"].alignment_east.item() > 1
    assert not list(experiment("crowd").parts.claims.claims(tables))
    with pytest.raises(ValueError, match="M_north"):
        experiment("crowd").point(update=FS, alpha=0.07, M=64, M_north=31, steps=100)


@pytest.mark.parametrize("name", ["chevron", "crowd"])
def test_a_square_that_is_spelt_out_is_the_same_run(name):
    spec, keys = experiment(name), {"update": AP, "alpha": 0.06, "M": 64, "steps": 100}
    folders = [
        folder_name(spec, spec.point(**keys, **more)) for more in ({}, {"M_north": 64}, {"M_north": 65})
    ]
    assert folders[0] == folders[1] != folders[2]
