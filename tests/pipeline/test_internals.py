"""The insides of Snakemake and its plugins that the engine relies on are still there."""

import ast
import inspect
import pkgutil
import re

import pytest
import snakemake.api  # noqa: F401 (Snakemake's modules import each other, and this order works)
import snakemake_executor_plugin_slurm

from crossflow._pipeline.snakemake.internals import MEMBERS, SLURM_PLUGIN_WORDS

from ..projects import ONE_RUN, ROOT, Project

LISTED = [(owner, name) for owner, groups in MEMBERS.items() for names in groups for name in names.split()]


def has(owner, name):
    if hasattr(owner, name) or name in inspect.get_annotations(owner):
        return True
    return inspect.isclass(owner) and bool(re.search(rf"self\.{name}(:.*)? = ", inspect.getsource(owner)))


def test_no_member_is_gone():
    gone = [f"{owner}.{name}" for owner, name in LISTED if not has(pkgutil.resolve_name(owner), name)]
    plugin = inspect.getsource(snakemake_executor_plugin_slurm)
    assert not gone + [words for words in SLURM_PLUGIN_WORDS if words not in plugin]


def test_the_list_has_every_private_member_in_use_and_nothing_unused():
    files = (ROOT / "crossflow/_pipeline/snakemake").rglob("*.py")
    source = "".join(path.read_text() for path in files if path.stem != "internals")
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    ours = {node.name for node in nodes if isinstance(node, ast.FunctionDef)} | {"_replace"}
    ours |= {n.attr for n in attributes if isinstance(n.ctx, ast.Store) and ast.unparse(n.value) == "self"}
    listed = {name for _, name in LISTED}
    assert not {node.attr for node in attributes if re.match("_[a-z]", node.attr)} - ours - listed
    assert not listed - set(re.findall(r"\w+", source))


@pytest.mark.workflow
def test_a_change_in_the_slurm_plugin_does_not_stop_a_local_run(tmp_path):
    project = Project(tmp_path, ONE_RUN).store_the_runs()
    breakage = "import crossflow, snakemake_executor_plugin_slurm as plugin\ndel plugin.Executor\n"
    project.write(breakage + "include: crossflow.workflow_file()", "Snakefile")
    project.run("wake_tables", snakefile="Snakefile")
