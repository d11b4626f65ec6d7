"""The crowd against the reference values, and its jams, flags, error bars and checkpoints."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._experiments.shared.tabulation import frames

from ..studies import AP, FS, SIGMAS, UPDATES, drawn, outcomes, study

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "crowd.csv")
SPEC = experiment("crowd")
SMALL = {"update": FS, "alpha": 0.08, "M": 64, "steps": 5000}


@pytest.fixture(scope="module")
def tables():
    return study(
        "crowd", *({"update": u, "alpha": 0.08, "M": 400, "steps": 20_000} for u in UPDATES), seeds=4
    )


@pytest.mark.parametrize(
    "known", list(REFERENCE.itertuples()), ids=lambda row: f"{row.update}-{row.M}-{row.alpha}"
)
@pytest.mark.slow
def test_the_reference_values_are_reproduced(known):
    keys = {"update": known.update, "alpha": known.alpha, "M": known.M, "steps": 20_000}
    [row] = study("crowd", keys, seeds=4)["crowd"].itertuples()
    assert row.errors_reliable
    assert row.warmed_up
    for name in ("shadow_length", "alignment_east", "alignment_north", "contrast"):
        error = math.hypot(getattr(row, f"{name}_err"), getattr(known, f"{name}_err"))
        assert getattr(row, name) == pytest.approx(getattr(known, name), abs=SIGMAS * error)
    assert known.M > 400 or row.shadow_length_err < 0.1 * row.shadow_length


def test_the_lengths_belong_to_their_curves(tables):
    for row in tables["crowd"].itertuples():
        shadow, layer = (
            tables[name].query(f"update == {row.update!r}") for name in ("crowd_shadow", "crowd_entrance")
        )
        assert shadow.d.tolist() == list(range(51))
        assert shadow.survival.iloc[0] == 1
        assert shadow.survival.is_monotonic_decreasing
        assert row.shadow_length == pytest.approx(-50 / math.log(shadow.survival.iloc[-1]))
        there, error = (
            np.interp(row.penetration_length, layer.y, y) for y in (layer.blocked, layer.blocked_err)
        )
        assert there == pytest.approx(layer.blocked.iloc[0] / math.e, abs=SIGMAS * error)


def test_every_claim_agrees_and_each_can_fail(tables):
    agreeing, disagreeing = outcomes("crowd", tables)
    assert (len(agreeing), disagreeing) == (6, set())
    rows = tables["crowd"]
    wrong = rows.assign(
        update=rows["update"].to_numpy()[::-1],
        survival=1.1,
        alignment_east=0.5,
        alignment_excess=-rows.alignment_excess,
        blocked_beyond=1.5,
    )
    assert outcomes("crowd", {"crowd": wrong})[1] == agreeing


@pytest.mark.slow
def test_the_papers_claim_on_the_contrast_fails_on_a_large_dense_square():
    keys = {"alpha": 0.09, "M": 800, "warmup": 1600, "steps": 8000}
    tables = study("crowd", *({"update": update} | keys for update in UPDATES), seeds=6)
    agreeing, [disagreeing] = outcomes("crowd", tables)
    assert "more contrast" in disagreeing
    assert len(agreeing) == 5


def test_schemes_are_compared_at_one_alpha_or_one_rho():
    def compared(*points):
        claims = SPEC.parts.claims.claims(
            study("crowd", *({"M": 64, "steps": 500} | keys for keys in points))
        )
        return {claim.point for claim in claims if "ratio" in claim.claim}

    frozen = {"update": FS, "rho": 0.07}
    assert compared(frozen, {"update": AP, "rho": 0.07}, {"update": AP, "rho": 0.05}) == {"ρ = 0.07, M = 64"}
    assert not compared(frozen, {"update": AP, "rho": 0.07, "M": 72})


@pytest.mark.parametrize(
    "keys", [{"hop_probability": 0.99}, {"update": "random_shuffle"}, {"alpha_north": 0.02}], ids=str
)
def test_the_paper_claims_nothing_of_other_dynamics(keys):
    tables = study("crowd", SMALL | {"alpha": 0.04} | keys)
    assert tables["crowd"].survival.item() < 1
    assert not list(SPEC.parts.claims.claims(tables))
    drawn("crowd", tables)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.slow
def test_the_error_from_one_seed_is_the_scatter_between_seeds(update):
    keys = {"update": update, "alpha": 0.09, "M": 128, "steps": 14_000}
    rows = pd.concat(crossflow.simulate("crowd", seed=s, **keys).tables()["crowd"] for s in range(50))
    rows = rows[rows.n_jammed == 0]
    assert rows.errors_reliable.all()
    low, high = stats.f(len(rows) - 1, (rows.n_batches - 1).sum()).interval(1 - 2 * stats.norm.sf(SIGMAS))
    for name in ("shadow_length", "alignment_east", "alignment_excess", "contrast", "blocked_beyond"):
        assert low < rows[name].var() / (rows[f"{name}_err"] ** 2).mean() < high


def test_jammed_runs_are_counted_and_left_out():
    keys = {"update": FS, "alpha": 0.105, "M": 100, "steps": 3000}
    runs = [crossflow.simulate("crowd", seed=seed, **keys) for seed in range(24)]
    free, jammed = ([run for run in runs if run.data["jammed"] == fate] for fate in (False, True))
    assert free
    assert jammed
    mixed, pure, dead = (frames(SPEC, {SPEC.point(**keys): some}) for some in (runs, free, jammed))
    assert mixed["crowd"].n_jammed.item() == mixed["crowd_runs"].jam_time.count() == len(jammed)
    for name in ("crowd", "crowd_shadow", "crowd_entrance"):
        averages = pure[name].columns.difference(["n_runs", "n_jammed"])
        pd.testing.assert_frame_equal(mixed[name][averages], pure[name][averages])
    assert dead["crowd"][["shadow_length", "contrast", "penetration_length"]].isna().all(axis=None)
    assert dead["crowd_shadow"].empty
    assert outcomes("crowd", dead) == (set(), set())
    drawn("crowd", dead)


@pytest.mark.parametrize(
    ("keys", "flag"), [({"warmup": 64}, "warmed_up"), ({"steps": 300}, "errors_reliable")]
)
def test_a_doubtful_point_is_flagged_and_decides_nothing(keys, flag):
    tables = study("crowd", SMALL | keys, seeds=1)
    assert not tables["crowd"][flag].item()
    assert outcomes("crowd", tables) == (set(), set())


@pytest.mark.parametrize("keys", [{"alpha": 0.01}, {"alpha": 1e-6}, {"alpha_north": 0}], ids=str)
def test_too_few_events_give_no_length(keys):
    tables = study("crowd", SMALL | keys)
    assert tables["crowd"][["shadow_length", "penetration_length"]].isna().all(axis=None)
    assert not outcomes("crowd", tables)[1]
    drawn("crowd", tables)


def test_a_run_too_short_for_a_shadow_is_refused():
    with pytest.raises(ValueError, match="at least M = 64"):
        crossflow.simulate("crowd", **SMALL | {"steps": 63})


def test_the_figures_show_both_schemes(tables):
    length = drawn("crowd", tables)["crowd_shadow"].axes[1]
    shown = [bars.lines[0].get_ydata().item() for bars in length.containers]
    assert sorted(shown) == sorted(tables["crowd"].shadow_length)


@pytest.mark.parametrize("update", UPDATES)
def test_a_run_that_is_paused_at_every_chance_gives_the_same_data(update, tmp_path):
    point, pauses = SPEC.point(update=update, alpha=0.1, M=64, warmup=128, steps=100), 0
    saving = Checkpointing(tmp_path / "checkpoint", 0, lambda: True, lambda _words: None)
    for pauses in range(point.length):  # noqa: B007
        try:
            resumed = make_run(SPEC, point, 3, checkpointing=saving)
            break
        except Paused:
            continue
    assert pauses > 80
    assert resumed.data["dots"][:, -1].sum() < resumed.data["dots"][:, 0].sum()
    np.testing.assert_equal(resumed.data, make_run(SPEC, point, 3).data)
