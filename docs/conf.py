"""Sphinx's settings for `make site`. Its source is the whole checkout, so that links work in both."""

import json
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import crossflow

project, release = "crossflow", crossflow.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc, default_role = "README", "literal"
include_patterns = ["*.md", "config/README.md", "docs/**"]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": "tuple"}
autodoc_typehints = "none"
python_maximum_signature_line_length = 80
html_theme, html_math_renderer = "furo", "mathml"
html_show_copyright = html_copy_source = False

_EXPERIMENTS = "chevron torus cylinder jamming noise wake exact-wake escape global-mode crowd wake-length"
_CONTENTS = {
    "Start": "tutorial recipes model rules",
    "Running a study": "studies precision sweeps clusters checkpoints own-measurements ../config/README",
    "Reading its results": "results figures sharing validation",
    "Experiments": " ".join(f"experiments/{page}" for page in [*_EXPERIMENTS.split(), "mean-field"]),
    "Reference": "keys tables api lattices theory movies performance",
    "Development": "../CONTRIBUTING architecture",
}


def _contents() -> list[str]:
    return [
        "\n".join(
            ["```{toctree}", ":hidden:", f":caption: {part}", *(f"docs/{p}" for p in pages.split()), "```"]
        )
        for part, pages in _CONTENTS.items()
    ]


def _reference() -> list[str]:
    modules = (f".. automodule:: crossflow{name}" for name in ("", ".rules", ".theory", ".shadow"))
    return ["## Reference", "\n".join(["```{eval-rst}", *modules, "```"])]


def _cells(notebook: str) -> list[str]:
    forms = {"markdown": "{}", "code": "```ipython3\n{}\n```"}
    return [
        forms[cell["cell_type"]].format("".join(cell["source"])) for cell in json.loads(notebook)["cells"]
    ]


def _complete(_app: Any, page: str, source: list[str]) -> None:
    parts = _cells(source[0]) if page == "docs/tutorial" else source
    source[0] = "\n\n".join(parts + {"README": _contents, "docs/api": _reference}.get(page, list)())


def _keep_the_lines(*arguments: Any) -> None:
    """Docstrings are laid out for `help()`, and not as reStructuredText."""
    lines = arguments[-1]
    lines[:] = [f"| {line}" if line else "" for line in lines if set(line) != {"-"}]


def _mathml(translator: Any, node: Any) -> None:
    """A browser draws MathML with no script and no network."""
    translator.body.append(
        convert(node.astext(), display="block" if node.tagname == "math_block" else "inline")
    )
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
    app.connect("autodoc-process-docstring", _keep_the_lines)
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
