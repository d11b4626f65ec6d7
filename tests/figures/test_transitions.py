"""Phase diagrams, formulas on the axes, and thresholds."""

import copy
import itertools

import numpy as np
import pytest
from scipy import special

import crossflow
from crossflow._api.results_threshold import _level_crossing

from ..own_code import write
from .folders import legend_of, made, open_marks, series_in
from .geometry import faults

CODE = """
import numpy as np

def f(seed, size, t, kind):
    noise = 0.01 * (-1) ** seed
    step = np.tanh((t - 0.3 - 1 / size) * 2) + (kind == "b")
    gap = float("nan") if size == 4 and t > 0.4 else t
    return {"m": step + noise, "hump": t * (1 - t) + noise, "gap": gap, "line": np.arange(3) * t + noise}
"""
KNOWN = """
custom: {function: 'known.py:f', size: [4, 8, 32], t: [0, 0.2, 0.3, 0.4, 0.6, 1], kind: [a, b], seeds: 2}
"""
TORUS = """
torus: {update: ap, M: [12, 16], rho: [0.04, 0.1, 0.2, 0.3, 0.4], warmup: 500, steps: 500, seeds: 4,
  on_jam: [stop, continue]}
"""


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    folder = tmp_path_factory.mktemp("known")
    write(folder / "known.py", CODE)
    return crossflow.open_results(made(folder, KNOWN))


@pytest.fixture(scope="module")
def torus(tmp_path_factory):
    return crossflow.open_results(made(tmp_path_factory.mktemp("torus"), TORUS))


def half_bars(container, direction=-1):
    segments = np.array(container.lines[2][direction].get_segments())
    return np.ptp(segments, axis=1).max(axis=1) / 2


@pytest.mark.parametrize("width", [3.4, 7])
def test_a_map_has_each_value_in_its_cell_and_one_scale_for_all_panels(known, width):
    grid, table = known.map("m", x="t", y="size", width=width), known.tables["custom"]
    assert [axes.get_title() for axes in grid.axes] == ["kind = a", "kind = b"]
    for axes, (_, rows) in zip(grid.axes, table.groupby("kind"), strict=True):
        [cells] = axes.collections
        assert cells.get_array().tolist() == rows.pivot(index="size", columns="t", values="m").values.tolist()
        assert cells.get_clim() == (table.m.min(), table.m.max())
        corners = cells.get_coordinates()
        assert corners[0, :, 0].tolist() == pytest.approx([-0.1, 0.1, 0.25, 0.35, 0.5, 0.8, 1.2])
        assert [label.get_text() for label in axes.get_yticklabels()] == ["4", "8", "32"]
    assert faults(grid.figure) == []


def test_a_key_that_grows_by_factors_gets_a_logarithmic_axis(known):
    results = copy.deepcopy(known)
    results.tables["custom"]["size"] *= 1.0
    axes = results.map("m", x="t", y="size").axes[0]
    assert axes.get_yscale() == "log"
    assert axes.collections[0].get_coordinates()[1:3, 0, 1].tolist() == pytest.approx([32**0.5, 16])


def test_a_map_takes_words_as_keys_and_counts_what_is_missing(known):
    grid = known.map("2 * gap", x="t", y="kind", where="size == 4")
    [axes] = grid.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b"]
    assert axes.collections[0].get_array().tolist() == [[0, 0.4, 0.6, 0.8, None, None]] * 2
    assert "4 of 12 values are null" in legend_of(grid.figure)[1]


def test_an_axis_of_updates_names_them_in_words(results):
    where = "warmup == 400 and M == 64"
    up = results.map("current", x="alpha", y="update", where=where).axes[0].yaxis
    across = results.plot("current", x="update", where=where).axes[0].xaxis
    for axis in up, across:
        names = [label.get_text().replace("\n", " ") for label in axis.get_ticklabels()]
        assert names == ["alternating parallel", "frozen shuffle"]


def test_a_map_marks_flags_and_jams_and_prefers_the_means_of_all_runs(torus):
    rows = torus.tables["torus"].query(where := "on_jam == 'stop'")
    grid = torus.map("velocity", x="rho", y="M", where=where)
    dead = rows.n_jammed == rows.n_runs
    flagged = ~dead & ((rows.n_jammed > 0) | (rows.warmed_up == 0) | (rows.errors_reliable == 0))
    assert 0 < flagged.sum() < (~dead).sum() < len(rows)
    rows["place"] = rows.M.map({12: 0, 16: 1})
    assert open_marks(grid.axes[0]) == sorted(zip(rows.rho[flagged], rows.place[flagged], strict=True))
    [crosses] = [line for line in grid.axes[0].lines if line.get_marker() == "x"]
    assert crosses.get_xydata().tolist() == rows[dead][["rho", "place"]].values.tolist()
    assert legend_of(grid.figure)[0] == ["every run jammed"]
    grid = torus.map("velocity", x="rho", y="M", where="on_jam == 'continue'")
    whole = torus.tables["torus_continued"].pivot(index="M", columns="rho", values="velocity")
    assert grid.axes[0].collections[0].get_array().tolist() == whole.values.tolist()
    assert "over all runs" in legend_of(grid.figure)[1]


@pytest.mark.parametrize("hue", ["size", None])
def test_a_formula_collapses_curves_and_carries_the_error(known, hue):
    grid = known.plot("exp(m) * size", x="(t - 0.3 - 1/size) * 2", hue=hue, where="kind == 'a'")
    [axes] = grid.axes
    assert axes.get_xlabel() == "(t − 0.3 − 1/size) · 2"
    for (x, y), bars, size in zip(series_in(axes), axes.containers, [4, 8, 32], strict=True):
        assert np.log(np.divide(y, size)) == pytest.approx(np.tanh(x))
        assert half_bars(bars) == pytest.approx(0.01 * np.array(y))


def test_a_column_that_comes_twice_or_in_a_step_keeps_an_honest_error(known):
    def errors(formula):
        [axes] = known.plot(formula, x="t", where="kind == 'a' and size == 4 and t == 0").axes
        return half_bars(axes.containers[0])[0]

    assert errors("m - m") == 0
    assert errors("m + m") == pytest.approx(0.02)
    assert errors("hump^2") == pytest.approx(1e-4)
    assert errors("floor(hump)") == pytest.approx(1)


def test_a_formula_takes_an_array_and_leaves_out_what_has_no_value(known):
    grid = known.plot("line / t", where="kind == 'a' and size == 4 and t < 0.3")
    assert series_in(grid.axes[0]) == [[[0, 1, 2], pytest.approx([0, 1, 2])]]
    assert half_bars(grid.axes[0].containers[0]) == pytest.approx([0.05] * 3)
    assert "3 of 6 values are null" in legend_of(grid.figure)[1]


def test_a_formula_keeps_the_flags_and_the_theory_and_x_may_have_an_error(results):
    rows = results.tables["chevron"].query(where := "update == 'alternating_parallel' and warmup == 10")
    [axes] = results.plot("current / alpha", x="100 * density_east", where=where).axes
    [(x, y)] = series_in(axes)
    assert (x, y) == (pytest.approx(100 * rows.density_east), pytest.approx(rows.current / rows.alpha))
    assert half_bars(axes.containers[0], 0) == pytest.approx(100 * rows.density_east_err)
    assert len(open_marks(axes)) == 2
    assert axes.lines[-1].get_ydata() == pytest.approx(rows.current_theory / rows.alpha)
    assert axes.get_ylabel() == "current / α"


def test_a_users_names_that_end_in_low_or_high_are_no_interval(tmp_path):
    code = """
def f(seed, t, t_low, t_high):
    return {"m": t + 0.01 * (-1) ** seed, "m_low": -5, "m_high": 9, "n": t + seed, "n_low": 0}
"""
    write(tmp_path / "ends.py", code)
    study = "custom: {function: 'ends.py:f', t: [0, 1], t_low: 0, t_high: 2, seeds: 2}"
    results = crossflow.open_results(made(tmp_path, study))
    for y, error in {"m": 0.01, "2 * m * t_high": 0.04, "n": 0.5, "2 * n": 1}.items():
        assert half_bars(results.plot(y, x="t").axes[0].containers[0]) == pytest.approx([error] * 2)
    assert results.threshold("m", "t", 0.25).value.item() == pytest.approx(0.25)


def test_a_curve_through_a_labelled_array_follows_the_label_and_not_the_place(tmp_path):
    code = """
import pandas as pd

def f(seed, t):
    return {"counts": pd.Series({n: 10 * n + t for n in range(2 + t, 5)})}
"""
    write(tmp_path / "labels.py", code)
    results = crossflow.open_results(made(tmp_path, "custom: {function: 'labels.py:f', t: [0, 1], seeds: 2}"))
    curves = [y for _, y in series_in(results.plot("counts", x="t").axes[0])]
    assert curves == [[20], [30, 31], [40, 41]]
    found = results.threshold("counts", "t", 30.25).dropna(subset="value")
    assert found[["label", "value"]].values.tolist() == [[3, 0.25]]


def test_a_threshold_is_found_for_each_curve_or_has_a_reason(known):
    found = known.threshold("m", x="t", level=0, by="size", where="kind == 'a'")
    assert list(found) == ["size", "value", "value_err", "why_null", "warning"]
    assert (abs(found.value - 0.3 - 1 / found["size"]) < found.value_err).all()
    assert (found.value_err < np.array([0.2, 0.2, 0.1]) / 2).all()  # half of each gap, as for a jump
    assert found.why_null.isna().all()
    every = known.threshold("m", "t", 0)
    assert every[every.kind == "a"].value.tolist() == found.value.tolist()
    assert set(every[every.kind == "b"].why_null) == {"The curve does not cross: it stays above the level"}
    twice = known.threshold("hump", "t", 0.1)
    assert twice.value.isna().all()
    assert twice.why_null.str.contains("crosses the level twice").all()
    assert known.threshold("hump", "t", 0.005, where="t < 0.5").why_null.str.contains("two errors").all()
    scaled = known.threshold("10 * m", "100 * t", 0, "size", where="kind == 'a'")
    np.testing.assert_allclose(scaled[["value", "value_err"]], 100 * found[["value", "value_err"]])


def test_the_threshold_of_a_jam_needs_the_runs_that_went_on(torus):
    found = torus.threshold("velocity", x="rho", level=0.3, by="M", where="on_jam == 'continue'")
    for (_, rows), value in zip(torus.tables["torus_continued"].groupby("M"), found.value, strict=True):
        assert np.interp(value, rows.rho, rows.velocity) == pytest.approx(0.3)
    stopped = torus.threshold("velocity", x="rho", level=0.3, by="M", where="on_jam == 'stop'")
    assert stopped.why_null.str.contains("every run jammed. With on_jam: continue").all()
    short = torus.threshold("velocity", x="rho", level=0.3, table="torus_continued")
    assert list(short.value) == list(found.value)


def test_a_threshold_between_flagged_points_has_a_warning(results):
    found = results.threshold("current", "alpha", 0.04, where="M == 64 and update == 'ap'")
    assert list(found.warmup) == [10, 400]
    assert "warm-up is too short" in found.warning[0]
    assert found.warning.isna()[1]


def test_a_curve_runs_through_run_lengths_and_two_studies_give_two_curves(tmp_path):
    study = "torus: {update: ap, rho: 0.1, M: [8, 12, 16], steps: 'max(200, 15*M)', warmup: 20*M, seeds: 2}"
    both = crossflow.open_results(made(tmp_path, study, "a"), made(tmp_path, study, "b"))
    found = both.threshold("M * n_runs", "M", 20)
    assert found[["study", "value"]].values.tolist() == [["a", 10], ["b", 10]]
    assert list(found)[:2] == ["study", "value"]


CURVES = {
    "line": lambda u: u,
    "parabola": lambda u: u + u**2,
    "soft step": lambda u: np.tanh(u / 0.2),
    "sharp step": lambda u: np.tanh(u / 0.02),
    "jump": np.sign,
    "foot of a step": lambda u: special.expit(u / 0.04 - 2) - special.expit(-2),
    "square root": lambda u: np.sqrt(np.maximum(0, u + 0.02)) - 0.02**0.5,
    "exponential": lambda u: np.expm1(12 * u),
    "corner": lambda u: np.where(u < 0.01, u, 0.01 + 5 * (u - 0.01)),
    "jump on a slope": lambda u: u + 0.1 * np.sign(u),
    "onset of order": lambda u: np.maximum(0, u + 0.05) ** 0.125 - 0.05**0.125,
    "logarithm": lambda u: np.log1p(2.4 * u),
    "collapse": lambda u: np.where(u < 0.003, -u, -0.7),
    "power law": lambda u: (1 + 2 * u) ** -3 - 1,
    "sine": lambda u: np.sin(4 * u + 0.5) - np.sin(0.5) + 2 * u,
    "rise after a jump": lambda u: np.where(u < -0.005, -0.5, 2 * u),
    "cube root": np.cbrt,
    "two steps": lambda u: np.tanh((u + 0.05) / 0.03) + np.tanh((u - 0.05) / 0.03),
    "decay": lambda u: np.exp(-8 * u) - 1,
}


def misses_and_errors(curve, gap, noise, trials=300):
    """Each curve crosses at 0, and the grid lies at random."""
    rng, found = np.random.default_rng(0), []
    for _ in range(trials):
        x = np.arange(-0.4, 0.4, gap) + gap * rng.random()
        y = CURVES[curve](x) + noise * rng.normal(size=len(x))
        found.append(_level_crossing(x, y, np.full(len(x), noise))[:2])
    return np.abs([pair for pair in found if np.isfinite(pair[0])]).T


@pytest.mark.parametrize("curve", CURVES)
def test_two_errors_of_a_threshold_cover_the_truth_on_known_curves(curve):
    for gap, noise in itertools.product([0.1, 0.03], [0, 0.003, 0.05]):
        misses, errors = misses_and_errors(curve, gap, noise)
        covered = np.mean(misses <= 2 * errors + 1e-12)
        # The manual states this limit: beside a jump, noise can hide on which side of it the crossing is.
        is_hidden = curve in ("collapse", "rise after a jump") and noise == 0.05
        promised = 0.85 if is_hidden else 0.954
        assert covered > promised - 3 * (promised * (1 - promised) / len(misses)) ** 0.5


def test_it_is_as_small_as_the_shape_of_the_curve_allows():
    assert misses_and_errors("line", 0.1, 0)[1].max() < 1e-12
    assert misses_and_errors("jump", 0.1, 0)[1] == pytest.approx(0.05)
    coarse, fine = (misses_and_errors("parabola", gap, 0)[1].mean() for gap in (0.1, 0.025))
    assert np.log(coarse / fine) / np.log(4) == pytest.approx(2, abs=0.25)
    misses, errors = misses_and_errors("line", 0.1, 0.01)
    assert 1 < np.sqrt(np.mean(errors**2) / np.mean(misses**2)) < 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("known.plot('m / hump', x='t')", "covariance of m and hump.*jackknife on the table custom_runs"),
        ("known.plot('m', x='t * sise')", "did you mean size"),
        ("known.plot('m * kind', x='t')", "uses kind, which holds text"),
        ("known.plot('m', x='2 t')", "no column '2 t'.*As a formula"),
        ("known.plot('m', x='__import__(t)')", "there is no function __import__"),
        ("known.plot('2 * pi', x='t')", "has no column in it"),
        ("known.map('m', x='t', y='t')", "both t"),
        ("known.map('m', x='t', y='hump')", "hump is measured"),
        ("known.map('kind', x='t', y='size')", "kind holds text"),
        ("known.map('m', x='t', y='size', col='kind')", "map takes no col"),
        ("known.map('m', x='t', y='size', table='custom_runs')", "several runs in a cell"),
        ("known.threshold('m', 't', 0, by='size')", "differ in kind; add that to by"),
        ("known.threshold('m', 't', 0, by='sise')", "did you mean size"),
        ("known.threshold('m', 'kind', 0)", "x must be a key with numbers"),
        ("known.threshold('m', 'hump', 0)", "x must be a key with numbers"),
        ("known.threshold('m', 't', 'half')", "level must be a number"),
    ],
)
def test_a_mistake_is_named(known, call, words):
    with pytest.raises(ValueError, match=words):
        eval(call)
