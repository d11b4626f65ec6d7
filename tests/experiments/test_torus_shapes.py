"""The torus with unequal sides or unequal densities."""

import math

import numpy as np
import pytest

from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._experiments.torus import EXPERIMENT
from crossflow._experiments.torus.claims import claims
from crossflow._measure.torus_stripes import pattern_sums, tilted_sums, wave_tilt, wavelength
from crossflow._model import EAST, NORTH

from ..studies import AP, EVERY_UPDATE, FS, SIGMAS, drawn, study

FIBONACCI = {"update": AP, "M": 89, "M_north": 144}


def stripes(shape, along_x, along_y):
    (y, x), draw = np.indices(shape), np.random.default_rng(0).random(shape)
    wave = np.cos(2 * np.pi * (along_x * x / shape[1] + along_y * y / shape[0]))
    return np.select([draw < wave, draw < -wave], [EAST, NORTH]).astype(np.uint8)


@pytest.mark.parametrize(
    ("shape", "along_x", "along_y"),
    [((89, 144), 16, 10), ((89, 144), 15, 10), ((300, 64), 6, 33), ((100, 100), 12, 10), ((40, 600), 60, 4)],
)
def test_known_stripes_are_recovered(shape, along_x, along_y):
    vector, spectrum = tilted_sums(stripes(shape, along_x, along_y))
    qx, qy = along_x / shape[1], along_y / shape[0]
    assert wave_tilt(vector) == pytest.approx(math.degrees(math.atan2(qy, qx)) - 45, abs=0.05)
    assert wavelength(spectrum[None], min(shape))[0] == pytest.approx(1 / math.hypot(qx, qy), rel=0.01)


def test_stripes_at_45_degrees_have_the_spectrum_that_a_square_gives():
    sites = stripes((100, 100), 9, 9)
    tilted, square = tilted_sums(sites)[1], pattern_sums(sites)[1]
    np.testing.assert_allclose(tilted, square, atol=1e-3 * square.max())


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_swapping_the_streets_mirrors_the_results(update):
    keys = {"update": update, "warmup": 600, "steps": 300}
    one = keys | {"M": 34, "M_north": 55, "rho": 0.05, "rho_north": 0.02}
    other = keys | {"M": 55, "M_north": 34, "rho": 0.02, "rho_north": 0.05}
    one, other = study("torus", one, other, seeds=24)["torus"].iloc
    same = {name: name for name in ("velocity", "order", "wavelength", "dtheta", "dtheta_pattern")}
    for name, mirrored in (same | {"v_east": "v_north", "v_north": "v_east"}).items():
        sign = -1 if "dtheta" in name else 1
        error = math.hypot(one[f"{name}_err"], other[f"{mirrored}_err"])
        assert abs(one[name] - sign * other[mirrored]) <= SIGMAS * error, name
    assert one.dtheta > SIGMAS * one.dtheta_err  # The rarer species is blocked more.


def test_blocking_ends_only_where_stripes_at_45_degrees_can_close_on_themselves():
    """With coprime sides, any E and any N that are never blocked would meet."""
    keys = {"update": AP, "rho": 0.05, "M": 40, "warmup": 20_000, "steps": 4000}
    tables = study("torus", keys | {"M_north": 80}, keys | {"M_north": 81}, seeds=4)
    runs, coprime = tables["torus_runs"], tables["torus"].iloc[1]
    assert (runs.velocity == 1).tolist() == [True] * 4 + [False] * 4
    assert coprime.dtheta_pattern_systematic == abs(coprime.dtheta - coprime.dtheta_pattern) > 0
    assert {claim.claim for claim in claims(tables)} == {"stripes form on the torus"}


def test_unequal_densities_have_no_order_at_random_and_no_claim_on_the_tilt():
    tables = study("torus", {"update": FS, "rho": 0.3, "rho_north": 0.001, "M": 64, "steps": 500}, seeds=8)
    row, start = tables["torus"].iloc[0], tables["torus_order"].iloc[0]
    assert abs(start.order) < SIGMAS * start.order_err < 0.03
    assert (row.n_jammed, row.density_north) == (0, 4 / 64**2)
    assert row.v_north < 0.9 < 0.99 < row.v_east <= 1
    assert not list(claims(tables))


@pytest.mark.parametrize("keys", [{"M": 8, "M_north": 300}, {"M": 300, "M_north": 8}])
def test_a_thin_torus_flows_or_jams_and_has_no_reliable_pattern(keys):
    points = ({"update": AP, "rho": rho, "steps": 500} | keys for rho in (0.03, 0.45))
    tables = study("torus", *points)
    assert tables["torus"].n_jammed.tolist() == [0, 2]
    assert not tables["torus"].pattern_reliable.any()
    assert tables["torus_snapshot"].x.max() < keys["M_north"]
    drawn("torus", tables)


def test_the_states_between_free_flow_and_the_jam_are_counted_and_pictured():
    keys = FIBONACCI | {"on_jam": "continue", "warmup": 20_000, "steps": 2000}
    tables = study("torus", *(keys | {"rho": rho} for rho in (0.1, 0.17, 0.3)), seeds=4)
    table, runs = tables["torus"], tables["torus_runs"]
    assert table.n_congested[0] == 0 < table.n_congested[1]
    assert table.pattern_reliable.tolist() == [True, False, False]
    means = runs.groupby("rho")[["velocity", "v_east", "v_north"]].mean()
    np.testing.assert_allclose(tables["torus_continued"][means.columns], means)
    states = tables["torus_states"].groupby(["rho", "seed", "velocity"], sort=False).size().reset_index()
    assert states.velocity.is_monotonic_decreasing
    assert states.rho.unique().tolist() == [0.1, 0.17, 0.3]
    assert len(states.merge(runs)) == len(states)
    assert (states[0] == 2 * (states.rho * 89 * 144).round()).all()
    assert (tables["torus_snapshot"].rho == 0.1).all()


def test_a_paused_run_on_a_rectangle_gives_the_same_data(tmp_path):
    point = EXPERIMENT.point(update=FS, rho=0.05, rho_north=0.1, M=20, M_north=33, warmup=10, steps=16)
    saving, pauses = Checkpointing(tmp_path / "checkpoint", 0, lambda: True, print), 0
    while True:
        try:
            resumed = make_run(EXPERIMENT, point, 3, checkpointing=saving)
            break
        except Paused:
            pauses += 1
    assert pauses > 10
    np.testing.assert_equal(resumed.data, make_run(EXPERIMENT, point, 3).data)
