import io
import re
import zlib

from fontTools.ttLib import TTFont

from crossflow._figures import style


def test_a_pdf_embeds_its_glyphs_without_the_tables_that_placed_them():
    style.embed_bare_fonts()
    with style.theme():
        figure, [[axes]] = style.panels()
        axes.set_title("AVA Δθ₀")
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", pdf.getvalue(), re.DOTALL)
    tables = {
        name for stream in streams for name in TTFont(io.BytesIO(zlib.decompress(stream))).reader.tables
    }
    assert "glyf" in tables
    assert not tables & {"GPOS", "GSUB"}
