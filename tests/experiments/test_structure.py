"""What the experiments share, and what a change to one may do to its stored runs."""

import math
from dataclasses import replace

import pytest

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.identity import run_file
from crossflow._experiments.shared.runs import make_run, save_run
from crossflow._pipeline.planning.inventory import RunInventory, StoredRuns
from crossflow._store.columns import Column
from crossflow._study.model import load
from crossflow._study.plan import Plan


def test_runs_stay_in_use_when_a_raw_column_is_added(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (study := tmp_path / "s.yaml").write_text("global_mode: {update: ap, rho: 0.1, lines: 5, horizon: 10}")
    plan, old = Plan(load(study)), experiment("global_mode")
    [runs] = plan.sections["global_mode"].runs
    save_run(old, made := make_run(old, runs.point, 0), run_file(plan.runs / runs.folder, 0))

    new = replace(old, raw={**old.raw, "speed": Column("New"), "count": Column("New", kind=int)})
    plan.sections["global_mode"] = replace(plan.sections["global_mode"], spec=new)
    assert RunInventory(plan).missing == {"global_mode": []}
    [run] = StoredRuns(new, plan, runs)
    assert math.isnan(run.data["speed"])
    assert run.data["count"] is None
    assert all((run.data[name] == value).all() for name, value in made.data.items())


def test_a_measurement_that_is_not_declared_is_refused_rather_than_lost():
    spec = experiment("global_mode")
    lacking = replace(spec, raw={name: column for name, column in spec.raw.items() if name != "mean_spans"})
    with pytest.raises(KeyError, match=r"mean_spans.*`raw` lacks"):
        make_run(lacking, spec.point(update="ap", rho=0.1, lines=5, horizon=10), 0)


@pytest.mark.parametrize(
    ("name", "keys", "samples"),
    [
        ("wake", {"samples": 10_000}, lambda data: len(data["dwells"])),
        ("escape", {"pairs": 70, "tau0": 0.5}, lambda data: data["exits_uncorrelated"].sum()),
        ("global_mode", {"lines": 7, "horizon": 5}, lambda data: len(data["mean_spans"])),
    ],
)
def test_a_run_holds_the_independent_samples_that_it_declares(name, keys, samples):
    keys, spec = keys | {"update": "fs", "rho": 0.2}, experiment(name)
    assert spec.samples_per_run(spec.point(**keys)) == samples(crossflow.simulate(name, **keys).data)
