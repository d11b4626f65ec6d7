"""The user's style wins, and ours stays inside our figures."""

import contextlib
import io
import re
import subprocess
import sys
import zlib

import matplotlib as mpl
import pytest
import seaborn as sns
from fontTools.ttLib import TTFont
from matplotlib.backends.backend_pdf import PdfPages
from PIL import Image

from crossflow._input.user_style import style_text

from .folders import made
from .geometry import drawn_words


def fonts_in(pdf):
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", pdf, re.DOTALL)
    return [TTFont(io.BytesIO(zlib.decompress(stream))) for stream in streams]


def test_our_style_does_not_leak_and_a_saved_pdf_has_true_type_fonts(results):
    before = dict(mpl.rcParams)
    figure = results.figure("angle_against_alpha")
    results.plot("current", x="alpha").tight_layout()
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert {name for name in before if mpl.rcParams[name] != before[name]} <= {"backend"}
    assert {text.get_fontsize() for text in drawn_words(figure)} == {7, 8}
    assert len(fonts_in(pdf.getvalue())) == 1


def test_a_pdf_of_many_pages_has_no_type_3_font(results):
    def saved():
        with PdfPages(pdf := io.BytesIO()) as pages:
            pages.savefig(figure)
            pages.savefig(results.plot("current", x="alpha").figure)
        return pdf.getvalue()

    figure = results.figure("angle_against_alpha")
    assert b"/Type3" not in saved()
    with mpl.rc_context({"pdf.fonttype": 42}):
        assert fonts_in(saved())


def test_a_seaborn_theme_is_honoured(results):
    with mpl.rc_context():
        sns.set_theme("paper", "darkgrid", ["red", "green", "blue"], rc={"figure.figsize": (5, 4)})
        figure, size = results.figure("angle_against_alpha"), mpl.rcParams["axes.labelsize"]
    axes = figure.axes[0]
    assert figure.get_figwidth() == 5
    assert axes.get_facecolor() == mpl.colors.to_rgba("#EAEAF2")
    assert axes.xaxis.label.get_fontsize() == size
    assert figure.legends[0].legend_handles[0].get_color() == (1, 0, 0)


def test_no_glyph_is_missing_in_stix(results):
    """matplotlib warns of a missing glyph, and a warning fails a test."""
    with mpl.rc_context({"font.family": "STIXGeneral", "font.size": 10, "figure.autolayout": True}):
        figure = results.figure("angle_against_alpha", width=3.4)
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        figure.savefig(io.BytesIO(), format="png")
    assert {(text.get_fontfamily()[0], text.get_fontsize()) for text in drawn_words(figure)} == {
        ("STIXGeneral", 10)
    }
    assert "₀" in figure.axes[0].get_ylabel()
    assert b"STIXGeneral" in pdf.getvalue()


@pytest.mark.parametrize(
    "place", ["matplotlibrc", "named", "config/matplotlibrc", "xdg/matplotlib/matplotlibrc"]
)
def test_the_style_file_is_the_one_that_matplotlib_reads(tmp_path, monkeypatch, place):
    (file := tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
    file.write_text("font.size: 9")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MATPLOTLIBRC", "named")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "xdg"))
    monkeypatch.setenv("MPLCONFIGDIR", "config" if place.startswith("config") else "")
    monkeypatch.setattr(mpl, "get_configdir", mpl.get_configdir.__wrapped__)
    assert file.samefile(mpl.matplotlib_fname())
    assert style_text() == "font.size: 9"


def test_the_drawing_job_follows_the_projects_matplotlibrc(tmp_path):
    folder = made(tmp_path, "custom: {function: 'mine.py:f', size: 1, seeds: 2}")
    (tmp_path / "matplotlibrc").write_text(
        "font.family: STIXGeneral\nfigure.figsize: 4, 3\nsavefig.dpi: 50\n"
    )
    job = """
import pathlib
from crossflow._pipeline.jobs.drawing import figures
from crossflow._study.model import load
from crossflow._study.plan import Plan
figures(Plan(load(pathlib.Path("study.yaml"))), "custom", 1)
"""
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", job], check=True, cwd=tmp_path)
    with contextlib.closing(Image.open(folder / "figures/custom.png")) as picture:
        assert picture.width == 200
    [font] = fonts_in((folder / "figures/custom.pdf").read_bytes())
    assert font["name"].getDebugName(1) == "STIXGeneral"
    assert font["glyf"][font.getBestCmap()[ord("p")]].numberOfContours == 2
