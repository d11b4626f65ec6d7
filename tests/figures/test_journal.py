"""Every figure is fit for one column of a journal, and for two."""

import re

import matplotlib as mpl
import pytest
import seaborn as sns

import crossflow
from crossflow._experiments import every_output

from .folders import legend_of, made
from .geometry import drawn_words, faults


@pytest.mark.slow
@pytest.mark.parametrize("width", [3.4, 7])
@pytest.mark.parametrize("name", every_output()[1])
def test_nothing_is_small_clipped_overlapping_or_alike_in_grey(everything, name, width):
    figure = everything.figure(name, width=width)
    assert figure.get_figwidth() == pytest.approx(width)
    # The figure of a user's function has as many panels as the function has results.
    assert set(faults(figure)) <= ({"taller than a page"} if name == "custom" else set())
    # A column's name means nothing to a paper's reader. Only a table that has the missing runs is named.
    words = " ".join(text.get_text() for text in drawn_words(figure))
    assert set(re.findall(r"[a-z0-9]+_[a-z_]+", words)) <= set(everything.tables)


@pytest.mark.parametrize(
    "style", [{}, {"font.size": 10, "font.family": "serif"}, sns.plotting_context("paper")]
)
def test_so_is_a_plot_in_any_usual_style(results, style):
    with mpl.rc_context(style):
        grid = results.plot("v_east", x="alpha", hue="M", col="update", width=3.4)
    assert faults(grid.figure) == []


@pytest.mark.parametrize("width", [3.4, 7])
@pytest.mark.parametrize("facets", [{"col": "update"}, {"row": "update"}, {"col": "update", "sharey": False}])
def test_so_is_a_plot_whose_scales_a_user_has_changed(results, width, facets):
    grid = results.plot("current", x="alpha", width=width, **facets)
    assert faults(grid.set(yscale="log").figure) == []
    for axes in grid.axes.flat:
        axes.set(xscale="log", yscale="log", yticks=[0.03, 0.05])
    assert faults(grid.tight_layout().figure) == []


def test_one_column_holds_the_tilt_in_little_height_and_its_legend_is_small(results):
    figure = results.figure("angle_against_alpha", width=3.4)
    assert figure.get_figheight() < 3.2
    assert figure.legends[0].get_window_extent().height < figure.bbox.height / 3


def test_the_check_finds_each_fault_and_a_new_layout_removes_those_of_place(results):
    figure = results.figure("angle_against_alpha", width=3.4)
    figure.axes[0].set_yticks([0.5, 1], ["a long label", "another"])
    figure.axes[1].set_title("a title that is much too long for one column of any journal that there is")
    assert {fault.partition(":")[0] for fault in faults(figure)} == {"clipped", "overlap"}
    figure.tight_layout()
    assert faults(figure) == []
    figure.legends[0].texts[0].set_fontsize(5)
    figure.legends[0].legend_handles[1].set_marker("o")
    figure.axes[0].set_yticks([0.5])
    assert {fault.partition(":")[0] for fault in faults(figure)} == {"small", "alike in grey", "one tick"}


@pytest.mark.slow
def test_the_pictures_of_a_rectangle_have_its_shape_and_no_theory_of_the_square(tmp_path):
    study = "chevron: {update: ap, alpha: [0.04, 0.08], M: 48, M_north: 96, steps: 2000, seeds: 2}"
    results = crossflow.open_results(made(tmp_path, study))
    for name in "snapshot", "angle_map":
        figure = results.figure(name, width=3.4)
        assert list(figure.axes[0].images[0].get_extent()) == [-0.5, 95.5, -0.5, 47.5]
        assert "M north = 96" in figure.axes[0].get_title().replace("\n", " ")
        assert faults(figure) == []
    entries, _ = legend_of(results.figure("angle_against_alpha"))
    assert "M = 48, M north = 96" in entries
    assert not any("ideal" in entry for entry in entries)
