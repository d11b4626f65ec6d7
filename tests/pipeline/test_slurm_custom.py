"""The `custom` section on a real SLURM, whose jobs start a Snakemake of their own."""

import re
import time

from ..projects import PATIENCE, Project, wait_for
from ..slurm import SLURM

KILL_WAIT = 8
SLOW_AT_FIRST = """
import os, pathlib, time
import helper

def f(seed, x):
    if not os.path.exists("started"):
        try:
            pathlib.Path("started").touch()
            time.sleep(400)
        except KeyboardInterrupt:
            pathlib.Path("signalled").touch()
            while True:
                pathlib.Path("alive").touch()
                time.sleep(0.1)
    return helper.result(x + seed, os)
"""


def test_a_slow_run_gets_all_of_kill_wait_and_then_the_time_that_it_needs(tmp_path, slurm):
    """Its job also finds the code, and the modules beside it."""
    slurm.configure(f"KillWait={KILL_WAIT}")
    project = Project(tmp_path, "", **slurm.environment)
    project.write("custom: {function: 'mine.py:f', x: [1, 2], seeds: 10, seconds: 0.01}", "own/study.yaml")
    project.write(SLOW_AT_FIRST, "own/mine.py")
    project.write("def result(y, os): return {'y': y, 'job': 'SLURM_JOB_ID' in os.environ}", "own/helper.py")
    with project.start("custom_tables", *SLURM, study="own/study.yaml") as snakemake:
        wait_for(lambda: (tmp_path / "started").exists() or snakemake.poll() is not None, "the run")
        time.sleep(2)
        slurm.ask("scancel", *slurm.jobs())  # As at a time limit, for which SLURM looks only twice a minute.
        assert snakemake.wait(PATIENCE) == 0, project.terminal()
    assert project.tables()["custom"][["y", "job"]].to_numpy().tolist() == [[5.5, 1], [6.5, 1]]
    signalled, alive = ((tmp_path / name).stat().st_mtime for name in ("signalled", "alive"))
    assert alive - signalled > KILL_WAIT - 2
    seconds = float(re.search(r"takes more than .* Set `seconds: (\S+)` or more", project.terminal())[1])
    asked = slurm.ask("squeue", "--noheader", "--states=all", "--sort=i", "--format=%l").split()
    assert asked[0] == "6:00"
    assert seconds >= 2
    assert asked[1] not in ("6:00", "12:00"), "doubling alone"
