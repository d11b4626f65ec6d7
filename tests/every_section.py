"""The study that a cluster must give the same tables for: every experiment, a rule, and a precision."""

from .projects import EVERY_EXPERIMENT, Project, assert_same_tables
from .studies import tables_and_verdicts

_CODE = "import numpy\ndef f(seed): return {'x': numpy.random.default_rng(seed).normal()}"
_PRECISE = {"function": "noise.py:f", "seconds": 0.01, "seeds": 10, "precision": {"x": 0.33}}
_RULE = "from crossflow.rules import side_step\ndef dodge(me, q): return side_step(me, q)"
_WITH_A_RULE = EVERY_EXPERIMENT["torus"] | {"rule": "dodge.py:dodge", "rule_arguments": {"q": [0.1, 0.5]}}


def project_in(folder, sections=EVERY_EXPERIMENT, **environment):
    project = Project(folder, {**sections, "torus": _WITH_A_RULE, "custom": _PRECISE}, **environment)
    project.write(_CODE, "noise.py")
    project.write(_RULE, "dodge.py")
    return project


def assert_plain_tables(project):
    """Returns the number of rounds."""
    here = project_in(project.folder / "here", {})
    rounds = 1 + here.run("custom_tables", "torus_tables").count("more seeds for")
    assert rounds > 1
    assert here.tables()["custom"].precision_reached.item()
    others = {name: keys for name, keys in EVERY_EXPERIMENT.items() if name != "torus"}
    assert_same_tables(project.tables(), tables_and_verdicts(others) | here.tables())
    return rounds
