"""Points with no update, with keys of a user's own, and with keys that came later."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from pydantic import create_model

from crossflow._experiments import custom
from crossflow._experiments.chevron import ChevronPoint
from crossflow._experiments.shared.identity import entropy, folder_name, key_values, parameters
from crossflow._experiments.shared.keys import Point, UpdatePoint, key
from crossflow._experiments.shared.points import each_point, point_labels
from crossflow._experiments.torus import EXPERIMENT, TorusPoint
from crossflow._model import Update

KEYS = {"update": "fs", "rho": 0.1, "M": 16, "steps": 10}


class LaterPoint(TorusPoint):
    added_keys = (*TorusPoint.added_keys, "p", "beta")

    p: float = key("A plain default", default=1.0)
    beta: float = key("A default that follows another key", default_factory=lambda keys: keys["p"])


def identity(point):
    return folder_name(EXPERIMENT, point), entropy(EXPERIMENT, point, 3), str(parameters(point))


def test_later_keys_count_only_away_from_their_defaults():
    assert identity(TorusPoint(**KEYS)) == identity(LaterPoint(**KEYS)) == identity(LaterPoint(**KEYS, p=1))
    assert key_values(LaterPoint(**KEYS))["beta"] == 1
    changes = [{}, {"p": 0.5}, {"beta": 0.5}, {"p": 0.5, "beta": 1}]
    points = [LaterPoint(**KEYS, **change) for change in changes]
    assert [len(set(part)) for part in zip(*map(identity, points), strict=True)] == [4, 4, 4]
    assert [LaterPoint(**parameters(point)) for point in points] == points


@pytest.mark.parametrize(
    ("values", "front"),
    [({"eta": 0.1, "M": 40}, "M40-"), ({"update": "../x", "alpha": "a/b", "M": "/"}, ""), ({}, "")],
)
def test_a_point_may_have_any_keys(values, front):
    own = create_model("Own", __base__=Point, **{name: (type(v), key(name)) for name, v in values.items()})
    spec, point = replace(EXPERIMENT, point=own), own(**values)
    assert re.fullmatch(front + "[0-9a-f]{16}", folder_name(spec, point))
    assert parameters(point) == values
    assert list(spec.key_columns()) == list(values)
    assert point.length is None


def test_points_with_no_update_are_named_by_their_keys():
    own = create_model("Own", __base__=Point, eta=(float, key("η")), M=(int, key("M")))
    table = pd.DataFrame({"eta": [0.1, 0.1], "M": [8, 16], "geometry": "open"})
    assert [name for name, _ in each_point(table, own)] == ["M = 8", "M = 16"]
    assert [name for name, _ in each_point(table[:1], own)] == ["eta = 0.1"]


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ([{"warmup": 100}, {"warmup": 1600}], ["warmup = 100", "warmup = 1600"]),
        ([{"M": 64}, {"M": 2048}], ["M = 64", "M = 2048"]),
        ([{"update": "fs"}, {}], ["frozen shuffle", "alternating parallel"]),
        ([{"hop_probability": 0.99999}, {}], ["p = 0.99999", "p = 1"]),
        ([{"alpha": 0.060001}, {}], ["α = 0.060001", "α = 0.06"]),
        ([{"alpha_north": 0.0}, {}], ["α north = 0", "α north = 0.06"]),
        ([{"snapshot_at": 12345}, {}], ["snapshot_at = 12345", "snapshot_at = default"]),
        ([{}, {}], ["", ""]),
    ],
)
def test_a_label_names_the_keys_that_vary_but_not_those_that_follow(changes, labels):
    keys = {"update": "ap", "alpha": 0.06, "M": 400, "steps": 20_000}
    table = pd.DataFrame([key_values(ChevronPoint(**keys | change)) for change in changes], index=[5, 5])
    assert list(point_labels(table, ChevronPoint)) == labels


def test_a_label_has_the_density_that_was_given_and_a_users_keys_as_they_are():
    points = [ChevronPoint(update="ap", rho=rho, M=8, steps=9) for rho in (0.03, 0.06)]
    table = pd.DataFrame(map(key_values, points))
    assert list(point_labels(table, ChevronPoint)) == ["ρ = 0.03", "ρ = 0.06"]
    assert list(point_labels(table, ChevronPoint, always=["alpha"])) == ["α = 0.03093", "α = 0.06383"]
    own = custom.declared([custom.CustomPoint(function="f.py:f", code_digest="", rho=0.03, M=8)])
    assert list(point_labels(table[["rho", "M"]], own)) == ["rho = 0.03", "rho = 0.06"]


def test_a_point_takes_and_lists_only_its_own_schemes():
    class OnlyParallel(UpdatePoint):
        updates = (Update.ALTERNATING_PARALLEL,)

    assert OnlyParallel(update="ap").update is Update.ALTERNATING_PARALLEL
    with pytest.raises(ValueError, match="does not support frozen_shuffle; write alternating_parallel"):
        OnlyParallel(update="fs")
    assert OnlyParallel.model_fields["update"].description == "Update scheme: alternating_parallel"
    assert "frozen_shuffle" in TorusPoint.model_fields["update"].description
