"""The names of the update schemes, and their refusal wherever they are not supported."""

import inspect
import json

import pytest

import crossflow
from crossflow import theory
from crossflow._study.model import load

from ..seeded_output import POINTS
from ..studies import EVERY_UPDATE

REFUSAL = "does not support random_shuffle; write frozen_shuffle or alternating_parallel"
FOR_EVERY_UPDATE = {"free_density", "alpha_for_density", "lane_current"}
PREDICTIONS = [
    name
    for name in sorted(set(theory.__all__) - FOR_EVERY_UPDATE)
    if "update" in inspect.signature(getattr(theory, name)).parameters
]


@pytest.mark.parametrize(
    ("update", "rho"),
    [
        ("Frozen shuffle", 0.262904),
        ("AP", 0.3 / 1.3),
        ("random-shuffle", 0.3 / 1.3),
        ("RandomSequential", 0.3),
    ],
)
def test_a_free_flow_has_the_density_of_its_own_scheme(update, rho):
    assert theory.free_density(update, 0.3) == pytest.approx(rho, abs=1e-6)
    assert theory.alpha_for_density(update, rho) == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize("update", EVERY_UPDATE)
def test_a_density_that_no_free_flow_has_is_refused(update):
    with pytest.raises(ValueError, match=f"{update} needs rho from 0 to below"):
        theory.alpha_for_density(update, 0.98)


def test_shared_initials_are_refused_with_both_names():
    with pytest.raises(ValueError, match=r"ambiguous; write random_shuffle or random_sequential$"):
        theory.free_density("rs", 0.1)


@pytest.mark.parametrize("name", ["wake", "escape", "global_mode"])
def test_an_experiment_refuses_a_scheme_that_it_lacks(name, tmp_path):
    keys = {**POINTS[name], "update": "random_shuffle"}
    with pytest.raises(ValueError, match=REFUSAL):
        crossflow.simulate(name, **keys)
    (study := tmp_path / "study.yaml").write_text(json.dumps({name: keys}))
    with pytest.raises(ValueError, match=f"{name}.*{REFUSAL}"):
        load(study)


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_prediction_refuses_a_scheme_that_it_lacks(name):
    function = getattr(theory, name)
    arguments = dict.fromkeys(inspect.signature(function).parameters, 0.1) | {"update": "random_shuffle"}
    with pytest.raises(ValueError, match=f"{name} {REFUSAL}"):
        function(**arguments)
