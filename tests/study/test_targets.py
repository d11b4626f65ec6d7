"""The keys `precision`, `max_seeds`, `memory_mb` and `extra`, and the warnings of points."""

import json
from pathlib import Path

import pytest

from crossflow._experiments import experiment
from crossflow._experiments.shared import tabulation
from crossflow._experiments.shared.runs import make_run
from crossflow._input.values import InputError
from crossflow._study.model import from_written, load
from crossflow._study.precision import Target

from ..own_code import planned, tabulated, write

POINT = "update: ap, alpha: 0.06, M: 20, steps: 100, seeds: 4"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(text):
    write("study.yaml", text)
    return load(Path("study.yaml"))


def refrozen(study):
    return from_written(json.loads(json.dumps(study.frozen())))


@pytest.mark.parametrize("percent", ["0.7%", "'0.7%'", "0.7 %", "7e-1%"])
def test_targets_are_read_and_survive_freezing(percent):
    study = loaded(f"chevron: {{{POINT}, Precision: {{Dtheta0: 5e-3, current: {percent}}}, max seeds: 1e2}}")
    for [grid] in study.chevron, refrozen(study).chevron:
        assert grid.precision == {"dtheta0": Target(0.005, False), "current": Target(0.007, True)}
        written = grid.as_written(packing=False)
        assert (written["precision"], written["max_seeds"]) == ({"dtheta0": 0.005, "current": "0.7%"}, 100)


def test_a_study_without_targets_is_written_as_before():
    [grid] = loaded(f"chevron: {{{POINT}}}").chevron
    assert (grid.precision, grid.max_seeds) == ({}, None)
    assert list(grid.as_written()) == ["update", "alpha", "M", "steps", "seeds"]


REFUSED = {
    "precision: 0.01": "write each column with its standard error",
    "precision: 1%": "write each column with its standard error",
    "precision: {}": "write each column",
    "precision: {dthetao: 0.1}": "did you mean dtheta0?",
    "precision: {dtheta0_err: 0.1}": "did you mean dtheta0?",
    "precision: {n_runs: 1}": "no column 'n_runs' with an error",
    "precision: {current: 1, Current: 2}": "current is given twice",
    "precision: {current: 0}": "current = 0: is out of range",
    "precision: {current: -1%}": "current = -1%: is out of range",
    "precision: {current: 200%}": "to 100%",
    "precision: {current: [1, 2]}": "write a number",
    "precision: {current: 0,5%}": "decimal comma",
    "precision: {current: '0,5%'}": "decimal comma",
    "precision: {current: .inf}": "finite number",
    "max_seeds: 9": "no effect without precision",
    "precision: {current: 1%}, max_seeds: 3": "max_seeds = 3 is below the 4 seeds",
    "precision: {current: 1%}, max_seeds: 4.5": "whole number",
    "precision: {current: 1%}, max_seeds: 2e6": "2,000,000 runs are beyond the limit",
    "precision: {current: 1%}, warmup: {start: 1, stop: 2e4, step: 1}": "1,280,000 runs are beyond the limit",
}


@pytest.mark.parametrize(("keys", "words"), REFUSED.items())
def test_refused_with_the_cause(keys, words):
    with pytest.raises(InputError) as error:
        loaded(f"chevron: {{{POINT}, {keys}}}")
    assert words in str(error.value)


NUMBERS, TARGETS = "precision: 3, max_seeds: 9, memory_mb: 4000", "precision: {y: 1%}, max_seeds: 9"


@pytest.mark.parametrize(
    ("arguments", "keys", "passed"),
    [
        ("seed", f"{TARGETS}, memory_mb: 4000", []),
        ("seed, precision, max_seeds, memory_mb", NUMBERS, ["precision", "max_seeds", "memory_mb"]),
        ("seed, **keys", NUMBERS, ["max_seeds", "memory_mb", "precision"]),
        ("seed, **keys", "precision: {start: 1, stop: 1, step: 1}", ["precision"]),
        ("seed, **keys", TARGETS, []),
        ("seed, max_seeds", TARGETS, ["max_seeds"]),
    ],
)
def test_a_new_key_stays_an_axis_if_the_function_takes_it(arguments, keys, passed):
    plan = planned(f"def f({arguments}): pass", f"{{function: 'mine.py:f', {keys}}}")
    for [grid] in plan.study.custom, refrozen(plan.study).custom:
        assert list(dict(grid.points[0].arguments)) == passed
        assert bool(grid.precision) == (TARGETS in keys)
        assert grid.max_seeds == (9 if TARGETS in keys and not passed else None)
        assert grid.memory_mb == (4000 if "memory_mb" in keys and not passed else None)
    assert len(plan.study.warnings()) == len(passed) * ("**" in arguments)


def test_memory_sets_the_cost_and_no_table_depends_on_it():
    plain = planned("def f(seed): pass")
    plan = planned("def f(seed): pass", "{function: 'mine.py:f', memory_mb: 4000}")
    section = plan.sections["custom"]
    assert section.spec.cost(section.runs[0].point).memory_mb == 4000
    assert (plan.provenance(), section.runs) == (plain.provenance(), plain.sections["custom"].runs)


@pytest.mark.parametrize("extra", ["{digits: 2, lists: [[0,07], {a: ~}]}", "text", "[1, 2]", ""])
def test_extra_holds_anything_and_changes_nothing(extra):
    section = f"chevron: {{{POINT}}}"
    assert loaded(f"extra: {extra}\n{section}").frozen() == loaded(section).frozen()


def test_a_points_warning_is_shown_once_with_the_keys_that_vary(monkeypatch):
    monkeypatch.setattr(
        experiment("chevron").point, "warnings", lambda point: ["is short"] if point.warmup < 9 else []
    )
    assert loaded(f"chevron: {{{POINT}, warmup: [1, 2, 3, 99]}}").warnings() == [
        "chevron at warmup = 1 and 2 other points: is short"
    ]


def estimates(result, name):
    section = planned(f"def f(seed): return {result}").sections["custom"]
    point = section.runs[0].point
    runs = [make_run(section.spec, point, seed) for seed in (0, 2)]
    return tabulation.estimates(section.spec, dict(tabulation.point_batches(section.spec, point, runs)), name)


def test_a_target_may_name_any_result_of_a_function():
    result = "{'y': seed, 'shares': [1, 3 * seed]}"
    assert estimates(result, "y") == [(1, 1)]
    assert estimates(result, "shares") == [(1, 0), (3, 3)]
    with pytest.raises(InputError, match=r"did you mean shares\?"):
        estimates(result, "share")
    with pytest.raises(InputError, match=r"it gives y$"):
        estimates("{'y': seed}", "other")


def test_precision_reached_gives_way_to_a_result_of_that_name():
    assert tabulated(planned("def f(seed): return {'y': 1}"))["custom"].precision_reached.tolist() == [None]
    result = "{'precision_reached': 0.5, 'y': 1}"
    assert tabulated(planned(f"def f(seed): return {result}"))["custom"].precision_reached.tolist() == [0.5]
    with pytest.raises(InputError, match="rename it"):
        estimates(result, "y")


def test_a_mapping_may_stand_in_for_the_file():
    keys = {"update": "ap", "alpha": 0.06, "M": 20, "steps": 100, "seeds": 4}
    given = load(Path("nowhere/study.yaml"), given={"chevron": keys})
    assert given.frozen() == loaded(f"chevron: {{{POINT}}}").frozen()
