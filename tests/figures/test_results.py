"""A results folder, as a user opens it in Python."""

import io
import pickle
import re
import shutil
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib import pyplot

import crossflow

from ..projects import ROOT
from .folders import legend_of, made, series_in

OLD = ROOT / "tests/format_1"


def test_the_tables_alone_suffice_and_are_read_on_demand(folder, tmp_path):
    shutil.copytree(folder / "tables", tmp_path / "a b$" / "tables")
    (tmp_path / "a b$/tables/snapshot.parquet").write_text("damaged")
    results = crossflow.open_results(str(tmp_path / "a b$/tables"))
    pd.testing.assert_frame_equal(
        results.tables["chevron"], pd.read_parquet(folder / "tables/chevron.parquet")
    )
    assert {"snapshot", "chevron_history"} <= set(results.tables)
    assert "angle_collapse" in results.figures
    assert "angle_against_noise" not in results.figures
    assert isinstance(results.figure("current"), mpl.figure.Figure)
    assert not pyplot.get_fignums()
    with pytest.raises(ValueError, match=r"snapshot\.parquet is damaged"):
        results.figure("snapshot")


def test_reading_results_loads_neither_the_libraries_that_draw_nor_snakemake(folder):
    code = f"""
import sys, crossflow
results = crossflow.open_results({str(folder)!r})
results.tables["chevron"], results.figures, repr(results)
results.threshold("current", "alpha", 0.04)
assert not {{"matplotlib", "seaborn", "snakemake"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_summary_names_the_points_and_the_flags(folder, tmp_path):
    shutil.copytree(folder / "tables", tmp_path / "<b>" / "tables")
    results = crossflow.open_results(tmp_path / "<b>")
    for words in "8 points", "warmup = 10, 400", "2 flagged by warmed_up", "chevron_history", "angle_map":
        assert words in repr(results)
        assert words in results._repr_html_()
    assert "&lt;b&gt;" in results._repr_html_()


def test_where_picks_the_points_by_keys_results_or_variables(results):
    least = 64  # noqa: F841 (the query reads it)
    figure = results.figure(
        "angle_against_alpha", where="M >= @least and warmed_up and update == 'frozen_shuffle'"
    )
    rows = results.tables["chevron"].query("M == 64 and update == 'frozen_shuffle'")
    assert [series_in(axes) for axes in figure.axes] == [[[list(rows.alpha), list(rows.dtheta0)]]]
    # The table jamming has no current, so it keeps the points that the main table keeps.
    [axes] = results.plot("exposure", x="alpha", where="current < 0.04 and M == 32").axes
    assert [x for x, _ in series_in(axes)] == [[0.03]]


def test_a_sentence_stands_for_the_figure_of_jams_if_there_are_none(results):
    table, figure = results.tables["jamming"], results.figure("jamming", width=3.4)
    [[text]] = (axes.texts for axes in figure.axes)
    words = text.get_text().replace("\n", " ")
    assert words.startswith("Of 32 runs, none jammed.")
    assert f"at least {int(table.lifetime_at_least.min()):,} steps" in words
    assert figure.get_figheight() < 1.2
    table.loc[0, "n_jammed"] = 1
    [text] = results.figure("jamming").axes[0].texts
    assert "1 of 32 runs jammed: at alternating parallel, α = 0.03, M = 64" in text.get_text()


@pytest.mark.slow
def test_the_figure_of_jams_keeps_the_series_that_have_any(everything):
    entries, notes = legend_of(everything.figure("jamming"))
    jammed = everything.tables["jamming"].query("n_jammed > 0")
    assert {entry.partition(",")[0] for entry in entries if "M =" in entry} == {f"M = {M}" for M in jammed.M}
    assert "Series without any jam are left out" in notes


@pytest.mark.parametrize(
    "where",
    [
        "update != 'ap'",
        "'FS' == update",
        "update == 'frozen shuffle' & M > 0",
        "update in ['fs', 'random_shuffle']",
        "update not in @others",
        "not update.isin(@others)",
        "update.str.startswith('fro') and on_jam == 'Stop'",
    ],
)
def test_where_takes_the_names_that_study_files_take(results, where):
    others = ["AP"]  # noqa: F841 (the query reads it)
    assert set(results.plot("current", where=where).data["update"]) == {"frozen_shuffle"}


def test_the_order_of_panels_takes_those_names_too(results):
    grid = results.plot("current", x="alpha", col="update", col_order=["fs", "ap"])
    assert [axes.get_title().partition(",")[0] for axes in grid.axes] == [
        "frozen shuffle",
        "alternating parallel",
    ]
    assert all(map(series_in, grid.axes))


def test_a_users_own_key_update_takes_them_as_well(tmp_path):
    study = "custom: {function: 'mine.py:f', size: 1, update: [fs, alternating parallel], seeds: 2}"
    results = crossflow.open_results(made(tmp_path, study))
    assert list(results.plot("price in $", where="update != 'ap'").data["update"]) == ["fs"]


def test_where_takes_a_flag_with_nulls(results):
    table = results.tables["chevron"]
    table["precision_reached"] = [True, False, False, *[None] * 5]
    counts = {"precision_reached": 1, "not precision_reached": 2, "precision_reached != True": 7}
    counts |= {"precision_reached == False and M > 0": 2, "precision_reached.isna()": 5}
    assert {where: len(results.plot("current", where=where).data) for where in counts} == counts


def test_where_sees_the_variables_around_a_comprehension(results):
    least = 64  # noqa: F841 (the query reads it)
    grids = [results.plot("current", where="M >= @least and alpha == @alpha") for alpha in (0.03, 0.06)]
    assert [(set(grid.data.M), set(grid.data.alpha)) for grid in grids] == [({64}, {0.03}), ({64}, {0.06})]


def test_results_and_plots_can_be_pickled(results):
    results.tables["chevron"]["mine"] = 1
    again, tables = pickle.loads(pickle.dumps((results, results.tables)))
    assert (again.figures, list(tables)) == (results.figures, list(results.tables))
    pd.testing.assert_frame_equal(again.tables["chevron"], results.tables["chevron"])
    grid = results.plot("current", x="alpha", col="update", width=3.4)
    copy = pickle.loads(pickle.dumps(grid))
    assert [series_in(axes) for axes in copy.axes] == [series_in(axes) for axes in grid.axes]
    copy.set(ylabel="J").savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/MediaBox [ 0 0 244.8 " in pdf.getvalue()


def test_a_plot_has_values_errors_and_theory_on_a_facet_grid(results):
    grid = results.plot("current", x="alpha", hue="M", col="update", where="warmup == 400")
    assert isinstance(grid, sns.FacetGrid)
    axes, table = grid.axes_dict["frozen_shuffle"], results.tables["chevron"]
    rows = table.query("update == 'frozen_shuffle' and M == 64")
    assert series_in(axes)[1] == [list(rows.alpha), list(rows.current)]
    bars = np.array(axes.containers[1].lines[2][0].get_segments())[:, :, 1]
    np.testing.assert_allclose(np.ptp(bars, axis=1), 2 * rows.current_err)
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), rows.current_theory)
    assert legend_of(grid.figure)[0] == ["M = 32", "M = 64", "theory"]
    grid.set_axis_labels("a", "$J$").map_dataframe(sns.scatterplot, x="alpha", y="current")
    assert grid.figure.get_figwidth() == 7


def test_a_plot_joins_no_rows_that_differ_in_a_key_or_in_their_seed(results):
    [axes] = results.plot("current", x="alpha").axes
    assert [x for x, _ in series_in(axes)] == [[0.03, 0.06]] * 4
    [axes] = results.plot("current", x="alpha", table="chevron_runs").axes
    assert {bars.lines[0].get_linestyle() for bars in axes.containers} == {"None"}
    assert sum(len(x) for x, _ in series_in(axes)) == 32


@pytest.mark.slow
def test_a_plot_of_ones_own_numbers_and_arrays(everything):
    table = everything.tables["custom"]
    grid = everything.plot("price in $", x="size", hue="kind")
    assert series_in(grid.axes[0])[0] == [[1, 10], list(table[table.kind == "a"]["price in $"])]
    assert legend_of(grid.figure)[0][:2] == ["kind = a", r"kind = b_\$"]
    [axes] = everything.plot("profile", where="size == 10 and kind == 'a'").axes
    assert series_in(axes)[0][1] == pytest.approx(10 * np.arange(50), abs=0.2)


@pytest.mark.slow
def test_a_plot_of_a_2d_array_is_a_map_for_each_point(everything):
    grid = everything.plot("map", where="kind == 'a'")
    for axes, size in zip(grid.axes, [1, 10], strict=True):
        assert np.array(axes.images[0].get_array()) == pytest.approx(
            size * np.arange(12).reshape(3, 4), abs=0.2
        )
    [axes] = everything.plot("map", x="column", where="kind == 'a' and size == 1").axes
    assert len(series_in(axes)) == 3
    with pytest.raises(ValueError, match="2-D array"):
        everything.plot("map", hue="size")


@pytest.mark.slow
def test_a_null_key_keeps_its_panel_and_missing_values_are_counted(everything):
    grid = everything.plot("escape_time", x="rho", col="tau0", where="coupled")
    assert grid.axes[-1].get_title() == "frozen shuffle, τ₀ = uniform"
    assert "4 of 8 values are null or infinite" in legend_of(grid.figure)[1]


@pytest.mark.slow
def test_where_takes_the_word_for_a_null_key(everything):
    assert everything.plot("escape_time", x="rho", where="tau0 == 'uniform'").data.tau0.isna().all()
    assert everything.plot("escape_time", x="rho", where="tau0 != 'uniform'").data.tau0.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("y", ["current", "current_err"])
def test_the_current_of_the_torus_leaves_earlier_calls_with_the_open_crossing(everything, y):
    assert "dtheta0" in everything.plot(y, x="rho").data


@pytest.mark.slow
def test_a_plot_against_a_result_that_is_null_after_a_jam(everything):
    rows = everything.tables["chevron"].query(where := "update == 'frozen_shuffle' and M == 64")
    grid = everything.plot("current", x="density_east", where=where, palette=["black"])
    assert [x for x, _ in series_in(grid.axes[0])] == [list(rows.density_east.dropna())]
    assert "2 of 4 values are null" in legend_of(grid.figure)[1]
    assert grid.axes[0].lines[0].get_color() == (0, 0, 0)


def test_several_folders_are_told_apart(folder, tmp_path):
    other = made(
        tmp_path, "chevron: {update: fs, alpha: [0.03, 0.06], M: 32, warmup: 400, steps: 4000}", "warmups"
    )
    both = crossflow.open_results([folder, other])
    names = [f"{path.parts[-3]}/results/warmups" for path in (folder, other)]
    assert both.tables["chevron"].study.value_counts().to_dict() == dict(zip(names, [8, 2], strict=True))
    pd.testing.assert_frame_equal(
        both.tables["chevron"], crossflow.open_results(folder, other).tables["chevron"]
    )
    figure = both.figure("angle_against_alpha", where="M == 32")
    assert set(legend_of(figure)[0][:2]) == {f"study = {name}, M = 32" for name in names}


def test_the_keys_of_two_custom_studies_stay_keys(tmp_path):
    first = made(tmp_path, "custom: {function: 'mine.py:f', size: [1, 2], seeds: 2}", "a")
    second = made(tmp_path, "custom: {function: 'mine.py:f', size: [1, 2], kind: b, seeds: 2}", "b")
    grid = crossflow.open_results(first, second).plot("price in $", x="size")
    assert [label for label in legend_of(grid.figure)[0] if "kind" in label] == ["kind = b", "kind = default"]


def test_folders_of_an_earlier_release_open_and_draw(folder, tmp_path):
    assert series_in(crossflow.open_results(OLD / "results/study").figure("global_mode").axes[0])
    (tmp_path / "tables").mkdir()
    shutil.copy(OLD / "chevron-table.parquet", tmp_path / "tables/chevron.parquet")
    old = crossflow.open_results(tmp_path)
    rows = old.tables["chevron"]
    assert {"M_north", "warmed_up"}.isdisjoint(rows)
    assert "chevron_history" not in old.figures
    assert series_in(old.figure("angle_against_alpha").axes[0])[0] == [list(rows.alpha), list(rows.dtheta0)]
    both = crossflow.open_results(tmp_path, folder).tables["chevron"]
    assert list(both.M_north) == list(both.M)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("results.tables['chevorn']", "no table 'chevorn'; did you mean chevron"),
        ("results.figure('angle_against_alfa')", "did you mean angle_against_alpha"),
        ("results.figure('torus_order')", "lack the points for torus_order"),
        ("results.figure('current', where='m > 3')", "no column 'm'; did you mean M"),
        ("results.figure('current', where='time > 3')", "no column 'time'"),
        ("results.figure('chevron_history', where='time < 0')", "leaves no row"),
        ("results.figure('current', where='M == 48')", "no row; M has .*32"),
        ("results.figure('current', where='update != \"sf\"')", "update = 'sf': not an update scheme"),
        ("results.figure('current', where='on_jam in [\"go\"]')", "on_jam = 'go': .*'stop' or 'continue'"),
        ("results.figure('current', where='M > @least')", "there is no variable least"),
        ("results.plot('current', col='update', col_order=['fs', 'pa'])", "'pa': not an update scheme"),
        ("results.figure('current', where='M = 64')", "like 'M == 256'"),
        ("results.figure('current', where='M >')", "not a query"),
        ("results.figure('current', where={'M': 64})", "where must be a query"),
        ("results.figure('current', width=86)", "width is in inches"),
        ("results.plot('v_eats', x='alpha')", "did you mean v_east"),
        ("results.plot('v_east', x='alpha', hue='m')", "did you mean M"),
        ("results.plot('v_east', table='jamming')", "no column of jamming named 'v_east'"),
        ("results.plot(['v_east', 'v_north'])", "y must be the name of one column"),
        ("results.plot('v_east', height=2)", "takes no height; give width"),
        ("results.plot('update', x='M')", "update holds text"),
        ("crossflow.open_results(folder.parent)", "no tables; .*warmups"),
        ("crossflow.open_results([])", "at least one"),
    ],
)
def test_a_mistake_is_named(results, folder, call, words):
    with pytest.raises(ValueError, match=words):
        eval(call)
    assert not pyplot.get_fignums()


@pytest.mark.slow
def test_the_manuals_example_runs(folder_of_everything, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(folder_of_everything / "tables", "results/default/tables")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/figures.md").read_text("utf-8"), re.DOTALL)
    exec("\n".join(blocks))
    assert b"/MediaBox [ 0 0 244.8 " in (tmp_path / "tilt.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 504 " in (tmp_path / "velocity.pdf").read_bytes()


def test_an_axis_of_words_is_shared_by_rows_of_panels(results):
    grid = results.plot("current", x="update", row="M")
    upper, *_, lower = (axes.get_xticklabels() for axes in grid.axes.flat)
    assert not upper
    assert "frozen shuffle" in [" ".join(label.get_text().split()) for label in lower]
