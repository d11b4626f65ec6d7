"""A new update scheme is refused by name wherever nobody has said that it is supported."""

import inspect
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import crossflow
from crossflow import theory
from crossflow._cli.animate import animate
from crossflow._engines.catalogue import empty_lattice, random_lattice
from crossflow._engines.intruders import follow_line
from crossflow._engines.plain import PlainLattice
from crossflow._experiments import NAMES, experiment
from crossflow._experiments.shared.keys import UpdatePoint
from crossflow._model import Update
from crossflow._model.dynamics import Dynamics
from crossflow._model.geometry import Geometry
from crossflow._model.scheme import Scheme
from crossflow._study.model import load

from ..seeded_output import POINTS

WITH_AN_UPDATE = [name for name in NAMES if issubclass(experiment(name).point, UpdatePoint)]
FROM_THE_FACTS = {"free_density", "alpha_for_density"}
PREDICTIONS = [
    name
    for name in sorted(set(theory.__all__) - FROM_THE_FACTS)
    if "update" in inspect.signature(getattr(theory, name)).parameters
]
REFUSAL = "does not support fair_sweep; write "


@pytest.fixture
def third(monkeypatch):
    """A made-up scheme, with its member of `Update` and its module, and nothing else."""
    for name in WITH_AN_UPDATE:
        experiment(name).point.model_rebuild()
    member = str.__new__(Update, "fair_sweep")
    member._name_, member._value_ = "FAIR_SWEEP", "fair_sweep"
    facts = Scheme(False, True, True, lambda alpha: alpha / (1 - alpha), lambda rate: rate / (1 + rate), 0.9)
    monkeypatch.setitem(
        sys.modules, "crossflow._model.fair_sweep", SimpleNamespace(SCHEME=facts, __spec__=None)
    )
    monkeypatch.setitem(Update._member_map_, member.name, member)
    monkeypatch.setitem(Update._value2member_map_, member.value, member)
    monkeypatch.setattr(Update, "_member_names_", [*Update._member_names_, member.name])
    return member


def test_a_free_flow_follows_the_facts_of_its_own_scheme(third):
    assert theory.free_density("Fair sweep", 0.7) == pytest.approx(0.7)
    assert theory.alpha_for_density(third, 0.7) == pytest.approx(0.7)
    with pytest.raises(ValueError, match=r"fair_sweep needs rho from 0 to below 0\.9,"):
        theory.alpha_for_density(third, 0.95)


def test_shared_initials_are_refused_with_both_names(third):
    with pytest.raises(ValueError, match=r"ambiguous; write frozen_shuffle or fair_sweep$"):
        Update("fs")


@pytest.mark.parametrize("name", WITH_AN_UPDATE)
def test_each_experiment_refuses_it(third, name, tmp_path):
    keys = {**POINTS[name], "update": "fair_sweep"}
    with pytest.raises(ValueError, match=REFUSAL):
        crossflow.simulate(name, **keys)
    (study := tmp_path / "study.yaml").write_text(json.dumps({name: keys}))
    with pytest.raises(ValueError, match=f"{name}.*{REFUSAL}"):
        load(study)


@pytest.mark.parametrize("name", PREDICTIONS)
def test_each_prediction_refuses_it(third, name):
    function = getattr(theory, name)
    arguments = dict.fromkeys(inspect.signature(function).parameters, 0.1) | {"update": third}
    with pytest.raises(ValueError, match=f"{name} {REFUSAL}"):
        function(**arguments)


@pytest.mark.parametrize(
    "start",
    [
        lambda update, rng: empty_lattice(Dynamics(update, Geometry.crossing(8, 8, 2), (0.1, 0.1)), rng),
        lambda update, rng: random_lattice(Dynamics(update, Geometry.torus(8, 8)), (0.1, 0.1), rng),
        lambda update, rng: follow_line(update, 0.1, 3, 5, rng),
        lambda update, rng: PlainLattice(Dynamics(update, Geometry.torus(8, 8)), None).step(),
    ],
)
def test_each_engine_refuses_it(third, start):
    with pytest.raises(ValueError, match=REFUSAL):
        start(third, np.random.default_rng(0))


def test_the_movies_refuse_it(third, tmp_path):
    with pytest.raises(ValueError, match=REFUSAL):
        animate(tmp_path / "a.gif", update=third)
