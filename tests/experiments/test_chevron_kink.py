"""The chevron's plateaus and kink, and the flag for a triangle that the kink has entered."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crossflow
from crossflow import theory
from crossflow._experiments import experiment
from crossflow._experiments.chevron.figures import FIGURES
from crossflow._experiments.shared.tabulation import frames

from ..figures.folders import made
from ..studies import AP, FS, SIGMAS, study

UNEQUAL = {"update": AP, "alpha": 0.13, "alpha_north": 0.05, "M": 600, "steps": 8000}
FITTED = ["plateau_lower", "plateau_upper", "kink_slope"]
# At these sizes a plateau is still up to this share below its limit.
FINITE_SIZE = 0.05


def one_row(keys, seeds=4):
    return study("chevron", keys, seeds=seeds)["chevron"].iloc[0]


@pytest.mark.parametrize(
    "keys",
    [
        UNEQUAL,
        UNEQUAL | {"alpha": 0.07, "alpha_north": 0.11},
        UNEQUAL | {"alpha": 0.09, "alpha_north": 0.09},
        UNEQUAL | {"alpha": 0.09, "M": 400, "M_north": 800},
    ],
    ids=["below the diagonal", "above it", "on it", "rectangle"],
)
def test_both_plateaus_and_the_slope_follow_the_law(keys):
    row, law = one_row(keys), theory.chevron_plateaus(keys["alpha"], keys["alpha_north"])
    # Stripes join along the kink, so its slope is the ratio of the two delays b, with tan θ = 1/(1 + b).
    lower, upper = 1 / np.tan(np.radians(45 - np.abs(law))) - 1
    assert row.plateaus_reliable
    assert row.kink_in_triangle == (keys["alpha"] != keys["alpha_north"])
    for name, predicted in zip(FITTED, [*law, lower / upper], strict=True):
        assert row[f"{name}_err"] < 0.02 * abs(predicted)
        assert abs(row[name] - predicted) < FINITE_SIZE * abs(predicted) + SIGMAS * row[f"{name}_err"]


def test_a_triangle_across_the_kink_has_the_wrong_sign_and_every_table_flags_it():
    tables = study("chevron", UNEQUAL, seeds=4)
    assert tables["chevron"].dtheta_lower.item() > 0 > tables["chevron"].plateau_lower.item()
    for name in "chevron", "chevron_runs", "chevron_history", "chevron_limit", "wake_length", "wake_depth":
        assert tables[name].kink_in_triangle.all()
    [axes] = FIGURES["angle_map"](tables, {}).axes
    [x, y] = next(line for line in axes.lines if line.get_label() == "fitted kink").get_xydata()[-1]
    assert y / x == pytest.approx(tables["chevron"].kink_slope.item())


def test_one_run_gives_plateaus_without_errors():
    row = one_row(UNEQUAL, seeds=1)
    assert row.plateau_lower < 0 < row.plateau_upper
    assert math.isnan(row.plateau_lower_err)
    assert not row.plateaus_reliable


def test_the_narrow_plateau_of_frozen_shuffle_has_the_right_sign_and_is_flagged():
    row = one_row(UNEQUAL | {"update": FS, "alpha": 0.08, "alpha_north": 0.04})
    assert row.plateau_lower < -SIGMAS * row.plateau_lower_err < 0 < row.dtheta_lower
    assert row.kink_in_triangle
    assert not row.plateaus_reliable


@pytest.mark.parametrize(
    "keys",
    [{"alpha_north": 0}, {"hop_probability": 0.9}, {"update": "random_sequential", "alpha": 0.01}],
    ids=str,
)
@pytest.mark.parametrize("M", [128, 256])
def test_no_kink_is_found_where_there_is_no_chevron(keys, M):
    row = one_row({"update": AP, "alpha": 0.04, "M": M, "steps": 1000} | keys)
    assert row.n_jammed == 0
    assert row[FITTED].isna().all()
    assert not row.kink_in_triangle


def test_a_plateau_that_the_map_does_not_reach_is_null():
    row = one_row(UNEQUAL | {"M": 150})
    assert row[FITTED].isna().tolist() == [True, False, True]


def test_slightly_unequal_currents_leave_the_triangles_alone():
    row = one_row(UNEQUAL | {"alpha_north": 0.12})
    assert not row.kink_in_triangle
    assert row.kink_slope < 1 - SIGMAS * row.kink_slope_err
    assert row.dtheta_lower == pytest.approx(row.plateau_lower, rel=0.02)


@pytest.mark.slow
def test_the_errors_of_the_fit_are_the_scatter_between_studies():
    keys = {"update": AP, "alpha": 0.13, "alpha_north": 0.1, "M": 256, "steps": 2000}
    rows = pd.concat(study("chevron", keys, seeds=4, first_seed=4 * n)["chevron"] for n in range(25))
    low, high = stats.f(24, 75).interval(1 - 2 * stats.norm.sf(SIGMAS))
    for name in FITTED:
        assert low < rows[name].var() / (rows[f"{name}_err"] ** 2).mean() < high


@pytest.mark.parametrize(("alpha_north", "flagged"), [(0.04, True), (0.08, False), (0.12, False), (0, False)])
def test_the_crowd_is_flagged_where_the_kink_moves_into_its_own_triangle(alpha_north, flagged):
    tables = study("crowd", {"update": AP, "alpha": 0.08, "alpha_north": alpha_north, "M": 64, "steps": 500})
    for name in "crowd", "crowd_shadow", "crowd_entrance":
        assert set(tables[name].kink_in_triangle) == {flagged}


def test_the_mean_field_of_a_rectangle_is_flagged_only_if_its_currents_differ():
    keys, spec = {"eta": 0.04, "M": 40, "M_north": 120, "steps": 200}, experiment("mean_field")
    run = crossflow.simulate("mean_field", **keys)
    assert not run.tables()["mean_field"].kink_in_triangle.item()
    halved = SimpleNamespace(seed=0, data={**run.data, "sums": run.data["sums"] * [1, 1, 0.5, 0.5]})
    assert frames(spec, {spec.point(**keys): [halved]})["mean_field"].kink_in_triangle.item()


@pytest.mark.slow
def test_plots_mark_whatever_rests_on_the_triangles(tmp_path):
    text = "chevron: {update: ap, alpha: 0.13, alpha_north: [0.05, 0.13], M: 128, steps: 4000, seeds: 2}"
    results = crossflow.open_results(made(tmp_path, text))
    marked = {
        "dtheta0": True,
        "dtheta_lower": True,
        "v_east_lower": True,
        "core_length": True,
        "current": False,
    }
    for column, is_marked in marked.items():
        legends = results.plot(column, x="alpha_north").figure.legends
        words = " ".join(
            text.get_text() for legend in legends for text in [legend.get_title(), *legend.texts]
        )
        assert ("kink" in words) == is_marked
