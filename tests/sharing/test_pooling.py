"""`open_results(a, b, pool=True)` against one study of all the runs."""

import pickle
import shutil
from dataclasses import replace

import pytest

import crossflow
from crossflow._cli import main
from crossflow._experiments import experiment

from ..projects import ROOT, assert_same_tables
from .folders import CODE, contents, made

OLD = ROOT / "tests/format_1"
# The second study has a further point, and shares some runs with the first.
SECTIONS = {
    "chevron": ("update: ap, alpha: 0.06, steps: 600, M", 32, 48),
    "crowd": ("update: ap, alpha: 0.06, steps: 200, M", 32, 40),
    "torus": ("update: ap, rho: 0.1, steps: 100, on_jam: continue, M", 16, 12),
    "wake": ("update: ap, samples: 10000, k_min: -2, l_max: 3, rho", 0.1, 0.2),
    "escape": ("update: fs, rho: 0.2, pairs: 50, horizon: 20, tau0", "uniform", 0.5),
    "global_mode": ("update: ap, particles: 3, lines: 4, horizon: 5, rho", 0.1, 0.2),
    "mean_field": ("eta: 0.05, steps: 64, M", 32, 24),
    "custom": ("function: 'mine.py:f', size", 1, 0.5),
}


def study(*grids):
    """Every section, with a grid for each pair of a point's number and its seeds."""
    lines = []
    for name, (keys, *values) in SECTIONS.items():
        lines += [f"{name}:", *(f"  - {{{keys}: {values[n]}, seeds: {seeds}}}" for n, seeds in grids)]
    return "\n".join(lines)


def custom(keys):
    return f"custom: {{function: 'mine.py:f', {keys}}}"


def tables(*folders, **options):
    return dict(crossflow.open_results(*folders, **options).tables)


def test_pooling_gives_one_study_of_all_the_runs_and_touches_nothing(tmp_path, monkeypatch):
    a = made(tmp_path / "a", study((0, [0, 2])))
    b = made(tmp_path / "b", study((0, [1, 2]), (1, [5])))
    expected = tables(made(tmp_path / "both", study((0, 3), (1, [5]))))
    monkeypatch.chdir(tmp_path / "a")
    before = contents(tmp_path)

    pooled = crossflow.open_results(a, b, pool=True)
    assert_same_tables(dict(pickle.loads(pickle.dumps(pooled)).tables), expected)
    assert_same_tables(tables(b, a, pool=True), expected)
    assert pooled.tables["custom"][["size", "n_runs"]].to_numpy().tolist() == [[0.5, 1], [1, 3]]
    assert pooled.figure("current").axes[0].containers
    assert contents(tmp_path) == before  # Nor has the user's code left its mark.


def test_only_the_runs_behind_the_tables_count_and_sections_may_differ(tmp_path):
    made(tmp_path / "a", custom("size: [1, 7], seeds: 6"), {"mine.py": CODE + "older = True"})
    made(tmp_path / "a", custom("size: [1, 7], seeds: 6"))
    a = made(tmp_path / "a", custom("size: 1, seeds: 2"))
    b = made(tmp_path / "b", "global_mode: {update: ap, rho: 0.1, particles: 3, lines: 4, horizon: 5}")
    pooled = tables(a, b, pool=True)
    del pooled["validation"]
    assert_same_tables(
        pooled, {name: table for name, table in (tables(a) | tables(b)).items() if name in pooled}
    )
    assert pooled["custom"].n_runs.tolist() == [2]


def test_a_precision_brings_the_runs_up_to_its_stop_and_is_judged_again(tmp_path):
    mode = "global_mode: {update: ap, rho: 0.1, particles: 3, lines: 20, horizon: 5, "
    escape = "escape: {update: fs, rho: 0.2, tau0: 0.5, pairs: 50, horizon: 20, "
    precise = [
        custom("size: 1, seeds: 2, precision: {x: 0.2}, max_seeds: 12"),
        mode + "precision: {angle: 0.4}, max_seeds: 12}",
        escape + "precision: {mean_stay: 0.6}, max_seeds: 12}",
    ]
    a = made(tmp_path / "a", "\n".join(precise))
    alone = tables(a)
    assert 1 < alone["global_mode"].n_lines[0] / 20 < 12
    assert 1 < alone["escape"].n_pairs[0] / 50 < 12
    assert_same_tables(tables(a, pool=True), alone)

    b = made(tmp_path / "b", custom("size: 1, seeds: {start: 8, stop: 47, step: 1}"))
    pooled = tables(a, b, pool=True)["custom"]
    assert [table.precision_reached[0] for table in (alone["custom"], pooled)] == [False, True]
    expected = tables(made(tmp_path / "both", custom("size: 1, seeds: 48")))["custom"]
    assert pooled[["n_runs", "x", "x_err"]].equals(expected[["n_runs", "x", "x_err"]])


def test_folders_of_earlier_releases_pool_with_new_ones(tmp_path):
    old = OLD / "results/study"
    [grid] = crossflow.describe(old / "tables/global_mode.parquet")["parameters"]["global_mode"]
    new, both = (made(tmp_path / str(n), str({"global_mode": grid | {"seeds": n}})) for n in ([1, 2], 3))
    assert_same_tables(tables(old, new, pool=True), tables(both))

    old = OLD / "precision-0.3/results/study"
    [grid] = crossflow.describe(old / "tables/custom.parquet")["parameters"]["custom"]
    grid = {key: value for key, value in grid.items() if key not in ("precision", "max_seeds")}
    code = {"noise.py": (OLD / "precision-0.3/noise.py").read_text()}
    new, both = (made(tmp_path / f"own{n}", str({"custom": grid | {"seeds": n}}), code) for n in ([1, 2], 3))
    pooled, expected = tables(old, new, pool=True), tables(both)
    for found in pooled, expected:
        del found["custom"]["precision_reached"]  # Only the old study names a precision.
    assert_same_tables(pooled, expected)


def test_runs_under_a_users_rule_are_pooled_unless_it_was_edited(tmp_path):
    rule = "from crossflow.rules import FORWARD, STAY\n"
    rule += "def wait(me, q): return STAY if me.random() < q else FORWARD\n"
    text = (
        "torus: {{update: ap, rho: 0.1, M: 8, steps: 50, rule: 'r.py:wait', rule_arguments: {{q: 0.5}}, {}}}"
    )
    a, b, both = (made(tmp_path / str(n), text.format(f"seeds: {n}"), {"r.py": rule}) for n in (2, [1, 2], 3))
    assert_same_tables(tables(a, b, pool=True), tables(both))
    crossflow.open_results(a, b, pool=True).export(tmp_path / "out")
    assert [path.read_text() for path in tmp_path.glob("out/study/**/r.py")] == [rule, rule]
    assert "At 1 point the particles follow the rule `r.py:wait`" in (tmp_path / "out/methods.md").read_text()

    edited = made(tmp_path / "edited", text.format("seeds: [7]"), {"r.py": rule + "unused = 1"})
    with pytest.raises(ValueError, match=r"ran different code in r\.py"):
        tables(a, edited, pool=True)


def test_partial_results_bring_their_stored_runs_and_stay_marked(tmp_path, monkeypatch):
    a = made(tmp_path / "a", custom("size: 1, seeds: 3"))
    next(a.glob("runs/custom/*/seed-1.parquet")).unlink()
    b = made(tmp_path / "b", custom("size: 1, seeds: [4]"))
    with pytest.raises(ValueError, match=r"pooling needs the runs behind the tables.*lacks seed 1 of custom"):
        tables(a, b, pool=True)
    monkeypatch.chdir(tmp_path / "a")
    assert main(["collect", "study.yaml", "--cores", "1"]) == 0
    pooled = crossflow.open_results(a / "partial", b, pool=True)
    assert pooled.tables["custom_runs"].seed.tolist() == [0, 2, 4]
    assert "some runs are missing" in repr(pooled)
    pooled.export("out")
    assert "These results are partial" in (tmp_path / "a/out/methods.md").read_text("utf-8")


def test_the_same_point_and_seed_with_other_data_is_refused(tmp_path):
    code = "def f(seed, size): return {'x': float(open('data.txt').read()), 'y': float('nan')}"
    a, b = (made(tmp_path / n, custom("size: 1"), {"mine.py": code, "data.txt": n}) for n in "12")
    with pytest.raises(ValueError, match=r"1/results.* and .*2/results.* are both seed 0 .* differ in x"):
        tables(a, b, pool=True)


def test_a_copy_of_a_run_that_lacks_a_later_column_gives_way(tmp_path):
    text = "torus: {update: ap, rho: 0.3, M: 16, steps: 300, on_jam: continue}"
    old, new = made(tmp_path / "old", text), made(tmp_path / "new", text)
    [file] = old.glob("runs/*/*/*")
    run = crossflow.load_run(file)
    assert run.data["jam_time"] > 0
    replace(run, data={name: value for name, value in run.data.items() if name != "jam_time"}).save(file)
    assert_same_tables(tables(old, new, pool=True), tables(new))


@pytest.mark.parametrize("edited", ["mine.py", "helper.py"])
def test_other_code_is_refused_but_other_comments_are_not(tmp_path, edited):
    files = {"mine.py": "import helper\n" + CODE, "helper.py": "a = 1\n"}
    a = made(tmp_path / "a", custom("size: 1"), files)
    b = made(tmp_path / "b", custom("size: 1, seeds: [1]"), files | {edited: files[edited] + "# a remark"})
    c = made(tmp_path / "c", custom("size: 2"), files | {edited: files[edited] + "b = 2"})
    assert tables(a, b, pool=True)["custom"].n_runs.tolist() == [2]
    with pytest.raises(
        ValueError, match=r"a/results/study and c/results/study ran different code in mine\.py"
    ):
        tables(a, c, pool=True)


def test_other_faults_are_named(tmp_path):
    a, b = made(tmp_path / "a", custom("size: 1, kind: 2")), made(tmp_path / "b", custom("size: 1, kind: x"))
    with pytest.raises(ValueError, match="kind has values of different kinds"):
        tables(a, b, pool=True)

    [file] = a.glob("runs/*/*/*")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(ValueError, match=f"^{file} is damaged"):
        tables(a, pool=True)

    old, spec = shutil.copytree(OLD / "results/study", tmp_path / "old"), experiment("global_mode")
    object.__setattr__(spec, "model_version", spec.model_version + 1)
    try:
        with pytest.raises(ValueError, match="old has runs of version 1 of the global_mode model"):
            tables(old, pool=True)
    finally:
        object.__setattr__(spec, "model_version", spec.model_version - 1)
