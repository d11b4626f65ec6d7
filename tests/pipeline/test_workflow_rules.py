"""A user's rule of motion under the real Snakemake."""

import html

import pandas as pd

from ..projects import Project

CODE = """\
from crossflow.rules import side_step

open("ran", "w").close()

def dodge(me, q):
    if q > 1:
        raise ValueError("q is a probability")
    return side_step(me, q)
"""
STUDY = """
torus:
  update: ap
  rho: 0.05
  M: 32
  steps: 200
  rule: own/rules.py:dodge
  rule_arguments: {q: [0.5, %s]}
  seeds: 2
  precision: {velocity: 0.01}
  max_seeds: 30
"""


def test_a_bad_rule_fails_its_own_runs_and_the_others_reach_their_precision(tmp_path):
    project = Project(tmp_path, STUDY % 1.5)
    project.write(CODE, "own/rules.py")
    assert "This study runs code: dodge in own/rules.py" in project.command("check")
    assert not (tmp_path / "ran").exists()

    cause = 'own/rules.py, line 7 (raise ValueError("q is a probability")): the rule dodge raised ValueError'
    assert cause in project.run("torus_tables", fails=True)
    (tmp_path / "ran").unlink()
    status = project.status()
    assert status["failures"]
    assert all(failure["cause"].startswith(cause) for failure in status["failures"])
    assert "no verdict" in project.command("collect")
    assert not (tmp_path / "ran").exists()
    [row] = pd.read_parquet(project.results / "partial/tables/torus.parquet").itertuples()
    assert (row.q, row.precision_reached) == (0.5, True)
    assert row.n_runs > 2
    assert CODE in html.unescape((project.results / "partial/report.html").read_text())

    project.write(CODE.replace("side_step(me, q)", "side_step(me, q / 2)"), "own/rules.py")
    assert status["runs_done"] > project.status()["runs_done"] == 0
