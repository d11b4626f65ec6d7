import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crossflow
from crossflow._api.run import make_run
from crossflow._engines.catalogue import random_lattice
from crossflow._experiments.shared.runs import Runner
from crossflow._experiments.shared.tabulation import frames
from crossflow._experiments.torus import EXPERIMENT, TorusPoint, figures
from crossflow._experiments.torus.claims import claims
from crossflow._measure.torus_stripes import order_sums, pattern_sums, pattern_tilt, wavelength
from crossflow._model import EAST, NORTH

from ..studies import AP, FS, UPDATES, drawn, outcomes, study


@pytest.fixture(scope="module")
def tables():
    return study(
        "torus",
        *({"update": u, "rho": 0.08, "M": 96, "warmup": 1500, "steps": 400} for u in UPDATES),
        seeds=8,
    )


def stripes(M, along_x, along_y):
    """Particles drawn from a wave with so many periods along each axis."""
    y, x = np.indices((M, M))
    wave, draw = np.cos(2 * np.pi * (along_x * x + along_y * y) / M), np.random.default_rng(0).random((M, M))
    return np.select([draw < wave, draw < -wave], [EAST, NORTH])


@pytest.mark.parametrize(("along_x", "along_y"), [(25, 25), (25, 24), (25, 27), (11, 10)])
def test_pattern_tilt_finds_a_known_angle(along_x, along_y):
    pairs, _ = pattern_sums(stripes(400, along_x, along_y))
    tilt = math.degrees(math.atan2(along_y, along_x)) - 45
    assert pattern_tilt(pairs[None])[0] == pytest.approx(tilt, abs=0.3)


def test_wavelength_finds_a_known_period_and_ignores_a_chessboard():
    square = stripes(400, 40, 40) * (np.indices((400, 400)).sum(axis=0) % 2)
    assert wavelength(pattern_sums(square)[1][None], 400)[0] == pytest.approx(10 / math.sqrt(2), rel=0.02)


@pytest.mark.parametrize("M", [8, 63, 70, 128])
def test_the_pattern_sums_are_those_of_the_whole_fourier_transform(M):
    square = np.random.default_rng(M).integers(3, size=(M, M), dtype=np.uint8)
    power = abs(np.fft.fft2((square == EAST).astype(int) - (square == NORTH))) ** 2
    sums, row, (pairs, spectrum) = np.fft.ifft2(power).real, min(16, M // 4), pattern_sums(square)
    offsets = np.arange(-2 * row, 1)
    assert np.array_equal(pairs, np.rint([sums[row, offsets], sums[offsets, row]]))
    assert np.array_equal(spectrum, np.rint(power.diagonal()[1 : M // 4 + 1]))


@pytest.mark.parametrize("shape", [(20, 20), (8, 9), (13, 70), (65, 8)])
def test_order_is_its_definition(shape):
    sites = np.random.default_rng(0).integers(3, size=shape)
    s = (sites == EAST).astype(int) - (sites == NORTH)
    products = [s * np.roll(s, (-r, r), (0, 1)) for r in range(1, 5)]
    numerator, denominator = order_sums(sites).sum(axis=0)
    assert numerator / denominator == pytest.approx(np.mean(products) / np.mean(s**2))


@pytest.mark.parametrize(("warmup", "steps"), [(0, 1), (7, 5), (100, 333)])
def test_exactly_the_measured_steps_are_counted(warmup, steps):
    point = TorusPoint(update=FS, rho=0.05, M=30, warmup=warmup, steps=steps)
    data = EXPERIMENT.parts.run.simulate(point, np.random.default_rng(0), Runner())
    torus = random_lattice(point.dynamics, point.densities, np.random.default_rng(0))
    torus.advance(warmup)
    before = torus.travelled()
    torus.advance(steps)
    assert data["hops"].sum(axis=0).tolist() == [*(torus.travelled() - before), 45 * steps]
    assert data["order_times"][[0, -1]].tolist() == [0, warmup + steps]
    assert np.array_equal(data["order_sums"][-1], order_sums(torus.square()))


def test_stripes_grow_from_nothing_and_have_no_tilt(tables):
    limit = stats.t.isf(1e-4, 7)
    for row in tables["torus"].itertuples():
        assert row.n_jammed == 0
        assert abs(row.dtheta) <= limit * row.dtheta_err < 0.5
        assert abs(row.dtheta_pattern) <= limit * row.dtheta_pattern_err < 0.5
        history = tables["torus_order"].query("update == @row.update")
        start, end = history.iloc[0], history.iloc[-1]
        assert abs(start.order) < limit * start.order_err
        assert row.order == end.order > 0.2 + limit * end.order_err


@pytest.mark.slow
def test_errors_match_the_scatter_of_independent_studies():
    point = {"update": FS, "rho": 0.07, "M": 48, "steps": 100}
    rows = pd.concat(study("torus", point, seeds=4, first_seed=first)["torus"] for first in range(0, 160, 4))
    for name in "dtheta", "dtheta_pattern", "wavelength", "velocity", "order":
        ratio = rows[name].var() / (rows[f"{name}_err"] ** 2).mean()
        assert stats.f.ppf(1e-4, 39, 120) < ratio < stats.f.isf(1e-4, 39, 120), name


def test_jammed_runs_stop_and_stay_out_of_the_averages():
    point = TorusPoint(update=FS, rho=0.11, M=128, steps=2000)
    runs = [make_run(EXPERIMENT, point, seed) for seed in range(12)]
    free = [run for run in runs if not run.data["jammed"]]
    assert 2 <= len(free) < len(runs)
    assert all(run.data["snapshot_time"] < 2192 for run in runs if run not in free)
    mixed, alone = frames(EXPERIMENT, {point: runs}), frames(EXPERIMENT, {point: free})
    assert mixed["torus"].n_jammed[0] == len(runs) - len(free)
    assert mixed["torus"].velocity[0] > 0.95
    assert mixed["torus_runs"].velocity.isna().tolist() == [run.data["jammed"] for run in runs]
    for name in mixed.keys() - {"torus_runs"}:
        counts = {"columns": ["n_runs", "n_jammed"], "errors": "ignore"}
        pd.testing.assert_frame_equal(mixed[name].drop(**counts), alone[name].drop(**counts))


def test_the_current_is_the_hops_across_each_bond_in_a_step():
    keys = {"update": AP, "rho": 0.1, "rho_north": 0.03, "M": 21, "M_north": 34, "warmup": 50, "steps": 200}
    tables = study("torus", keys | {"on_jam": "continue"}, seeds=3)
    hops = [crossflow.simulate("torus", seed=seed, **keys).data["hops"][:, :2].sum() for seed in range(3)]
    currents = np.array(hops) / (2 * 21 * 34 * 200)
    np.testing.assert_allclose(tables["torus_runs"].current, currents)
    for row in tables["torus"].iloc[0], tables["torus_continued"].iloc[0]:
        assert (row.current, row.current_err) == pytest.approx((currents.mean(), stats.sem(currents)))
        assert row.current_err > 0


def test_a_run_that_stops_has_the_jam_time_of_one_that_goes_on():
    keys = {"update": FS, "rho": 0.12, "M": 64, "steps": 2000}
    stopped, continued = (
        study("torus", keys | {"on_jam": on_jam}, seeds=12)["torus_runs"] for on_jam in ("stop", "continue")
    )
    assert 2 <= stopped.jammed.sum() < 12
    assert stopped.jam_time.nunique() > 1
    assert stopped.jam_time.notna().equals(stopped.jammed)
    assert stopped.jam_time.equals(continued.jam_time)
    assert stopped.current.isna().equals(stopped.jammed)


def test_one_run_has_errors_but_settles_no_claim(tmp_path):
    crossflow.simulate("torus", update="fs", rho=0.08, M=64, warmup=50, steps=200).save(
        tmp_path / "run.parquet"
    )
    tables = crossflow.load_run(tmp_path / "run.parquet").tables()
    assert (tables["torus"].filter(like="_err") > 0).all(axis=None)
    assert (tables["torus_order"].order_err > 0).all()
    assert all(math.isnan(claim.measured_err) for claim in claims(tables))


def test_claims_carry_the_errors_between_seeds(tables):
    made = list(claims(tables))
    assert [claim.relation for claim in made] == ["equal", "equal", "above"] * 2
    errors = tables["torus"][["dtheta_err", "dtheta_pattern_err", "order_err"]].to_numpy().ravel()
    assert [(claim.measured_err, claim.predicted, claim.dof) for claim in made] == [(e, 0, 7) for e in errors]


def test_figures_survive_a_study_in_which_everything_jams():
    jammed = study("torus", {"update": AP, "rho": 0.45, "M": 16, "steps": 500}, seeds=1)
    assert jammed["torus"].dtheta.isna().all()
    assert all(math.isnan(claim.measured_err) for claim in claims(jammed))
    figures = drawn("torus", jammed)
    # The two that are left out are drawn only for on_jam: continue.
    for figure in map(figures.get, figures.keys() - {"torus_velocity", "torus_states"}):
        assert any("jammed" in text.get_text() for text in [*figure.axes[0].texts, figure.axes[0].title])


def test_the_tilt_is_drawn_beside_the_chevron(tables):
    chevron = crossflow.simulate("chevron", update=FS, alpha=0.08, M=64, steps=500).tables()["chevron"]
    frozen, alternating = figures.torus_tilt({**tables, "chevron": chevron}, {}).axes
    tilts = [container[0].get_ydata()[0] for container in frozen.containers]
    assert tilts[1:3] == [chevron.dtheta_upper[0], chevron.dtheta_lower[0]]
    assert len(alternating.containers) == 2


def test_the_default_study_is_not_flagged():
    points = ({"update": u, "rho": rho, "M": 200, "steps": 2000} for u in UPDATES for rho in (0.03, 0.09))
    table = study("torus", *points, seeds=16)["torus"]
    assert table[["warmed_up", "pattern_reliable", "errors_reliable"]].all(axis=None)
    assert not table.coarsening.any()
    # The exact stationary velocity is 1. What the flag lets pass is in the table.
    assert (1 - table.velocity < table.velocity_systematic + 2 * table.velocity_err).all()


@pytest.mark.parametrize("seeds", [1, 8])
@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({"warmup": 0, "steps": 1000}, True),
        ({"warmup": 100, "steps": 1000}, False),  # The velocity drifts.
        ({"warmup": 150, "steps": 4}, False),  # Too short to see that, but the order still grows.
        ({"warmup": 130, "steps": 100, "M_north": 130}, False),
        ({"hop_probability": 0.99, "steps": 400}, True),  # Stripes under noise need more than the default.
    ],
)
def test_a_start_that_still_shows_is_flagged_and_is_the_reason(keys, is_warned, seeds):
    keys = {"update": AP, "rho": 0.08, "M": 100} | keys
    early, late = (study("torus", point, seeds=seeds) for point in (keys, keys | {"warmup": 6000}))
    assert early["torus"].velocity[0] < late["torus"].velocity[0]
    assert not early["torus"].warmed_up[0]
    assert late["torus"].warmed_up[0] or seeds == 1
    assert {"warm-up" in claim.reason for claim in claims(early)} == {True}
    assert bool(TorusPoint(**keys).warnings()) == is_warned
    assert not TorusPoint(**keys | {"warmup": 6000}).warnings()


@pytest.mark.parametrize(
    "keys",
    [
        {"update": "random_sequential", "rho": 0.03},
        {"update": AP, "rho": 0.06, "hop_probability": 0.6},
        {"update": FS, "rho": 0.0005},
    ],
)
def test_a_wavelength_without_stripes_is_flagged(keys):
    tables = study("torus", keys | {"M": 64, "steps": 200}, seeds=4)
    row = tables["torus"].iloc[0]
    assert row.wavelength == pytest.approx(64 / (math.sqrt(2) * 8.5), rel=0.15)  # that of white noise
    assert (row.pattern_reliable, row.warmed_up) == (False, True)
    assert not outcomes("torus", tables)[1]


def test_stripes_under_noise_are_flagged_while_they_merge():
    keys = {"update": AP, "rho": 0.05, "M": 48, "hop_probability": 0.98, "steps": 500}
    early, late = study("torus", keys | {"warmup": 1300}, keys | {"warmup": 15000}, seeds=24)["torus"].iloc
    assert (early.coarsening, late.coarsening) == (True, False)
    assert late.wavelength - early.wavelength > 3 * math.hypot(late.wavelength_err, early.wavelength_err)


def test_one_blocked_attempt_is_no_jam_and_the_table_has_the_rounded_density():
    keys = {"update": AP, "rho": 0.01, "M": 8, "warmup": 0, "steps": 1}
    tables = study("torus", keys, seeds=100)
    assert (tables["torus_runs"].velocity < 1).any()
    assert tables["torus"][["n_jammed", "density_east"]].iloc[0].tolist() == [0, 1 / 64]


@pytest.mark.parametrize(
    "keys", [{"rho": 0.499, "hop_probability": 0.5}, {"rho": 0.02, "hop_probability": 1e-5}]
)
def test_runs_without_a_hop_have_no_tilt_and_are_flagged(keys):
    tables = study("torus", {"update": AP, "M": 8, "warmup": 20, "steps": 3} | keys)
    row = tables["torus"].iloc[0]
    assert (row.velocity, math.isnan(row.dtheta), row.errors_reliable) == (0, True, False)


def test_labels_name_every_key_that_varies():
    keys = {"update": FS, "rho": 0.08, "M": 16, "steps": 10}
    changes = {}, {"warmup": 7}, {"steps": 11}, {"M_north": 17}, {"rho_north": 0.07}, {"on_jam": "continue"}
    made = [claim for claim in claims(study("torus", *(keys | c for c in changes))) if "form" in claim.claim]
    assert len({claim.point for claim in made}) == len(changes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"rho": 0.5}, "below 0.5"), ({"rho": 0.001}, "no particle"), ({"M": 4}, "at least 8")],
)
def test_bad_keys_name_their_cause(keys, cause):
    with pytest.raises(ValueError, match=cause):
        crossflow.simulate("torus", **{"update": FS, "rho": 0.1, "M": 16, "steps": 10, **keys})
