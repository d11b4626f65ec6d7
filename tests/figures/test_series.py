"""No two settings share a series, no row goes missing in silence, and flagged rows are marked."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.identity import key_values
from crossflow._experiments.shared.series import labelled
from crossflow._figures.chart import NOTE, SERIES

from .folders import legend_of, made, open_marks, series_in

SPEC = experiment("chevron")


def table_of(*points):
    usual = {"update": "ap", "alpha": 0.06, "M": 64, "steps": 1000}
    return pd.DataFrame(key_values(SPEC.point(**usual | keys)) for keys in points)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"warmup": 7}, "warmup = 7"),
        ({"steps": 2000}, "steps = 2000"),
        ({"lead": 3}, "lead = 3"),
        ({"alpha_north": 0.01}, "α north = 0.01"),
        ({"M_north": 8}, "M north = 8"),
        ({"hop_probability": 0.9}, "p = 0.9"),
        ({"exit_probability": 0.5}, "β = 0.5"),
        ({"on_jam": "continue"}, "on jam = continue"),
        ({"snapshot_at": 5}, "snapshot at = 5"),
    ],
)
def test_every_key_splits_a_series_and_is_named(keys, words):
    points = [{"alpha": alpha, **more} for more in ({}, keys) for alpha in (0.03, 0.06)]
    sizes = labelled(table_of(*points), SPEC, "alpha", ["M"])[SERIES].value_counts()
    assert list(sizes) == [2, 2]
    assert sum(words in label for label in sizes.index) == 1


def test_a_series_may_run_through_several_lengths_but_not_through_other_keys():
    rows = labelled(table_of({"M": 64}, {"M": 128, "steps": 700}), SPEC, "M", ["alpha"])
    assert set(rows[SERIES]) == {"α = 0.06"}
    assert labelled(table_of({"M": 64}, {"M": 128, "lead": 3}), SPEC, "M")[SERIES].nunique() == 2


def test_a_key_that_is_a_multiple_of_the_axis_stays_one_series():
    rows = labelled(table_of(*({"M": M, "M_north": n * M} for M in (8, 24, 72) for n in (1, 2))), SPEC, "M")
    assert rows[SERIES].value_counts().to_dict() == {"M north = M": 3, "M north = 2 M": 3}


def test_what_does_not_fit_is_counted():
    rows = labelled(table_of(*({"M": M} for M in range(10, 30))), SPEC, "alpha", ["M"])
    assert (rows.M.min(), rows.M.max(), set(rows[NOTE])) == (10, 29, {"8 of 20 series are shown."})
    noisy = table_of(*({"M": M, "hop_probability": p} for M in range(10, 15) for p in (1, 0.9)))
    rows = labelled(noisy, SPEC, "alpha", ["M"])
    assert list(rows.hop_probability) == [1] * 5
    assert "least noise" in rows[NOTE][0]


def test_rows_that_are_not_warmed_up_are_open_and_have_their_own_series(results):
    rows = results.tables["chevron"].query("update == 'alternating_parallel'")
    figure = results.figure("current", where="update == 'alternating_parallel'")
    cold = rows[rows.warmup == 10]
    assert list(rows.warmed_up) == list(rows.warmup == 400)
    assert open_marks(figure.axes[0]) == list(zip(cold.alpha, cold.current, strict=True))
    assert series_in(figure.axes[0]) == [
        series[["alpha", "current"]].T.values.tolist() for _, series in rows.groupby("warmup")
    ]
    entries, notes = legend_of(figure)
    assert entries[:2] == ["M = 64, warmup = 10", "M = 64, warmup = 400"]
    assert "Open markers: the warm-up is too short" in notes


def test_the_history_shows_the_points_that_are_not_warmed_up(results):
    figure, history = results.figure("chevron_history"), results.tables["chevron_history"]
    cold = [
        rows[["time", "current"]].T.values.tolist()
        for _, rows in history[~history.warmed_up].groupby("alpha")
    ]
    assert series_in(figure.axes[0]) == cold
    assert "Only the points that are not warmed up" in legend_of(figure)[1]


@pytest.mark.slow
def test_a_flag_marks_only_the_values_on_which_it_casts_doubt(everything):
    rows = everything.tables["chevron"].query(where := "update == 'frozen_shuffle' and M == 128")
    assert (rows.errors_reliable & rows.warmed_up).all()
    assert rows.exit_edge_matters.any()
    assert open_marks(everything.plot("v_east", "alpha", where=where).axes[0]) == []
    edge = rows[rows.exit_edge_matters]
    marks = open_marks(everything.plot("dtheta0", "alpha", where=where).axes[0])
    assert marks == list(zip(edge.alpha, edge.dtheta0, strict=True))
    assert "every run jammed" in legend_of(everything.figure("angle_against_alpha"))[1]


@pytest.mark.slow
def test_the_torus_shows_every_run_and_its_states(everything):
    runs = everything.tables["torus_runs"].query("on_jam == 'continue'")
    dots = everything.figure("torus_velocity").axes[0].lines[-1].get_xydata().tolist()
    assert sorted(dots) == sorted(runs[["rho", "velocity"]].values.tolist())
    states = everything.tables["torus_states"].groupby(["rho", "seed"], sort=False)
    for axes, (_, particles) in zip(everything.figure("torus_states").axes, states, strict=True):
        sites = axes.images[0].get_array()
        assert (sites.shape, (sites > 0).sum()) == ((21, 34), len(particles))
        assert f"v = {particles.velocity.iloc[0]:.2f}" in axes.get_title()


@pytest.mark.slow
def test_a_two_dimensional_array_is_a_heat_map_and_labels_are_ticks(everything):
    figure = everything.figure("custom", where="size == 10 and kind == 'a'")
    elements = everything.tables["custom_arrays"].query("size == 10 and kind == 'a' and name == 'map'")
    [image] = [image for axes in figure.axes for image in axes.images]
    assert image.origin == "lower"
    assert image.get_array().tolist() == elements.value.to_numpy().reshape(3, 4).tolist()
    assert ["left", "right"] in [
        [label.get_text() for label in axes.get_xticklabels()] for axes in figure.axes
    ]


@pytest.mark.parametrize(("on_jam", "table"), [("continue", "torus_continued"), ("stop", "torus_runs")])
def test_a_mean_that_leaves_out_jammed_runs_is_marked_and_names_the_table_with_all(tmp_path, on_jam, table):
    keys = "update: random_sequential, M: 16, rho: [0.02, 0.11], warmup: 2000, steps: 2000, seeds: 8"
    results = crossflow.open_results(made(tmp_path, f"torus: {{{keys}, on_jam: {on_jam}}}"))
    points = results.tables["torus"]
    assert points.n_jammed[0] == 0 < points.n_jammed[1] < 8
    points[["warmed_up", "errors_reliable"]] = True  # so that nothing else opens a marker
    grid, note = results.plot("velocity"), f"jammed runs are left out (the table {table} has all runs)"
    assert open_marks(grid.axes[0]) == [(0.11, points.velocity[1])]
    assert note in legend_of(grid.figure)[1]
    # This figure's table has no column about jams.
    order = results.figure("torus_order")
    assert note in legend_of(order)[1]
    assert not results.figure("torus_order", where="rho == 0.02").legends[0].get_title().get_text()
    assert open_marks(results.plot("n_jammed").axes[0]) == []
    if on_jam == "continue":
        whole = results.plot("velocity", table=table)
        assert open_marks(whole.axes[0]) == []
        assert series_in(whole.axes[0])[0][1][1] < points.velocity[1]


def colours_in(axes):
    return [to_rgb(bars.lines[0].get_color()) for bars in axes.containers]


def test_ordered_values_have_ordered_colours_which_they_keep_from_panel_to_panel(tmp_path):
    sizes = "size: [1, 2, 3, 4, 5, 6, 7, 8, 10]"
    grids = f"[{{function: 'mine.py:f', {sizes}, kind: a, update: x}}, "
    grids += "{function: 'mine.py:f', size: [2, 10], kind: b, update: y}]"
    results = crossflow.open_results(made(tmp_path, f"custom: {grids}"))
    all_nine, two = results.plot("profile", hue="size", col="kind").axes
    brightness = np.dot(colours_in(all_nine), [0.21, 0.72, 0.07])
    assert (np.diff(brightness) < -0.02).all()
    assert colours_in(two) == [colours_in(all_nine)[n] for n in (1, 8)]
    assert two.get_title() == "kind = b, update = y"


@pytest.mark.slow
def test_the_heat_maps_of_an_array_share_one_scale(everything):
    for figure in everything.plot("map").figure, everything.figure("custom"):
        images = [image for axes in figure.axes for image in axes.images]
        values = np.array([image.get_array() for image in images])
        assert len(images) == 4
        assert {image.get_clim() for image in images} == {(values.min(), values.max())}


@pytest.mark.parametrize(
    "study",
    [
        "torus: {update: ap, rho: 0.1, M: 16, steps: 99}\nchevron: {update: fs, alpha: 0.5, M: 8, steps: 99}",
        "torus: {update: ap, rho: 0.1, M: 16, M_north: 9, steps: 100}",
    ],
    ids=["no crossing to compare with", "no square torus"],
)
def test_every_figure_is_drawn_where_a_part_of_it_has_no_rows(tmp_path, study):
    results = crossflow.open_results(made(tmp_path, study))
    for name in results.figures:
        assert results.figure(name).axes, name
