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
assert b"/MediaBox [ 0 0 244.8 " in open("tilt.pdf", "rb").read()  # 3.4 inches
import re
first, latex = rows.iloc[0], open("tilt.tex").read().splitlines()
alpha, value, error = re.match(r"(\\S+) & (\\S+?)\\((\\d+)\\)", latex[4]).groups()
unit = 10 ** -len(value.partition(".")[2])
assert float(alpha) == first.alpha and abs(float(value) - first.dtheta0) <= unit / 2
assert abs(int(error) * unit - first.dtheta0_err) <= unit / 2
assert plt.isinteractive() and plt.rcParams["pdf.fonttype"] == 3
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
    assert len(notebook.cells[-1].source.splitlines()) < 15
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(notebook, timeout=PATIENCE, resources={"metadata": {"path": tmp_path}}).execute()
    assert results(notebook) == shown, "run it again: jupyter execute --inplace docs/tutorial.ipynb"


def test_its_links_lead_somewhere():
    links = re.findall(r"\]\(([^)]+\.md)\)", TUTORIAL.read_text("utf-8"))
    assert links
    assert [link for link in links if not (TUTORIAL.parent / link).exists()] == []
