"""What `help()` and an editor show."""

import inspect
import pydoc

import pytest

import crossflow
from crossflow._experiments import NAMES, experiment


def test_simulate_names_every_key_with_its_type_and_meaning():
    parameters = inspect.signature(crossflow.simulate).parameters
    shown = " ".join(pydoc.render_doc(crossflow.simulate).split())
    keys = set()
    for spec in map(experiment, NAMES):
        for name in spec.point.given_keys():
            keys.add(name)
            column = spec.key_columns()[name]
            assert name.startswith("rule") or issubclass(column.kind, parameters[name].annotation)
            assert f"{name}: {column.meaning[:40]}" in shown
    assert parameters.keys() - keys == {"experiment", "seed", "progress", "other_spellings"}


def test_a_key_may_have_any_case_but_must_be_the_experiments_own():
    keys = {"update": "ap", "alpha": 0.05, "steps": 5}
    assert crossflow.simulate("chevron", m=8, **keys).parameters["M"] == 8
    with pytest.raises(ValueError, match="unknown key 'horizon'"):
        crossflow.simulate("chevron", M=8, horizon=3, **keys)
