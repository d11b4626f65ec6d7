"""The docs' examples run, their links lead somewhere, and the reference pages are complete."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from snakemake.cli import get_argument_parser

import crossflow
from crossflow._cli import main
from crossflow._experiments import NAMES, experiment
from crossflow._study.model import load

from .projects import BIN, ROOT
from .studies import AP, study

PAGES = {page.name: page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])}
PAGES["config"] = ROOT / "config/README.md"


def text(name):
    return PAGES[name].read_text("utf-8")


def blocks(language):
    pattern = re.compile(f"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    pages = [name for name in PAGES if name not in ("recipes.md", "figures.md")]  # tested elsewhere
    return [pytest.param(code, id=name) for name in pages for code in pattern.findall(text(name))]


@pytest.fixture
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")
    Path("results/default/tables").mkdir(parents=True)
    table = study("chevron", {"update": AP, "alpha": 0.09, "M": 400, "steps": 100}, seeds=1)["chevron"]
    table.to_parquet("results/default/tables/chevron.parquet")
    shutil.copytree("results/default", "results/my-study")


@pytest.mark.usefixtures("in_a_project")
@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, capsys):
    exec(code, {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert "Empty DataFrame" not in printed
    assert printed or "assert" in code


@pytest.mark.usefixtures("in_a_project")
@pytest.mark.parametrize("code", blocks("sh"))
def test_commands_work(code):
    for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
        if program == "crossflow":
            assert main(arguments) == 0
        elif program == "snakemake":
            assert get_argument_parser().parse_known_args(arguments)[1] == []
        else:
            assert program == "make"
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize("code", blocks("yaml"))
def test_example_studies_are_valid(code, tmp_path):
    (tmp_path / "study.yaml").write_text(code)
    [own_code] = re.findall(r"`my_code.py`\..*?```python\n(.*?)```", text("own-measurements.md"), re.DOTALL)
    (tmp_path / "my_code.py").write_text(own_code)
    shutil.copytree(ROOT / "config", tmp_path / "config")
    is_for_dask = yaml.safe_load(code).keys() & {"jobqueue", "distributed"}
    assert is_for_dask or load(tmp_path / "study.yaml").sections()


def test_shipped_studies_are_valid_and_listed():
    for path in ROOT.glob("config/*.yaml"):
        assert load(path).sections()
        assert f"`{path.name}`" in text("config")
    assert list(load(ROOT / "config/config.yaml").sections()) == NAMES


def test_every_key_and_column_is_documented():
    for name, fresh in runpy.run_path(ROOT / "docs/generate.py")["pages"]().items():
        assert text(name) == fresh, "run `make docs`"
    for spec in map(experiment, NAMES):
        for name, field in spec.point.given_keys().items():
            assert f"| `{name}` | {field.description[0]}" in text("keys.md")
        for name in (name for table in spec.tables.values() for name in table.columns):
            assert f"`{name}`" in text("tables.md")


def test_every_public_name_is_documented():
    for module, page in [(crossflow, "api.md"), (crossflow.theory, "theory.md")]:
        assert [name for name in module.__all__ if not re.search(rf"`{name}\b", text(page))] == []


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_and_the_readme_lists_the_page(name):
    assert name == "README.md" or f"({PAGES[name].relative_to(ROOT)})" in text("README.md")
    for path, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / (path or name)
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_pictures_are_those_that_the_pages_show_and_are_small():
    shown = runpy.run_path(ROOT / "docs/pictures.py")["shown"]()
    sizes = {path.stem: path.stat().st_size for path in ROOT.glob("docs/pictures/*")}
    assert sizes.keys() == {f"{page}--{figure}" for page in shown for figure in shown[page]}
    assert shown.keys() - {"rules", "reflection", "threshold"} == {
        page.stem for page in ROOT.glob("docs/experiments/*.md")
    } - {"exact-wake"}
    assert "](../pictures/wake--" in text("exact-wake.md")  # It has no study of its own.
    assert max(sizes.values()) < 250_000


@pytest.mark.workflow
def test_the_site_has_formulas_search_and_the_api_and_fails_on_a_broken_link(tmp_path):
    def build():
        command = ["make", "site", f"BIN={BIN}", "INSTALLED="]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    left_out = shutil.ignore_patterns(".*", "__pycache__", "build", "results", "tests")
    shutil.copytree(ROOT, tmp_path, dirs_exist_ok=True, ignore=left_out)
    assert (built := build()).returncode == 0, built.stderr
    site = tmp_path / "build/site"
    assert "<msqrt>" in (site / "docs/precision.html").read_text()
    assert "The stopping rule" in (site / "searchindex.js").read_text()
    assert "hop_probability" in (site / "docs/api.html").read_text()
    (tmp_path / "docs/precision.md").write_text("# Precision\n\n[Broken](sweeps.md#nowhere)\n")
    assert (built := build()).returncode
    assert "nowhere" in built.stderr
