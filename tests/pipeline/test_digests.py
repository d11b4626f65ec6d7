"""No result outlives a change to the code that made it."""

import grimp

from crossflow._experiments import NAMES
from crossflow._pipeline.planning.digests import source_files

from ..projects import ROOT

PACKAGE = ROOT / "crossflow"


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_figures_and_the_report_depend_on_every_file_of_the_package():
    files = {path for path in PACKAGE.rglob("*") if path.is_file() and "__pycache__" not in path.parts}
    assert {path for path in files if path.suffix not in (".pyi", ".typed")} == set(
        source_files(presentation=True)
    )


def test_tables_depend_on_all_that_their_code_imports():
    graph = grimp.build_graph("crossflow", exclude_type_checking_imports=True, cache_dir=None)
    makers = [module for module in graph.modules if module.endswith((".tables", ".across", ".reduction"))]
    assert len(makers) > len(NAMES)
    needed = {module for maker in makers for module in graph.find_upstream_modules(maker)}
    covered = source_files(presentation=False)
    assert needed <= set(map(module_of, covered))
    assert PACKAGE / "_report/page.py" not in covered
