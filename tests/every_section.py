"""The study that a cluster must give the same tables for: every experiment, and a point with a precision."""

from .projects import EVERY_EXPERIMENT, Project, assert_same_tables
from .studies import tables_and_verdicts

_CODE = "import numpy\ndef f(seed): return {'x': numpy.random.default_rng(seed).normal()}"
_PRECISE = {"function": "noise.py:f", "seconds": 0.01, "seeds": 10, "precision": {"x": 0.33}}


def project_in(folder, sections=EVERY_EXPERIMENT, **environment):
    project = Project(folder, {**sections, "custom": _PRECISE}, **environment)
    project.write(_CODE, "noise.py")
    return project


def assert_plain_tables(project):
    """Returns the number of rounds."""
    here = project_in(project.folder / "here", {})
    rounds = 1 + here.run("custom_tables").count("more seeds for")
    assert rounds > 1
    assert here.tables()["custom"].precision_reached.item()
    assert_same_tables(project.tables(), tables_and_verdicts(EVERY_EXPERIMENT) | here.tables())
    return rounds
