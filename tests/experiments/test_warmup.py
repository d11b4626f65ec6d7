"""The empty start of the open crossing: its default warm-up, its flag and its history."""

from pathlib import Path

import numpy as np
import pytest

import crossflow
from crossflow._cli import main
from crossflow._experiments import experiment
from crossflow._experiments.shared.main_values import SHORT_WARMUP

from ..studies import AP, FS, SIGMAS, outcomes, study

SPEC = experiment("chevron")
KEYS, FREE_CURRENT = {"update": AP, "alpha": 0.06, "steps": 2000}, 0.06 / 1.06


@pytest.fixture(scope="module")
def short_and_long():
    return study("chevron", *(KEYS | {"M": 400, "warmup": warmup} for warmup in (100, 1600)), seeds=16)


def test_a_short_warm_up_is_flagged_in_every_table_of_averages(short_and_long):
    short, long = short_and_long["chevron"].itertuples()
    assert short.current < FREE_CURRENT - 10 * short.current_err
    assert long.current == pytest.approx(FREE_CURRENT, abs=SIGMAS * long.current_err)
    for name in "chevron", "chevron_runs", "chevron_history", "chevron_map", "wake_length", "wake_depth":
        assert short_and_long[name].warmed_up.equals(short_and_long[name].warmup == 1600)


def test_its_claims_name_the_warm_up_and_give_it_as_their_reason(short_and_long):
    assert {(claim.point, claim.reason) for claim in SPEC.parts.claims.claims(short_and_long)} == {
        ("alternating parallel, α = 0.06, M = 400, warmup = 100", SHORT_WARMUP.words),
        ("alternating parallel, α = 0.06, M = 400, warmup = 1600", ""),
    }


def test_the_history_shows_the_lattice_filling(short_and_long):
    history, row = short_and_long["chevron_history"].query("warmup == 100"), short_and_long["chevron"].iloc[0]
    assert history.time.to_numpy() == pytest.approx(100 + (np.arange(32) + 0.5) * 2000 / 32, abs=1)
    # The front has passed the lead-in, and advances by nearly a site a step.
    assert history.current.iloc[0] == pytest.approx(FREE_CURRENT * (131 - 10) / 400, rel=0.06)
    late = history.query("time > 710")
    assert (abs(late.current - FREE_CURRENT) < 1.25 * SIGMAS * late.current_err).all()
    assert history.current.mean() == pytest.approx(row.current, rel=0.005)
    assert history.current_all_runs.isna().all()


def test_the_history_of_runs_that_go_on_holds_the_jam_apart():
    keys = {"update": FS, "alpha": 0.3, "M": 32, "warmup": 0, "steps": 1600, "on_jam": "continue"}
    tables = study("chevron", keys, seeds=4)
    history = tables["chevron_history"]
    assert history[["current", "dtheta0"]].isna().all(axis=None)
    assert history.current_all_runs.mean() == pytest.approx(tables["chevron_continued"].current[0], rel=0.02)
    assert not tables["chevron_continued"].warmed_up.item()


def test_the_default_warm_up_fills_a_long_lead():
    [row] = study("chevron", KEYS | {"M": 64, "lead": 500}, seeds=16)["chevron"].itertuples()
    assert row.warmed_up
    assert row.current == pytest.approx(FREE_CURRENT, abs=SIGMAS * row.current_err)


@pytest.mark.parametrize("name", ["chevron", "crowd"])
@pytest.mark.parametrize(
    ("keys", "warmup"),
    [
        ({}, 256),
        ({"lead": 144}, 256),
        ({"lead": 145}, 836),
        ({"lead": 500, "hop_probability": 0.5}, 4512),
        ({"M_north": 200}, 800),
        ({"M_north": 32}, 256),
    ],
    ids=str,
)
def test_the_default_changes_only_where_it_was_too_short(name, keys, warmup):
    point = experiment(name).point(**KEYS, M=64, **keys)
    assert (point.warmup, point.warnings()) == (warmup, [])


@pytest.mark.parametrize("name", ["chevron", "crowd"])
def test_check_warns_of_a_warm_up_that_cannot_fill_the_lattice(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text(f"{name}: {{update: ap, alpha: 0.06, M: 400, steps: 2000, warmup: [100, 710]}}")
    assert main(["check", "s.yaml"]) == 0
    said = " ".join("".join(capsys.readouterr()).split())
    assert "warmup = 100 cannot fill the lattice, which takes 710 steps" in said
    assert said.count("cannot fill") == 1


@pytest.mark.parametrize(("name", "column"), [("chevron", "density_east"), ("crowd", "contrast")])
@pytest.mark.slow
def test_the_data_show_a_slow_start_that_the_rule_allows(name, column):
    # At its maximal current a lane relaxes in a time that grows as its length to the power 3/2.
    keys = {"update": AP, "alpha": 0.6, "alpha_north": 0, "hop_probability": 0.5, "M": 64, "steps": 800}
    tables = study(name, keys, keys | {"warmup": 8000}, seeds=32)
    early, late = (row for _, row in tables[name].iterrows())
    assert not experiment(name).point(**keys).warnings()
    assert late[column] - early[column] > SIGMAS * np.hypot(early[f"{column}_err"], late[f"{column}_err"])
    assert (early.warmed_up, late.warmed_up) == (False, True)


def test_comparisons_in_the_crowd_name_the_warm_up_and_give_it_as_their_reason():
    keys = {"alpha": 0.08, "M": 64, "steps": 5000}
    tables = study("crowd", keys | {"update": FS}, keys | {"update": AP}, keys | {"update": AP, "warmup": 9})
    claims = experiment("crowd").parts.claims.claims(tables)
    assert {(claim.point, claim.reason) for claim in claims if "ratio" in claim.claim} == {
        ("α = 0.08, M = 64, warmup = 256", ""),
        ("α = 0.08, M = 64, warmup = 9 against warmup = 256", SHORT_WARMUP.words),
    }
    assert not outcomes("crowd", tables)[1]


def test_a_run_of_the_first_format_gets_the_new_tables():
    tables = crossflow.load_run(Path(__file__).parents[1] / "format_1" / "chevron-run.parquet").tables()
    assert tables["chevron"].warmed_up.item()
    assert tables["chevron_history"].current.notna().sum() > 1
    assert tables["jamming"].jammed_share.item() == 0
