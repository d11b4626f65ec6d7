"""The mean-field experiment: reference values, claims, jams, errors and checkpoints."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow import theory
from crossflow._engines.fields import Fields
from crossflow._experiments.mean_field import EXPERIMENT
from crossflow._experiments.mean_field.claims import claims
from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._model.geometry import Geometry

from ..studies import SIGMAS, UPDATES, drawn, outcomes, study

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference/mean_field.csv").set_index(["eta", "M"])
OPEN = {"eta": 0.06, "M": 200, "steps": 3200}
TORUS = {"eta": 0.05, "M": 72, "steps": 400, "geometry": "torus"}
LINEARISED = {**OPEN, "equations": "linearised"}
JAMS = {"eta": 0.2, "M": 80, "steps": 100}


def point(keys, seeds=4):
    return study("mean_field", keys, seeds=seeds)["mean_field"].iloc[0]


def every_kind():
    return study("mean_field", OPEN, TORUS, LINEARISED, seeds=4)


@pytest.mark.parametrize(("eta", "M", "seeds"), [(0.06, 200, 4), (0.03, 400, 2)])
@pytest.mark.slow
def test_the_reference_angles(eta, M, seeds):
    row, expected = point({"eta": eta, "M": M, "steps": 3200}, seeds), REFERENCE.loc[eta, M]
    assert abs(row.dtheta0 - expected.dtheta0) < SIGMAS * np.hypot(row.dtheta0_err, expected.dtheta0_err)
    assert row.dtheta0_err < 0.05 * expected.dtheta0
    assert row[["errors_reliable", "pattern_reliable", "developed", "warmed_up"]].all()
    assert row.dtheta0_pattern > SIGMAS * row.dtheta0_pattern_err


def test_small_noise_on_a_torus_grows_into_the_fastest_mode():
    eta, M, rng = 0.2, 200, np.random.default_rng(0)
    torus, mode = Fields(Geometry.torus(M, M), eta, rng), theory.mean_field_mode(eta)
    torus.place(eta + 1e-12 * rng.normal(size=(2, M, M)))
    amplitudes = []
    for steps in 100, 40:
        torus.advance(steps)
        amplitudes.append(abs(np.fft.rfft2(torus.square[0] - torus.square[1])))
    strong = amplitudes[1] > 0.1 * amplitudes[1].max()
    rates = np.where(strong, np.log(amplitudes[1] / np.where(strong, amplitudes[0], 1)) / 40, 0)
    m_y, m_x = np.unravel_index(rates.argmax(), rates.shape)
    assert m_x == m_y == round(M / (np.sqrt(2) * mode.wavelength))
    assert rates.max() == pytest.approx(mode.growth_rate, rel=1e-3)


@pytest.mark.parametrize("eta", [1e-4, 0.5])
def test_the_growth_is_measured_at_the_ends_of_the_range(eta):
    agreeing, disagreeing = outcomes("mean_field", study("mean_field", {**TORUS, "eta": eta}, seeds=1))
    assert (len(agreeing), disagreeing) == (3, set())


@pytest.mark.parametrize(
    ("table", "column", "change", "words"),
    [
        ("mean_field_growth", "growth_rate", lambda values: 1.01 * values, "predicted rate"),
        ("mean_field_growth", "growth_wavelength", lambda values: 1.01 * values, "predicted wavelength"),
        ("mean_field_growth", "growth_direction", lambda values: values + 0.1, "predicted direction"),
        ("mean_field", "dtheta", lambda values: values + 0.3, "torus, by velocity"),
        ("mean_field", "dtheta_pattern", lambda values: values + 0.3, "torus, from the pattern"),
        ("mean_field", "dtheta_lower", lambda values: -values, "negative in the lower"),
        ("mean_field", "dtheta_upper", lambda values: -values, "positive in the upper"),
        # The full equations' chevron, in place of the linearised ones' tilt.
        ("mean_field", "dtheta0_pattern", lambda values: values[0], "linearised"),
    ],
)
def test_the_claims_agree_and_biased_data_do_not(table, column, change, words):
    tables = every_kind()
    agreeing, disagreeing = outcomes("mean_field", tables)
    assert (len(agreeing), disagreeing) == (8, set())
    tables[table][column] = change(tables[table][column])
    [claim] = outcomes("mean_field", tables)[1]
    assert words in claim


@pytest.mark.parametrize("keys", [JAMS, {**JAMS, "geometry": "torus"}, {**JAMS, "warmup": 0, "steps": 127}])
def test_a_field_that_leaves_the_range_is_a_jam_and_gives_no_number(keys):
    tables = study("mean_field", keys)
    row, runs = tables["mean_field"].iloc[0], tables["mean_field_runs"]
    assert (row.n_runs, row.n_jammed, row.errors_reliable) == (2, 2, False)
    assert row.filter(regex="^(dtheta|current|wavelength$)").isna().all()
    assert (runs.jammed & runs.jam_time.between(1, 127) & runs.dtheta0.isna()).all()
    assert not any(
        "torus" in claim or "chevron" in claim for claim in set.union(*outcomes("mean_field", tables))
    )


def test_a_jam_ends_the_run():
    assert crossflow.simulate("mean_field", **JAMS | {"steps": 10**12}).data["jammed"]


def test_averages_leave_out_the_runs_that_jammed():
    tables = study("mean_field", {"eta": 0.075, "M": 100, "steps": 500, "geometry": "torus"}, seeds=16)
    row, runs = tables["mean_field"].iloc[0], tables["mean_field_runs"]
    assert 0 < row.n_jammed == runs.jammed.sum() == 16 - row.n_batches < 16
    assert row.current == pytest.approx(runs.current[~runs.jammed].mean())


def test_the_errors_of_one_run_match_the_scatter_of_many():
    keys = {"eta": 0.09, "M": 80, "steps": 2560}
    rows = pd.concat(study("mean_field", keys, seeds=1, first_seed=s)["mean_field"] for s in range(32))
    assert rows.errors_reliable.all()
    for column in "dtheta0", "dtheta0_pattern", "wavelength":
        ratio = rows[column].std() / np.sqrt((rows[f"{column}_err"] ** 2).mean())
        assert abs(np.log(ratio)) < SIGMAS / np.sqrt(2 * 31)


@pytest.mark.parametrize(
    ("keys", "flag"),
    [
        ({**OPEN, "steps": 400}, "errors_reliable"),
        ({**TORUS, "steps": 4000}, "errors_reliable"),
        ({"eta": 0.01, "M": 100, "steps": 1600}, "pattern_reliable"),
        ({"eta": 0.06, "M": 100, "steps": 1600}, "developed"),
        ({**OPEN, "warmup": 100}, "developed"),
    ],
)
def test_doubtful_values_are_flagged(keys, flag):
    assert not point(keys, seeds=1)[flag]


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({**OPEN, "warmup": 100, "steps": 800}, True),
        ({**LINEARISED, "warmup": 100, "steps": 800}, True),
        ({**TORUS, "warmup": 50}, True),
        ({**TORUS, "warmup": 160, "steps": 200}, False),
    ],
)
def test_a_start_that_still_shows_is_flagged_and_is_the_reason(keys, is_warned):
    tables = study("mean_field", keys)
    assert not tables["mean_field"].warmed_up[0]
    assert {"warm-up" in claim.reason for claim in claims(tables) if "grows" not in claim.claim} == {True}
    assert bool(EXPERIMENT.point(**keys).warnings()) == is_warned


def test_the_data_alone_show_a_drift_on_the_open_crossing():
    run = crossflow.simulate("mean_field", **OPEN | {"M": 80, "warmup": 0, "steps": 12_000})
    run.parameters["warmup"] = 320
    assert not run.tables()["mean_field"].warmed_up[0]


def test_sound_points_are_not_flagged_and_have_labels_of_their_own():
    default_tori = ({"eta": eta, "M": 96, "geometry": "torus", "steps": 1000} for eta in (0.03, 0.06))
    assert study("mean_field", *default_tori, seeds=8)["mean_field"].warmed_up.all()
    tables = every_kind()
    assert tables["mean_field"].warmed_up.all()
    labels = {claim.point for claim in claims(tables) if "grows" not in claim.claim}
    assert [label.count("geometry = ") + label.count("equations = ") for label in labels] == [2, 2, 2]


def test_swapping_the_streets_mirrors_the_results_and_no_claim_is_for_a_rectangle():
    keys = {"eta": 0.08, "steps": 2000}
    tables = study("mean_field", keys | {"M": 80, "M_north": 130}, keys | {"M": 130, "M_north": 80}, seeds=6)
    wide, tall = tables["mean_field"].iloc
    assert wide.warmup == tall.warmup == 520
    pairs = [
        ("dtheta_lower", "dtheta_upper", -1),
        ("dtheta_upper", "dtheta_lower", -1),
        ("dtheta", "dtheta", -1),
    ]
    for name, mirrored, sign in [*pairs, *((n, n, 1) for n in ("current", "dtheta0_pattern", "wavelength"))]:
        error = np.hypot(wide[f"{name}_err"], tall[f"{mirrored}_err"])
        assert abs(wide[name] - sign * tall[mirrored]) < SIGMAS * error, name
    assert abs(wide.dtheta) > SIGMAS * wide.dtheta_err
    assert not list(claims(tables))


@pytest.mark.parametrize("geometry", ["open", "torus"])
@pytest.mark.parametrize(("M", "M_north"), [(8, 300), (300, 8)])
def test_a_thin_street_has_no_pattern_and_a_thin_flow_is_not_blocked(M, M_north, geometry):
    tables = study(
        "mean_field", {"eta": 1e-4, "M": M, "M_north": M_north, "geometry": geometry, "steps": 2400}
    )
    row, window = tables["mean_field"].iloc[0], tables["mean_field_snapshot"]
    assert row[["dtheta0_pattern", "dtheta_pattern", "wavelength"]].isna().all()
    assert not row.pattern_reliable
    assert row.current == pytest.approx(1e-4, rel=0.02)
    assert (window.y.nunique(), window.x.nunique()) == (min(M, 80), min(M_north, 80))


@pytest.mark.parametrize("keys", [{**OPEN, "M": 80, "M_north": 90}, TORUS, {**LINEARISED, "M": 80}, JAMS])
def test_a_run_that_is_paused_at_every_chance_gives_the_same_data(keys, tmp_path):
    point, pauses = EXPERIMENT.point(**keys | {"steps": 70, "warmup": 60}), 0
    saving = Checkpointing(tmp_path / "checkpoint", 0, lambda: True, print)
    while True:
        try:
            resumed = make_run(EXPERIMENT, point, 3, checkpointing=saving)
            break
        except Paused:
            pauses += 1
            assert pauses < 130
    assert pauses > 10
    np.testing.assert_equal(resumed.data, make_run(EXPERIMENT, point, 3).data)


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        assert not crossflow.simulate("mean_field", eta=0.03, M=24, steps=steps).data["jammed"]
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(500)
    assert peak(20_000) < peak(500) + 10_000


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"update": "ap"}, "unknown key 'update'"),
        ({"geometry": "ring"}, "geometry = ring: write open or torus"),
        ({"geometry": "Torus", "equations": "linearized"}, "grow for ever on the torus"),
        ({"equations": "linearised", "M": 4000}, "would overflow"),
        ({"eta": 0.6}, "at most 0.5"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        crossflow.simulate("mean_field", **OPEN | keys)


def test_the_figures_show_the_particles_where_the_study_has_them():
    updates = *UPDATES, "random_shuffle"  # The noisy one is left out.
    particles = study("chevron", *({"update": u, "alpha": 0.06, "M": 128, "steps": 100} for u in updates))
    for tables, expected in (every_kind(), 0), (every_kind() | particles, 2):
        figures = drawn("mean_field", tables)
        titles = [axes.get_title() for axes in figures["mean_field_snapshot"].axes]
        labels = [text.get_text() for text in figures["mean_field_against_density"].legends[0].texts]
        assert sum("particles" in title for title in titles) == expected
        assert sum("M = 128" in label for label in labels) == expected


@pytest.mark.parametrize("keys", [JAMS, {"eta": 0.05, "M": 8, "M_north": 90, "steps": 1}])
def test_the_figures_survive_points_with_nothing_to_show(keys):
    assert len(drawn("mean_field", study("mean_field", keys, seeds=1))) == 3
