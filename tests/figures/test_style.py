import io
import re
import zlib

from fontTools.ttLib import TTFont
from matplotlib.figure import Figure

from crossflow._figures.quick import embed_bare_fonts
from crossflow._figures.theme import theme


def test_a_pdf_embeds_its_glyphs_without_the_tables_that_placed_them():
    embed_bare_fonts()
    with theme():
        axes = (figure := Figure()).subplots()
        axes.set_title("AVA Δθ₀")
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", pdf.getvalue(), re.DOTALL)
    tables = {
        name for stream in streams for name in TTFont(io.BytesIO(zlib.decompress(stream))).reader.tables
    }
    assert "glyf" in tables
    assert not tables & {"GPOS", "GSUB"}
