"""The `custom` section on a real SLURM, whose jobs start a Snakemake of their own."""

from ..projects import Project
from ..slurm import SLURM


def test_a_job_finds_the_code_and_the_modules_beside_it(tmp_path, slurm):
    project = Project(tmp_path, "", **slurm.environment)
    project.write("custom: {function: 'mine.py:f', x: [1, 2], seeds: 2, seconds: 0.1}", "own/study.yaml")
    project.write("import os, helper\ndef f(seed, x):\n    return helper.result(x + seed, os)", "own/mine.py")
    project.write("def result(y, os): return {'y': y, 'job': 'SLURM_JOB_ID' in os.environ}", "own/helper.py")
    project.run("custom_tables", *SLURM, study="own/study.yaml")
    assert project.tables()["custom"][["y", "job"]].to_numpy().tolist() == [[1.5, 1], [2.5, 1]]
