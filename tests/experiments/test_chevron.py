"""The open crossing against the reference values, and its jams and error bars."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.tabulation import frames
from crossflow._measure.pairs import band_rows
from crossflow._measure.pattern import fading_length

from ..studies import AP, FS, SIGMAS, drawn, outcomes, study

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "chevron.csv")
SPEC = experiment("chevron")
FIGURE_2 = {"update": FS, "alpha": 0.105, "M": 400, "steps": 20_000, "snapshot_at": 500}
SMALL = {"update": FS, "alpha": 0.08, "M": 128, "steps": 20_000}


def one_row(table="chevron", seeds=4, **keys):
    [row] = study("chevron", keys, seeds=seeds)[table].itertuples()
    return row


@pytest.mark.parametrize(
    "known", list(REFERENCE.itertuples()), ids=lambda row: f"{row.update}-{row.M}-{row.alpha}"
)
@pytest.mark.slow
def test_the_reference_values_are_reproduced(known):
    row = one_row(update=known.update, alpha=known.alpha, M=known.M, steps=20_000)
    assert row.errors_reliable
    for name in ("dtheta0", "current"):
        error = math.hypot(getattr(row, f"{name}_err"), getattr(known, f"{name}_err"))
        assert getattr(row, name) == pytest.approx(getattr(known, name), abs=SIGMAS * error)
    # The reference gives no error for one triangle. It has half the data of Δθ₀.
    for name in ("dtheta_lower", "dtheta_upper"):
        error = math.hypot(getattr(row, f"{name}_err"), math.sqrt(2) * known.dtheta0_err)
        assert getattr(row, name) == pytest.approx(getattr(known, name), abs=SIGMAS * error)


@pytest.mark.parametrize(("alpha", "known"), [(0.4, 0.3382), (0.6, 0.4125), (0.8, 0.4217)])
def test_the_current_through_one_site(alpha, known):
    row = one_row(update=FS, alpha=alpha, M=1, lead=100, steps=200_000, seeds=2)
    assert row.current_err < 0.002
    assert row.current == pytest.approx(known, abs=SIGMAS * row.current_err)
    assert row.current == pytest.approx(row.current_theory, abs=SIGMAS * row.current_err)


@pytest.mark.parametrize("update", [FS, AP])
def test_the_two_estimators_agree(update):
    row = one_row(update=update, alpha=0.09, M=400, steps=20_000)
    assert row.dtheta0_pattern == pytest.approx(row.dtheta0, rel=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({"update": AP, "alpha": 0.03, "M": 1600, "warmup": 3200, "steps": 7000}, id="dilute"),
        pytest.param({"update": AP, "alpha": 0.15, "M": 640, "steps": 20_000}, id="dense"),
        pytest.param({"update": AP, "alpha": 0.07, "M": 400, "M_north": 800, "steps": 8000}, id="rectangle"),
        pytest.param({"update": FS, "alpha": 0.06, "M": 512, "steps": 8000}, id="frozen shuffle"),
    ],
)
@pytest.mark.slow
def test_a_reliable_pattern_is_within_its_systematic_error_of_the_velocity_ratio(keys):
    row = one_row(**keys)
    assert row.pattern_reliable
    assert row.dtheta0_pattern_err < 0.03 * row.dtheta0
    assert row.dtheta0_pattern_systematic < 0.12 * row.dtheta0
    tolerance = row.dtheta0_pattern_systematic + SIGMAS * math.hypot(row.dtheta0_pattern_err, row.dtheta0_err)
    assert row.dtheta0_pattern == pytest.approx(row.dtheta0, abs=tolerance)


def test_young_stripes_are_flagged_and_get_a_wide_systematic_error():
    tables = study("chevron", {"update": AP, "alpha": 0.06, "M": 256, "steps": 20_000}, seeds=4)
    [row] = tables["chevron"].itertuples()
    assert row.dtheta0_pattern_systematic > 0.15 * row.dtheta0
    assert not row.pattern_reliable
    assert not tables["chevron_runs"].pattern_reliable.any()
    for reliable in False, True:
        tables["chevron"]["pattern_reliable"] = reliable
        [axes] = SPEC.parts.figures.FIGURES["angle_against_alpha"](tables, {}).axes
        drawn = {y for line in axes.lines for y in line.get_ydata()}
        assert (row.dtheta0 in drawn, row.dtheta0_pattern in drawn) == (True, reliable)


@pytest.mark.parametrize(
    "keys", [{"alpha_north": 0}, {"alpha": 0.001}, {"update": "random_sequential", "alpha": 0.01}], ids=str
)
def test_no_angle_or_period_is_read_from_noise(keys):
    row = one_row(**{"update": AP, "alpha": 0.06, "M": 128, "steps": 2000} | keys)
    assert np.isnan([row.dtheta0_pattern, row.wavelength]).all()
    assert (row.pattern_rows, row.pattern_reliable) == (0, False)


def test_the_flag_of_the_pattern_ignores_the_velocities():
    keys = {"update": FS, "alpha": 0.06, "M": 512, "steps": 2000}
    run = crossflow.simulate("chevron", **keys)
    before = frames(SPEC, {SPEC.point(**keys): [run]})["chevron"]
    counts = run.data["counts"] // [1, 3, 1, 1]
    changed = SimpleNamespace(seed=run.seed, data={**run.data, "counts": counts})
    after = frames(SPEC, {SPEC.point(**keys): [changed]})["chevron"]
    assert after.dtheta0.item() < 0.8 * before.dtheta0.item()
    assert before.pattern_reliable.item()
    assert after.pattern_reliable.item()


def test_each_street_has_its_own_rate():
    row = one_row(update=AP, alpha=0.06, alpha_north=0.02, M=64, steps=20_000)
    assert row.current_east == pytest.approx(0.06 / 1.06, abs=SIGMAS * row.current_east_err)
    assert row.current_north == pytest.approx(0.02 / 1.02, abs=SIGMAS * row.current_north_err)
    assert row.density_east * row.v_east == pytest.approx(row.current_east)
    assert math.isnan(row.dtheta0_theory)


def test_the_setting_of_figure_2_jams_and_gives_nulls():
    tables = study("chevron", FIGURE_2)
    runs, [point] = tables["chevron_runs"], tables["chevron"].itertuples()
    assert runs.jammed.all()
    assert runs.jam_time.between(410, 6000).all()
    assert runs[["dtheta0", "dtheta0_pattern", "current"]].isna().all(axis=None)
    assert (point.n_runs, point.n_jammed) == (2, 2)
    assert np.isnan([point.dtheta0, point.dtheta0_err, point.current]).all()
    assert set(tables["snapshot"].t) == {500}
    assert tables["jamming"].jammed_share_high.item() == 1
    assert outcomes("chevron", tables) == (set(), set())
    assert "jams at" in drawn("chevron", tables)["snapshot"].axes[0].get_title()


def test_a_small_square_does_not_jam():
    tables = study("chevron", SMALL, seeds=4)
    assert not tables["chevron_runs"].jammed.any()
    assert tables["chevron_runs"].jam_time.isna().all()
    [row] = tables["jamming"].itertuples()
    assert row.lifetime == math.inf
    assert row.lifetime_at_least == pytest.approx(4 * 20_512 / -math.log(0.05))
    assert (row.jammed_share, row.jammed_share_low) == (0, 0)
    assert row.jammed_share_high == pytest.approx(1 - 0.025 ** (1 / 4))


def test_jammed_runs_are_counted_and_left_out_of_the_averages():
    keys = {"update": FS, "alpha": 0.105, "M": 100, "steps": 3000}
    runs = [crossflow.simulate("chevron", seed=seed, **keys) for seed in range(24)]
    free = [run for run in runs if not run.data["jammed"]]
    jams = len(runs) - len(free)
    assert 0 < jams < len(runs)
    mixed, pure = (frames(SPEC, {SPEC.point(**keys): some}) for some in (runs, free))
    assert mixed["chevron"].n_jammed.item() == jams
    for name in ("chevron", "chevron_map", "wake_length"):
        averages = pure[name].columns.difference(["n_runs", "n_jammed"])
        pd.testing.assert_frame_equal(mixed[name][averages], pure[name][averages])
    exposure = mixed["chevron_runs"].jam_time.fillna(3400).sum()
    assert mixed["jamming"].lifetime.item() == pytest.approx(exposure / jams)
    assert mixed["jamming"].lifetime_err.item() == pytest.approx(exposure / jams / math.sqrt(jams))
    shares = mixed["jamming"][["jammed_share", "jammed_share_low", "jammed_share_high"]].iloc[0].tolist()
    assert shares == pytest.approx([jams / 24, *stats.binomtest(jams, 24).proportion_ci()])


@pytest.mark.parametrize("update", [FS, AP])
@pytest.mark.slow
def test_the_error_from_one_seed_is_the_scatter_between_seeds(update):
    keys = {"update": update, "alpha": 0.06, "M": 48, "steps": 4000}
    rows = pd.concat(crossflow.simulate("chevron", seed=s, **keys).tables()["chevron"] for s in range(100))
    assert rows.errors_reliable.all()
    ratio = stats.f(len(rows) - 1, (rows.n_batches - 1).sum())
    low, high = ratio.interval(1 - 2 * stats.norm.sf(SIGMAS))
    for name in ("dtheta0", "current", "v_east"):
        assert low < rows[name].var() / (rows[f"{name}_err"] ** 2).mean() < high


def test_a_run_too_short_for_its_errors_says_so_and_decides_nothing():
    tables = study("chevron", SMALL | {"steps": 500}, seeds=1)
    assert tables["chevron"].dtheta0_err.item() > 0
    assert not tables["chevron"].errors_reliable.item()
    assert outcomes("chevron", tables) == (set(), set())


def test_the_map_and_the_snapshot_show_the_chevron():
    tables = study("chevron", {"update": AP, "alpha": 0.08, "M": 128, "steps": 20_000}, seeds=4)
    cells, particles = tables["chevron_map"], tables["snapshot"]
    assert (cells.query("x > y + 40 and y > 16").dtheta < 0).all()
    assert (cells.query("y > x + 40 and x > 16").dtheta > 0).all()
    assert not particles.duplicated(["x", "y"]).any()
    expected = 128**2 * tables["chevron"].density_east.item()
    assert particles.species.value_counts().to_numpy() == pytest.approx(expected, abs=SIGMAS * expected**0.5)


def test_the_wake_in_the_crossing_is_resolved_or_flagged():
    short = one_row("wake_length", update=AP, alpha=0.09, M=400, steps=20_000)
    long = one_row("wake_length", update=FS, alpha=0.04, M=128, steps=20_000)
    assert short.resolved
    # A separate simulation found depths of 0.75 at 8 rows and 0.17 at 32.
    assert 8 < short.wake_length < 32
    assert 0 < short.wake_length_err < 1
    assert not long.resolved
    assert math.isnan(long.wake_length)
    assert long.wake_length_at_least == 24


@pytest.mark.parametrize("update", [AP, FS])
@pytest.mark.parametrize("alpha", [0.017, 0.075, 0.124, 0.18, 0.19, 0.26])
def test_the_systematic_error_of_a_wake_covers_the_interpolation_between_rows(update, alpha):
    row = one_row("wake_length", update=AP, alpha=0.09, M=400, steps=20_000)
    rho, every, stored = crossflow.theory.free_density(update, alpha), np.arange(97), band_rows((480, 480))
    depth = 1 - crossflow.theory.density_exact(update, rho, np.arange(-98, 0), every).min(axis=0) / rho
    for name, level, rows, share in ("wake_length", 1 / math.e, 1.5, 0.02), ("core_length", 0.8, 0.3, 0.01):
        assert getattr(row, f"{name}_systematic") == pytest.approx(rows + share * getattr(row, name))
        length = fading_length(depth[stored], stored, level)
        assert abs(length - fading_length(depth, every, level)) < rows + share * length


@pytest.mark.parametrize("alpha_north", [0.04, 0.02])
def test_the_figure_of_an_unresolved_wake_shows_its_core(alpha_north):
    keys = {"update": FS, "alpha": 0.04, "alpha_north": alpha_north, "M": 128, "steps": 20_000}
    tables = study("chevron", keys, seeds=4)
    fading, lengths = SPEC.parts.figures.FIGURES["wake_length"](tables, {}).axes
    assert any(tables["wake_length"].core_length.item() in line.get_ydata() for line in lengths.lines)
    assert any("exact" in line.get_label() for line in fading.lines) == (alpha_north == 0.04)


@pytest.mark.parametrize(
    "keys", [SMALL, {"update": AP, "alpha": 0.1, "M": 1, "steps": 100}], ids=["M128", "M1"]
)
def test_figures_work_for_one_point(keys):
    assert drawn("chevron", study("chevron", keys, seeds=1)).keys() == SPEC.plots.keys()


def test_what_is_recorded_does_not_change_the_dynamics():
    keys = {"update": FS, "alpha": 0.08, "M": 40, "steps": 600}
    usual, other = (crossflow.simulate("chevron", **keys, **more) for more in ({}, {"measure_every": 7}))
    assert np.array_equal(usual.data["snapshot"], other.data["snapshot"])


def test_points_that_differ_a_little_have_independent_streams():
    def currents(alpha):
        keys = {"update": AP, "alpha": alpha, "M": 8, "steps": 200}
        return [crossflow.simulate("chevron", seed=seed, **keys).data["current"] for seed in range(100)]

    assert abs(np.corrcoef(currents(0.05), currents(0.050001))[0, 1]) < SIGMAS / math.sqrt(100)


PASSING_QUEUE = {"update": FS, "M": 8, "alpha": 0.148, "steps": 60_000}


@pytest.mark.parametrize("keys", [PASSING_QUEUE, {"update": AP, "M": 32, "alpha": 0.22, "steps": 60_000}])
def test_a_queue_that_clears_again_is_not_the_end_of_free_flow(keys):
    tables = study("chevron", keys | {"on_jam": "continue"}, seeds=8)
    [jams], [flow] = tables["jamming"].itertuples(), tables["chevron_continued"].itertuples()
    free = crossflow.theory.free_density(keys["update"], keys["alpha"])
    assert flow.current == pytest.approx(free, abs=0.005 * free + SIGMAS * flow.current_err)
    assert jams.n_cleared > jams.n_jammed / 2 > 3
    assert jams.queues_may_clear
    [warning] = SPEC.warnings(SPEC, tables)
    assert f"{jams.n_cleared} of its {jams.n_jammed} jammed runs cleared again" in warning


def test_runs_that_stop_at_a_queue_on_a_small_square_say_that_it_may_clear():
    tables = study("chevron", PASSING_QUEUE, seeds=8)
    [jams] = tables["jamming"].itertuples()
    assert (jams.n_jammed, jams.queues_may_clear) == (8, True)
    assert pd.isna(jams.n_cleared)
    [warning] = SPEC.warnings(SPEC, tables)
    assert "M = 8: its first queue may clear again" in warning
    [legend] = SPEC.parts.figures.FIGURES["jamming"](tables, {}).legends
    words = " ".join(text.get_text() for text in [legend.get_title(), *legend.texts])
    assert "may clear again" in words.replace("\n", " ")


@pytest.mark.parametrize(
    "keys",
    [
        PASSING_QUEUE | {"alpha": 0.22, "steps": 5000, "on_jam": "continue"},
        PASSING_QUEUE | {"alpha": 0.22, "steps": 20_000, "on_jam": "continue", "lead": 1000},
        {"update": AP, "alpha": 0.19, "M": 256, "steps": 8000, "on_jam": "continue"},
        FIGURE_2,
    ],
    ids=["small", "long lead-ins", "saturated", "large, and stopped"],
)
def test_a_lasting_jam_is_not_flagged(keys):
    [jams] = study("chevron", keys)["jamming"].itertuples()
    assert (jams.n_jammed, jams.queues_may_clear) == (2, False)
    assert not jams.n_cleared > 0
