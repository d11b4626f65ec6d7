"""A user's function, from its call to its tables and figure."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossflow
from crossflow._experiments import experiment_of_runs
from crossflow._figures.theme import theme
from crossflow._input.values import InputError
from crossflow._report.verdicts import judge

from ..own_code import planned, tabulated, warnings_of, write


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tables_of(body, keys="seeds: 2", arguments="seed"):
    code = f"import numpy as np\ndef f({arguments}):\n    {body}\n"
    return tabulated(planned(code, f"{{function: 'mine.py:f', {keys}}}"))


def drawn(plan):
    tabulated(plan)
    figure = crossflow.open_results(plan.folder).figure("custom")
    with theme():
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_returned_numbers_and_arrays_are_averaged_over_the_seeds():
    body = "return {'y': n * seed, 'a': np.arange(n) * seed, 'plain': type(seed) is int}"
    tables = tables_of(body, "n: [3, 2], seeds: [1, 2, 6]", "seed, n")
    error = np.std([1, 2, 6], ddof=1) / np.sqrt(3)
    points, runs, arrays = tables.values()
    assert points[["n", "n_runs", "y", "plain"]].to_numpy().tolist() == [[2, 3, 6, 1], [3, 3, 9, 1]]
    np.testing.assert_allclose(points.y_err, [2 * error, 3 * error])
    assert runs[["seed", "y"]].to_numpy().tolist() == [[1, 2], [2, 4], [6, 12], [1, 3], [2, 6], [6, 18]]
    assert list(arrays["index"]) == [0, 1, 0, 1, 2]
    np.testing.assert_allclose(arrays[["value", "value_err"]], np.outer(arrays["index"], [3, error]))


@pytest.mark.parametrize("verb", ["return", "yield"])
def test_every_kind_of_number_is_taken(verb):
    body = (
        f"{verb} {{'a': np.float32(0.5), 'b': np.True_, 'c': np.uint8(200), 'd': np.array(3), "
        "'e.x é': 10**30, "
        "'gap': np.nan, 'hidden': np.ma.masked, 'list': [1, True], 'mask': np.ma.array([1, 2], mask=[0, 1]), "
        "'one': np.ones(1, bool), 'none': []}"
    )
    tables = tables_of(body)
    row = tables["custom"].iloc[0]
    np.testing.assert_equal(
        list(row[["a", "b", "c", "d", "e.x é", "gap", "hidden"]]), [0.5, 1, 200, 3, 1e30, np.nan, np.nan]
    )
    assert list(tables["custom_arrays"]["name"]) == ["list", "list", "mask", "mask", "one"]
    np.testing.assert_equal(list(tables["custom_arrays"].value), [1, 1, 1, np.nan, 1])


SERIES = """
    import numpy as np
    def f(seed, length):
        rng, x, buffer = np.random.default_rng(seed), 0, np.zeros(2)
        for _ in range(length):
            x = 0.8 * x + rng.normal()
            buffer[:] = x, 2 * x
            yield {"x": x, "both": buffer} if x > 0 else {"both": buffer, "x": x}
"""


def test_a_series_has_an_error_with_one_seed_and_a_flag_if_it_is_short():
    plan = planned(SERIES, "{function: 'mine.py:f', length: [60, 20000]}")
    points, runs, arrays = tabulated(plan).values()
    # The error's own relative scatter is about √(window/2n) = 0.05, with 1,000 blocks and a window of 5.
    assert points.x_err[1] == pytest.approx(5 / np.sqrt(20_000), rel=4 * 0.05)
    assert list(points.x_reliable) == list(points.errors_reliable) == [False, True]
    assert list(runs.series_length) == [60, 20_000]
    np.testing.assert_allclose(
        arrays[["value", "value_err"]][2:], np.outer([1, 2], points.loc[1, ["x", "x_err"]])
    )
    assert "at 1 of 2 points, x may have too small an error" in warnings_of(plan)[0]


def test_a_series_that_ignores_its_seed_gets_a_warning():
    section = "{function: 'mine.py:f', length: 5000, seeds: 2}"
    assert warnings_of(planned(SERIES, section)) == []
    plan = planned(SERIES.replace("default_rng(seed)", "default_rng(0)"), section)
    assert "does not use its seed" in warnings_of(plan)[0]
    points, _, arrays = tabulated(plan).values()
    assert not points.x_reliable.any()
    assert not arrays.value_reliable.any()


@pytest.mark.parametrize(
    ("result", "warned"),
    [("{'y': 0.3}", True), ("{'y': [0.3, 1]}", True), ("{'y': 0}", False), ("{'y': 0.3, 'z': seed}", False)],
)
def test_a_result_that_ignores_its_seed_gets_a_warning(result, warned):
    plan = planned(f"def f(seed): return {result}", "{function: 'mine.py:f', seeds: 3}")
    assert ["does not use its seed" in line for line in warnings_of(plan)] == ([True] if warned else [])


def test_a_nan_is_never_averaged_away():
    plan = planned(
        "def f(seed): return {'y': 1 if seed else float('nan')}", "{function: 'mine.py:f', seeds: 3}"
    )
    tables = tabulated(plan)
    assert tables["custom"][["y", "y_err"]].isna().all(axis=None)
    assert list(tables["custom_runs"].y.isna()) == [True, False, False]
    assert "y is null or infinite, because a run gave NaN" in warnings_of(plan)[0]


BLOCKS = """
    def f(seed, size, label="plain", copy=False):
        return {"y": size + copy, "$a_{": [size, seed]}
    def g(seed, length, **others):
        return {"z $^$": length, "y": -1}
"""
SECTION = """
- {function: 'mine.py:f', size: [1, 10, 100], label: ['$^$ <b>', ../x], seeds: 2}
- {function: 'mine.py:f', size: 2.5, copy: true}
- {function: 'mine.py:g', length: 4, self: 1, arguments: 2}
"""


def test_blocks_with_other_keys_and_results_share_the_tables():
    points = tabulated(planned(BLOCKS, SECTION))["custom"]
    assert list(points.y) == [1, 1, 3.5, 10, 10, 100, 100, -1]
    assert list(points.label.fillna("-")[:3]) == ["$^$ <b>", "../x", "-"]
    assert list(points["z $^$"].notna()) == list(points.length.notna()) == [False] * 7 + [True]
    assert len(list(Path("results/study/runs/custom").glob("*/seed-0.parquet"))) == 8


def test_kept_rows_follow_a_study_that_gains_keys():
    tabulated(planned(BLOCKS, "{function: 'mine.py:f', size: 1, label: ../x, seeds: 2}"))
    grown = tabulated(planned(BLOCKS, SECTION))
    Path("results").rename("before")
    for name, table in tabulated(planned(BLOCKS, SECTION)).items():
        pd.testing.assert_frame_equal(grown[name], table)


def test_the_figure_has_each_scalar_against_each_key_that_varies():
    figure = drawn(planned(BLOCKS, SECTION))
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes] == [
        ("size", "y"),
        ("label", ""),
        ("copy", ""),
        ("index", r"\$a_{"),
        ("function", "y"),
        ("function", r"z \$^\$"),
    ]
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[1, 1], [10, 10], [100, 100]]


@pytest.mark.parametrize("result", ["{'y': float('nan')}", "{'y': float('inf')}", "{'y': []}"])
def test_a_figure_with_nothing_to_show_says_so(result):
    assert drawn(planned(f"def f(seed): return {result}")).axes[0].texts


def test_stored_results_are_read_without_running_the_code():
    code = "open('ran', 'w').close()  # a mark\ndef f(seed, n):\n    yield from [{'y': n, 'a': [1, 2]}] * 3\n"
    tables = tabulated(plan := planned(code, "{function: 'mine.py:f', n: 4}"))
    Path("ran").unlink()
    Path("mine.py").unlink()
    [path] = plan.runs.glob("*/*/*.parquet")
    crossflow.load_run(path).save("again.parquet")
    run = crossflow.load_run("again.parquet")
    assert (run.code, run.parameters["n"], run.data["y"]) == (code, 4, 4)
    for name, table in run.tables().items():
        pd.testing.assert_frame_equal(table, tables[name])
    facts = crossflow.describe(plan.table_file("custom"))
    assert facts["code"] == {"mine.py:f": code}
    assert all(column["meaning"] for column in facts["columns"].values())
    with pytest.raises(ValueError, match="never run"):
        crossflow.replay(path)
    assert not Path("ran").exists()


def test_a_run_owes_nothing_to_the_runs_before_it():
    code = """
        import os, random, numpy as np, helper
        calls = []
        def f(seed):
            calls.append(seed)
            helper.calls.append(seed)
            os.chdir("/")
            return {"calls": len(calls + helper.calls), "a": random.random(), "b": np.random.rand()}
    """
    write("helper.py", "calls = []")
    three = tabulated(planned(code, "{function: 'mine.py:f', seeds: 3}"))["custom_runs"]
    last = tabulated(planned(code, "{function: 'mine.py:f', seeds: [2]}"))["custom_runs"]
    assert list(three.calls) == [2, 2, 2]
    assert three.a.nunique() == three.b.nunique() == 3
    pd.testing.assert_frame_equal(three[2:].reset_index(drop=True), last)


def test_each_file_gets_the_modules_and_data_beside_it():
    code = """
        from __future__ import annotations
        import dataclasses, pathlib, pickle
        @dataclasses.dataclass
        class Result:
            y: float
        def f(seed):
            from tools.numbers import N
            data = pathlib.Path(__file__).with_name("data").read_text()
            return vars(pickle.loads(pickle.dumps(Result(N + int(data)))))
        if __name__ == "__main__":
            raise SystemExit
    """
    for folder, number in ("a", 1), ("b", 2):
        write(f"{folder}/mine.py", code)
        write(f"{folder}/tools/numbers.py", f"N = {number}")
        write(f"{folder}/data", f"{number}0")
    plan = planned("", "[{function: 'a/mine.py:f'}, {function: 'b/mine.py:f'}]")
    assert list(tabulated(plan)["custom"].y) == [11, 22]


REFUSED = {
    "an exception": ("return 1 / 0", "mine.py, line 3, in f: `return 1 / 0`: ZeroDivisionError"),
    "one in a series": ("yield {'y': 1}; {}['k']", "line 3, in f: `yield {'y': 1}; {}['k']`: KeyError: 'k'"),
    "one in a module": (
        "import helper",
        "`import helper`; helper.py, line 1, in <module>: `[][0]`: IndexError",
    ),
    "one in crossflow": ("import crossflow; crossflow.simulate('x')", "line 3, in f: `import crossflow;"),
    "an exit": ("raise SystemExit(0)", "line 3, in f: `raise SystemExit(0)`: SystemExit"),
    "nothing": ("pass", "returned None"),
    "a number": ("return 0.5", "returned 0.5 (float); return a dict"),
    "a list of dicts": ("return [{'y': 1}]", "(list)"),
    "an empty dict": ("return {}", "returned {}"),
    "a yielded number": ("yield 1", "yielded 1 (int)"),
    "an empty series": ("yield from ()", "yielded nothing"),
    "both": ("yield {'y': 1}; return {'z': 1}", "both yields and returns"),
    "text": ("return {'y': '1'}", "'y' is '1' (str)"),
    "None": ("return {'y': None}", "'y' is None (NoneType); give NaN"),
    "complex": ("return {'y': np.ones(2) * 1j}", "'y' is array("),
    "ragged": ("return {'y': [[1], [1, 2]]}", "'y' is [[1], [1, 2]]"),
    "three dimensions": ("return {'y': np.ones((2, 2, 2))}", "'y' has the shape (2, 2, 2)"),
    "a time": ("return {'y': np.timedelta64(1, 'ms')}", "give a real number"),
    "a transposed map": ("return {'y': np.ones((1 + seed, 2 - seed))}", "of shape (2, 1) with seed 1"),
    "a number for a name": ("return {1: 1}", "the result 1 needs"),
    "a new name": (
        "yield {'y': 1}; yield {'y': 1, 'z': 1}",
        "'z' is missing in sample 1, but a number in sample 2",
    ),
    "a new shape": ("yield {'y': [1]}; yield {'y': [1, 2]}", "'y' is an array of length 1 in sample 1, but"),
    "a name for each seed": (
        "return {f'y{seed}': 1}",
        "'y0' is a number with seed 0, but missing with seed 1",
    ),
    "a shape for each seed": ("return {'y': np.ones(seed + 1)}", "length 2 with seed 1"),
    "a name for each point": ("return {f'y{n}': 1}", "'y1' is a number at function = mine.py:f"),
    "a kind for each point": ("return {'y': [1] if n == 1 else 1}", "'y' is an array at"),
    "a key's name": ("return {'n': 1}", "'n' clashes with a key"),
    "a column's name": ("yield {'seed': 1}", "'seed' clashes with a column"),
    "an error's name": ("return {'y_err': 1, 'y': 1}", "'y_err' clashes with a column of the result 'y'"),
    "a flag's name": ("return {'errors': 1}", "needs the column 'errors_reliable'"),
}


@pytest.mark.parametrize(("body", "words"), REFUSED.values(), ids=REFUSED)
def test_a_fault_is_named(body, words):
    write("helper.py", "[][0]")
    with pytest.raises(InputError) as error:
        tables_of(body, "n: [1, 2], seeds: 2", "seed, n")
    assert words in str(error.value)


def test_the_metadata_tell_arguments_and_results():
    tabulated(plan := planned("def f(seed, n): return {'y': n}", "{function: 'mine.py:f', n: 2}"))
    columns = crossflow.describe(plan.table_file("custom"))["columns"]
    assert {name: facts["role"] for name, facts in columns.items() if "role" in facts} == {
        "n": "argument",
        "y": "result",
    }


def test_folders_of_three_versions_with_other_results_open_together():
    """Versions 0.2 and 0.3 wrote the first two, which have no roles in their metadata."""
    folders = [Path(__file__).parents[1] / f"format_1/custom-{version}" for version in ("0.2", "0.3")]
    tabulated(
        plan := planned("def f(seed, size): return {'z': -size}", "{function: 'mine.py:f', size: [5, 6]}")
    )
    for chosen in [*folders, plan.folder], [plan.folder, *folders[::-1]]:
        results = crossflow.open_results(chosen)
        curves = {
            axes.get_ylabel(): [bars.lines[0].get_xydata().tolist() for bars in axes.containers]
            for axes in results.figure("custom").axes
            if axes.get_xlabel() == "size"
        }
        assert curves == {
            "x": [[[1, 1.5], [2, 2.5]]],
            "y": [[[3, 30.5], [4, 40.5]]],
            "z": [[[5, -5], [6, -6]]],
        }
        assert "6 points" in repr(results)
        assert results.plot("profile").axes.flat[0].get_xlabel() == "index"


def test_a_key_that_only_formulas_use_is_a_column_and_is_not_passed_on():
    keys = "L: [2, 3], steps: {formula: 10*L}, effort: 4, seconds: 2*effort"
    points = tables_of("return {'y': steps}", keys, "seed, steps")["custom"]
    assert points[["L", "effort", "steps", "y"]].to_numpy().tolist() == [[2, 4, 20, 20], [3, 4, 30, 30]]
    with pytest.raises(InputError, match="does not take the key 'L'"):
        tables_of("return {'y': steps}", "L: 2, steps: 20", "seed, steps")
    # A function that takes any key gets that one too.
    assert tables_of("return {'y': len(keys)}", keys, "seed, **keys")["custom"].y.tolist() == [3, 3]


def verdicts_of(tables):
    claims = list(experiment_of_runs("custom").parts.claims.claims(tables))
    return {claim.point: judge(claim, len(claims))[1] for claim in claims}


def test_a_result_is_judged_by_its_exact_value_and_drawn_with_it():
    code = """
        import numpy as np
        def f(seed, n):
            noise = np.random.default_rng([seed, n]).normal(0, 5 if n == 3 else 0.01)
            return {"y": n + noise + (n == 2), "y_exact": np.nan if n == 4 else 0.1 * n * 10}
    """
    plan = planned(code, "{function: 'mine.py:f', n: [1, 2, 3, 4], seeds: 8}")
    assert verdicts_of(tabulated(plan)) == {"n = 1": "agrees", "n = 2": "disagrees", "n = 3": "inconclusive"}
    assert warnings_of(plan) == []
    [axes] = drawn(plan).axes
    assert [[1, 1], [2, 2], [3, 3]] in [line.get_xydata().tolist() for line in axes.lines]


@pytest.mark.parametrize(
    ("results", "seeds", "verdicts"),
    [
        ("'y': seed, 'y_exact': seed + 1", 4, []),  # a measurement that only has such a name
        ("'y': 0.5, 'y_exact': 0.5", 1, ["inconclusive"]),
        ("'y': 0, 'y_exact': 0.001", 4, ["inconclusive"]),  # an event too rare to have happened
        ("'y': 0, 'y_exact': 0", 4, ["agrees"]),
    ],
)
def test_a_verdict_needs_an_exact_value_and_an_error(results, seeds, verdicts):
    assert list(verdicts_of(tables_of(f"return {{{results}}}", f"seeds: {seeds}")).values()) == verdicts


@pytest.mark.parametrize(("length", "x", "curves"), [(3, "n", 3), (12, "index", 6)])
def test_a_short_array_in_a_long_sweep_is_drawn_against_the_key(length, x, curves):
    code = f"import numpy as np\ndef f(seed, n):\n    return {{'a': n * np.arange({length}) + seed}}"
    [axes] = drawn(planned(code, "{function: 'mine.py:f', n: {start: 1, stop: 8, step: 1}, seeds: 2}")).axes
    assert (axes.get_xlabel(), len(axes.containers)) == (x, curves)
