"""No result outlives a change to the code that made it."""

import shutil
import subprocess
import sys

import grimp

from crossflow._experiments import NAMES
from crossflow._pipeline.planning.digests import source_files

from ..projects import ROOT

PACKAGE = ROOT / "crossflow"


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


DIGESTS = """
from crossflow._pipeline.planning.digests import results_digest, tables_digest
from crossflow._study.model import from_written
from crossflow._study.plan import Plan

plan = Plan(from_written({"name": "study", "wake": {"update": "ap", "rho": 0.1}}))
print(tables_digest(plan, "wake"), results_digest(plan))
"""


def test_an_edit_to_the_code_outdates_what_that_code_makes(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "crossflow", ignore=shutil.ignore_patterns("__pycache__"))

    def digests_after(file, line):
        with (copy / file).open("a") as source:
            print(line, file=source)
        return subprocess.check_output([sys.executable, "-c", DIGESTS], cwd=tmp_path).split()

    tables, report = digests_after("__init__.py", "")
    assert digests_after("__init__.py", "# A comment.") == [tables, report]
    same_tables, new_report = digests_after("_report/page.html", "<hr>")
    assert (same_tables == tables, new_report == report) == (True, False)
    assert {tables, new_report}.isdisjoint(digests_after("_measure/new_estimator.py", "x = 1"))


def test_tables_depend_on_all_that_their_code_imports():
    graph = grimp.build_graph("crossflow", exclude_type_checking_imports=True, cache_dir=None)
    makers = [module for module in graph.modules if module.endswith((".tables", ".across", ".reduction"))]
    assert len(makers) > len(NAMES)
    needed = {module for maker in makers for module in graph.find_upstream_modules(maker)}
    covered = source_files(presentation=False)
    assert needed <= set(map(module_of, covered))
