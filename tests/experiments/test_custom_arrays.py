"""Arrays with labels, masks or two dimensions, and the types of keys in run files."""

from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

import crossflow
from crossflow._experiments.shared.identity import run_file
from crossflow._experiments.shared.runs import make_run
from crossflow._experiments.shared.tabulation import frames
from crossflow._input.values import InputError
from crossflow._pipeline.jobs import analysis

from ..own_code import planned, tabulated, warnings_of

IMPORTS = "import collections, numpy as np, pandas as pd\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("crossflow._experiments.custom.tables._BEFORE_LABELS", "0.0.")


def plan_of(value, verb="return"):
    """The value is given for n = 0 and n = 1, as two seeds or as two samples."""
    body = (
        f"n = seed; return {{'y': {value}}}" if verb == "return" else f"for n in 0, 1: yield {{'y': {value}}}"
    )
    seeds = 2 if verb == "return" else 1
    return planned(f"{IMPORTS}def f(seed):\n    {body}", f"{{function: 'mine.py:f', seeds: {seeds}}}")


ALIGNED = {
    "pd.Series(list(['aaab', 'bbba'][n])).value_counts()": {"a": 2, "b": 2},
    "pd.Series([[2, 2, 2, 10], [10, 10, 10, 2]][n]).value_counts(normalize=True)": {"2": 0.5, "10": 0.5},
    "pd.Series([[0, 0, 0, 1], [1, 1, 1, 0]][n]).value_counts()": {0: 2, 1: 2},
    "pd.DataFrame({'a': list(['xxy', 'yyx'][n]), 'b': 1}).value_counts()": {"x, 1": 1.5, "y, 1": 1.5},
    "pd.Series([{'z': 1, 'a': 5}, {'a': 7, 'z': 3}][n])": {"z": 2, "a": 6},
    "pd.Series([n, 4, 2])": {0: 0.5, 1: 4, 2: 2},
    "pd.Series([n, 4], index=[0.5, 0.25], dtype='Int64')": {"0.5": 0.5, "0.25": 4},
    "collections.Counter(['aaab', 'bbba'][n])": {"a": 2, "b": 2},
    "pd.DataFrame({'E': [1, 2], 'N': [3, 4]})[list(['EN', 'NE'][n])]": {
        "0, E": 1,
        "0, N": 3,
        "1, E": 2,
        "1, N": 4,
    },
}


@pytest.mark.parametrize("verb", ["return", "yield"])
@pytest.mark.parametrize(("value", "means"), ALIGNED.items())
def test_labelled_values_are_averaged_by_label(value, means, verb):
    rows = tabulated(plan_of(value, verb))["custom_arrays"]
    labels = rows.label if rows.label.notna().any() else rows["index"]
    assert list(zip(labels, rows.value, strict=True)) == list(means.items())


@pytest.mark.parametrize("verb", ["return", "yield"])
@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("pd.Series([['a', 'b'], ['a', 'c']][n]).value_counts()", "['a', 'c'] .*reindex"),
        ("pd.Series([[0, 1], [0, 1, 2, 5]][n]).value_counts()", "reindex"),
        ("pd.Series([[1, 2], [2, 1]][n]).sort_values()", "by position, use `.to_numpy"),
        ("pd.Series([1, 2, 3], index=list(['aab', 'aba'][n]))", "same labels"),
        ("[pd.Series([1]), pd.Series([2])]", "holds Series or dicts"),
        ("{'a': {'b': 1}}", "holds Series or dicts"),
        ("pd.DataFrame({'a': ['1']})", "give a real number"),
    ],
)
def test_labels_that_do_not_match_are_refused_with_the_fix(value, words, verb):
    with pytest.raises(InputError, match=words.replace("[", r"\[")):
        tabulated(plan_of(value, verb))


@pytest.mark.parametrize(
    "value",
    [
        "[np.ma.array([1, 9], mask=[0, n])]",
        "np.ma.array([[1, 9]], mask=[[0, n]])",
        "[1, [9, np.ma.masked][n]]",
        "pd.Series([1, [9, None][n]], dtype='Int64')",
    ],
)
def test_what_is_masked_or_missing_is_no_measurement(value):
    np.testing.assert_equal(list(tabulated(plan_of(value))["custom_arrays"].value), [1, np.nan])


def test_counts_that_lost_their_labels_get_a_warning():
    counts = "pd.Series(list(['aaab', 'bbba'][n])).value_counts()"
    for value, warned in (f"{counts}.to_numpy()", True), (counts, False):
        plan = plan_of(value)
        lines = warnings_of(plan)
        assert ["by rank" in line for line in lines] == ([True] if warned else [])


def test_runs_from_before_labels_join_new_ones_only_if_the_order_is_fixed():
    def means(value):
        spec, [(point, *_)] = (section := plan_of(value).sections["custom"]).spec, section.runs
        old, new = (make_run(spec, point, seed) for seed in (0, 1))
        old = replace(old, data={"y": old.data["y"]}, package_version="0.0.1")
        return list(frames(spec, {point: [old, new]})["custom_arrays"].value)

    assert means("pd.Series({'b': n, 'a': 3})") == [0.5, 3]
    with pytest.raises(InputError, match="without their labels"):
        means("pd.Series(list('abb')).value_counts()")


@pytest.mark.parametrize("verb", ["return", "yield"])
def test_a_map_is_averaged_with_errors(verb):
    plan = plan_of("(2 * n * np.arange(6).reshape(3, 2)).T", verb)
    rows = tabulated(plan)["custom_arrays"]
    expected = [[0, 2, 4], [1, 3, 5]]
    assert rows.pivot(index="row", columns="column", values="value").to_numpy().tolist() == expected
    assert list(rows["index"]) == list(range(6))
    if verb == "return":
        assert list(rows.value_err) == list(rows.value)
    assert crossflow.load_run(next(plan.runs.rglob("seed-0.parquet"))).data["y"].shape == (2, 3)


def test_a_key_keeps_the_name_of_a_later_column():
    code = "def f(seed, row=0, label=''): return {'y': [1, 2], 'labels': 1, 'z': {'a': 1}}"
    section = "[{function: 'mine.py:f', row: 7, label: x}, {function: 'mine.py:f'}]"
    rows = tabulated(planned(code, section))["custom_arrays"]
    assert list(rows.row.fillna(-1)) == [-1] * 3 + [7] * 3
    assert list(rows.label.fillna("-")) == list("---xxx")
    with pytest.raises(InputError, match="needs the column 'row'"):
        tabulated(planned(code.replace("[1, 2]", "[[1, 2]]"), section))


CODE = "def f(seed, p, M): return {'y': 2 * p, 'whole': type(p) is int, 'a': [1, 2]}"


def with_values(values):
    return planned(CODE, f"{{function: 'mine.py:f', M: 8, p: {values}, seeds: 2}}")


def stored_values():
    """As duckdb reads them, with each file in turn as the first."""
    files = sorted(map(str, Path("results").glob("*/runs/custom/*/*.parquet")))
    assert {str(pq.read_schema(file).field("M").type) for file in files} == {"int64"}
    orders = (files[first:] + files[:first] for first in range(len(files)))
    [values] = {tuple(sorted(set(duckdb.read_parquet(order)["p"].fetchall()))) for order in orders}
    return [value for (value,) in values]


def test_a_key_has_one_type_in_all_run_files():
    points = tabulated(with_values("[0, 0.5, 0.75, 1]"))["custom"]
    assert stored_values() == [0, 0.5, 0.75, 1]
    assert list(points.whole) == [1, 0, 0, 1]


@pytest.mark.parametrize(("before", "after"), [("[0, 1]", "0.5"), ("0.5", "[0, 1]"), ("[no, yes]", "0.5")])
def test_stored_runs_follow_an_edit_that_adds_the_first_fraction(before, after):
    tabulated(plan := with_values(before))
    runs = {path: crossflow.load_run(path) for path in plan.runs.rglob("*.parquet")}
    tabulated(plan := with_values(after))
    assert stored_values() == [0, 0.5, 1]
    for path, run in runs.items():
        assert repr(vars(crossflow.load_run(path))) == repr(vars(run))


def test_files_with_the_types_of_their_own_values_are_changed_only_if_they_differ():
    """So version 0.2 stored them."""
    section = (plan := with_values("[0, 0.5, 1]")).sections["custom"]
    for point, folder, seeds, _ in section.runs:
        for seed in seeds:
            run = crossflow.Run(**vars(make_run(section.spec, point, seed)))
            run.save(run_file(plan.runs / folder, seed))
    with pytest.raises(ValueError, match="too many values"):
        stored_values()

    def changed_by_tidying():
        before = {path: path.stat().st_ino for path in plan.runs.rglob("*.parquet")}
        analysis.tables(plan, "custom")
        return sum(path.stat().st_ino != inode for path, inode in before.items())

    assert [changed_by_tidying(), changed_by_tidying()] == [4, 0]
    assert stored_values() == [0, 0.5, 1]
