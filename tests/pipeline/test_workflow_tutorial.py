"""The tutorial runs in a real kernel, and what its text says is true of what it finds."""

import os
import re

import nbformat
from nbclient import NotebookClient

from ..projects import BIN, PATIENCE, ROOT

TUTORIAL = ROOT / "docs/tutorial.ipynb"
CLAIMS = """
assert len(chevron) == 8 and not chevron.n_jammed.any()
assert (chevron.dtheta0 < chevron.rho.map(crossflow.theory.ideal_tilt)).all()
tilts = chevron.pivot(index="alpha", columns="update", values="dtheta0")
assert (tilts.frozen_shuffle < tilts.alternating_parallel).all()
assert len(custom) == 4 and custom.contact.is_monotonic_decreasing and custom.contact_reliable.all()
assert (custom.contact > 1).all()
"""


def results(notebook):
    """The text of the tables, and whether each other result is a picture."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output)
    return ["image/png" in output.data or output.data["text/plain"] for output in outputs]


def test_the_tutorial_runs_and_shows_what_it_gives(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{BIN}:{os.environ['PATH']}")
    for name in "TMPDIR", "IPYTHONDIR", "JUPYTER_DATA_DIR":
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(TUTORIAL, as_version=4)
    shown = results(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(notebook, timeout=PATIENCE, resources={"metadata": {"path": tmp_path}}).execute()
    assert results(notebook) == shown, "run it again: jupyter execute --inplace docs/tutorial.ipynb"


def test_its_links_lead_somewhere():
    links = re.findall(r"\]\(([^)]+\.md)\)", TUTORIAL.read_text("utf-8"))
    assert links
    assert [link for link in links if not (TUTORIAL.parent / link).exists()] == []
