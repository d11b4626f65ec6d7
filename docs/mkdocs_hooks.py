"""Gathers the manual's pages for MkDocs, which calls these hooks in `make site`."""

import html
import json
import re
import shutil
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert

import crossflow

ROOT = Path(__file__).parents[1]
# They keep their places, so that a link works in the checkout and in the site alike.
_FILES = "*.md", "LICENSE", "CITATION.cff", "docs/**/*.md", "docs/*.ipynb", "docs/pictures/*", "config/*.*"
_LINKED = "benchmarks/*.c", "workflow/examples/*/*", "workflow/schemas/*"
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _tutorial() -> str:
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_text("utf-8"))["cells"]
    forms = {"markdown": "{}", "code": "```python\n{}\n```"}
    parts = [forms[cell["cell_type"]].format("".join(cell["source"])) for cell in cells]
    return "\n\n".join([parts[0], "[Download the notebook](tutorial.ipynb) to run it.", *parts[1:]])


def _reference() -> str:
    return "\n\n".join(["# API reference", *(f"::: crossflow.{name}" for name in crossflow.__all__)])


def on_config(config: Any) -> None:
    pages = ROOT / "build" / "pages"
    shutil.rmtree(pages, ignore_errors=True)
    for path in (path for pattern in (*_FILES, *_LINKED) for path in ROOT.glob(pattern) if path.is_file()):
        (copy := pages / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    (pages / "docs/tutorial.md").write_text(_tutorial(), "utf-8")
    (pages / "docs/reference.md").write_text(_reference(), "utf-8")
    config.docs_dir = str(pages)


def on_page_content(page_html: str, **_others: Any) -> str:
    """Formulas become MathML, which a browser draws with no script and no network."""
    return _FORMULA.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"),
        page_html,
    )
