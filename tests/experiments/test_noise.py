"""Stochastic hopping, the random updates, and runs that go on after a jam."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow import theory
from crossflow._experiments import experiment
from crossflow._experiments.shared.identity import entropy, folder_name
from crossflow._measure.continued import continued_values

from ..seeded_output import POINTS
from ..studies import AP, EVERY_UPDATE, FS, SIGMAS, drawn, outcomes, study

SHUFFLE, SEQUENTIAL = EVERY_UPDATE[2:]
REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "noise.csv")
LANE_CLAIM = "a lone lane carries its exact current"


@pytest.mark.parametrize(
    "row", REFERENCE.to_dict("records"), ids=lambda row: f"{row['update']}-{row['hop_probability']}"
)
@pytest.mark.slow
def test_the_values_of_a_separate_simulation_are_reproduced(row):
    keys = {name: row[name] for name in ("update", "alpha", "M", "hop_probability")}
    tables = study("chevron", keys | {"warmup": 8 * row["M"], "steps": 10_000, "measure_every": 2}, seeds=4)
    ours = tables["chevron"].iloc[0]
    assert ours.n_jammed == 0
    for name in "dtheta0", "current_east", "v_east":
        assert ours[f"{name}_err"] < 4 * row[f"{name}_err"]
        assert abs(ours[name] - row[name]) < SIGMAS * math.hypot(ours[f"{name}_err"], row[f"{name}_err"]), (
            name
        )
    assert np.isnan(ours.dtheta0_theory)
    assert not outcomes("chevron", tables)[1]
    # Where no chevron is left, the exit edge accounts for the angle, and the table says so.
    if row["dtheta0"] < 0:
        assert ours.exit_edge_matters
        assert abs(ours.dtheta0 - ours.exit_edge_bias) < SIGMAS * ours.dtheta0_err


@pytest.mark.parametrize(
    ("update", "alpha", "p", "beta", "exact"),
    [
        (AP, 0.2, 0.75, 0.75, 0.2 * 0.55 / 0.71),
        (AP, 0.6, 0.75, 0.2, 0.2 * 0.55 / 0.71),
        (SEQUENTIAL, 0.3, 1, 1, 0.3 * 0.7),
        (SEQUENTIAL, 0.6, 0.8, 0.2, 0.2 * 0.75),
        (FS, 0.5, 1, 0.3, 1 / (1 + 1 / math.log(2) - 2 + 1 / 0.3)),
        (FS, 0.2, 1, 0.6, 1 / (1 - 1 / math.log(0.8))),
        (SHUFFLE, 0.5, 1, 1, 1 / 3),
    ],
)
@pytest.mark.slow
def test_a_lone_lane_carries_its_exact_current(update, alpha, p, beta, exact):
    assert theory.lane_current(update, alpha, p, beta) == pytest.approx(exact)
    keys = {
        "update": update,
        "alpha": alpha,
        "alpha_north": 0,
        "hop_probability": p,
        "exit_probability": beta,
    }
    sizes = {"M": 4, "lead": 200, "warmup": 5000, "steps": 15_000, "on_jam": "continue"}
    tables = study("chevron", keys | sizes, seeds=24)
    row = tables["chevron_continued"].iloc[0]
    assert abs(row.current_east - exact) < SIGMAS * row.current_east_err < 0.01 * exact
    assert row.current_theory == pytest.approx(exact / 2)
    agreed, disagreed = outcomes("chevron", tables)
    assert LANE_CLAIM in agreed
    assert not disagreed


def test_a_current_is_nan_where_none_is_known_and_continuous_between_phases():
    assert np.isnan([theory.lane_current(FS, 0.1, 0.9), theory.lane_current(SHUFFLE, 0.1, 1, 0.9)]).all()
    for update, edge, p, beta in (AP, 0.5, 0.75, 1), (SEQUENTIAL, 0.4, 0.8, 1), (FS, 0.3, 1, 0.3):
        below, above = (theory.lane_current(update, edge + shift, p, beta) for shift in (-1e-9, 1e-9))
        assert below == pytest.approx(above)
    with pytest.raises(ValueError, match="hop_probability"):
        theory.lane_current(AP, 0.1, 0)


@pytest.mark.parametrize("keys", [{"exit_probability": 0.01}, {"alpha": 0.6, "hop_probability": 0.5}])
def test_crossing_lanes_that_their_entrances_do_not_limit_have_no_prediction(keys):
    tables = study("chevron", {"update": AP, "alpha": 0.05, "M": 8, "steps": 200} | keys)
    assert tables["chevron"].current_theory.isna().all()
    assert not list(experiment("chevron").parts.claims.claims(tables))


@pytest.mark.parametrize("update", EVERY_UPDATE)
@pytest.mark.parametrize("p", [1, 0.9, 0.5])
def test_noise_raises_no_false_alarm_and_a_real_jam_is_still_found(update, p):
    def jammed(name, **keys):
        return crossflow.simulate(name, update=update, hop_probability=p, **keys).data["jammed"]

    assert not jammed("chevron", alpha=0.03 * p, M=48, steps=10_000, measure_every=1)
    # A lone street, nearly as dense as its free phase gets.
    assert not jammed("chevron", alpha=0.45 * p, alpha_north=0, M=32, steps=5000, measure_every=1)
    assert not jammed("torus", rho=0.03, M=48, steps=3000)
    assert not jammed("torus", rho=0.02, M=8, steps=3001)
    assert jammed("chevron", alpha=0.5, M=48, steps=5000)
    assert jammed("torus", rho=0.35, M=48, steps=3000)


@pytest.mark.parametrize("name", ["chevron", "torus"])
def test_the_defaults_name_the_same_run_and_on_jam_keeps_the_stream(name):
    spec, keys = experiment(name), POINTS[name] | {"update": FS}
    plain, spelt_out = spec.point(**keys), spec.point(**keys, hop_probability=1, on_jam="Stop")
    noisy, going_on = spec.point(**keys, hop_probability=0.99), spec.point(**keys, on_jam="continue")
    assert folder_name(spec, spelt_out) == folder_name(spec, plain)
    assert len({folder_name(spec, point) for point in (plain, noisy, going_on)}) == 3
    assert entropy(spec, going_on, 0) == entropy(spec, plain, 0) != entropy(spec, noisy, 0)


@pytest.mark.parametrize("name", ["wake", "escape", "global_mode"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hop_probability": 0.9}, "hop_probability.*deterministic"),
        ({"exit_probability": 0.9}, "exit_probability.*no random exits"),
        ({"update": SHUFFLE}, "does not support random_shuffle"),
        ({"update": "rs"}, "ambiguous; write random_shuffle or random_sequential"),
    ],
)
def test_experiments_that_need_a_deterministic_flow_refuse_noise(name, keys, cause):
    with pytest.raises(ValueError, match=cause):
        crossflow.simulate(name, **POINTS[name] | {"update": FS} | keys)


def test_a_run_that_goes_on_jams_at_the_same_time_and_stays_out_of_the_free_flow():
    keys = {"update": AP, "alpha": 0.5, "M": 32, "warmup": 2000, "steps": 4000, "measure_every": 1}
    stopped, went_on = (study("chevron", keys | {"on_jam": word}, seeds=4) for word in ("stop", "continue"))
    # Only a run that goes on can tell whether its queue clears.
    assert stopped["jamming"].pop("n_cleared").isna().all()
    assert stopped["jamming"].pop("queues_may_clear").all()
    assert not went_on["jamming"].pop("n_cleared").any()
    assert not went_on["jamming"].pop("queues_may_clear").any()
    for table in "chevron", "chevron_runs", "jamming":
        pd.testing.assert_frame_equal(*(each[table].drop(columns="on_jam") for each in (stopped, went_on)))
    assert stopped["chevron_continued"].empty
    row = went_on["chevron_continued"].iloc[0]
    assert (row.n_jammed, row.n_jammed_late, row.errors_reliable) == (4, 0, True)
    assert 0 < row.current < theory.free_density(AP, 0.5) - SIGMAS * row.current_err
    assert abs(row.current_jammed - row.current) < SIGMAS * row.current_jammed_err


def test_the_current_through_a_jam_is_that_of_the_runs_own_lattice(tmp_path):
    keys = {"update": FS, "alpha": 0.3, "M": 12, "hop_probability": 0.9, "warmup": 0, "steps": 640}
    run = crossflow.simulate("chevron", **keys, on_jam="continue")
    run.save(tmp_path / "run.parquet")
    crossing, hops = crossflow.load_lattice(tmp_path / "run.parquet"), 0
    for _ in range(640):
        crossing.step()
        hops += crossing.last_hops.sum()
    row = run.tables()["chevron_continued"].iloc[0]
    assert row.current == pytest.approx(hops / (2 * 12**2 * 640))
    assert (row.n_jammed_late, row.errors_reliable) == (1, False)


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_the_crowd_runs_through_a_jam_as_the_chevron_does(update):
    keys = {"update": update, "alpha": 0.4, "M": 32, "hop_probability": 0.9, "on_jam": "continue"}
    crowd, chevron = (
        study(name, keys | {"warmup": 3000, "steps": 1000}, seeds=12) for name in ("crowd", "chevron")
    )
    assert crowd["crowd"].n_jammed[0] == 12
    assert crowd["crowd"].contrast.isna().all()
    ours, theirs = crowd["crowd_continued"].iloc[0], chevron["chevron_continued"].iloc[0]
    assert (
        abs(ours.current - theirs.current)
        < SIGMAS * math.hypot(ours.current_err, theirs.current_err)
        < ours.current
    )


def test_a_torus_runs_on_until_it_locks():
    tables = study(
        "torus", {"update": AP, "rho": 0.35, "M": 32, "warmup": 2000, "steps": 500, "on_jam": "continue"}
    )
    assert tables["torus"].velocity.isna().all()
    assert tables["torus_continued"].velocity_jammed[0] == 0
    assert tables["torus_snapshot"].t[0] == 2500


@pytest.mark.parametrize("fall", [0, 0.5])
def test_a_current_that_still_falls_is_flagged(fall):
    rng, edges = np.random.default_rng(0), range(0, 90, 10)
    values = 1 - fall * (np.arange(8) >= 4) + rng.normal(0, 0.01, (12, 8))
    runs = [(np.column_stack([run, np.ones(8)]), 35) for run in values]
    row = continued_values(runs, edges, lambda sums: sums[..., :1] / sums[..., 1:], ["current"])
    assert row["drifts"] == bool(fall)
    assert row["current_jammed"] == pytest.approx(values[:, 6:].mean())
    assert row["current_err"] == pytest.approx(values.mean(axis=1).std(ddof=1) / math.sqrt(12))


@pytest.mark.parametrize(("name", "density"), [("chevron", "alpha"), ("torus", "rho")])
@pytest.mark.slow
def test_every_figure_takes_noise_and_every_update(name, density):
    keys = {density: 0.04, "M": 64, "steps": 200, "on_jam": "continue"}
    tables = study(
        name, *(keys | {"update": update, "hop_probability": p} for update in EVERY_UPDATE for p in (1, 0.9))
    )
    figure = drawn(name, tables)["angle_against_noise" if name == "chevron" else "order_against_noise"]
    assert [list(axes.containers[0][0].get_xdata()) for axes in figure.axes] == [pytest.approx([0, 0.1])] * 4
