"""The workflow around the runs."""

import dataclasses
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from crossflow._experiments.identity import parameters, run_file
from crossflow._experiments.runs import make_run, save_run
from crossflow._pipeline.wiring import STUDY_VARIABLE
from crossflow._study.model import load
from crossflow._study.plan import Plan

from .tools import ROOT, Finished, Rows, baseline, measured

_JOB = sys.executable, "-P", "-m", "crossflow._pipeline"
_BARE_SNAKEFILE = """
rule all:
    input: expand("done/{n}", n=range(10_000))
rule job:
    output: "done/{n}"
    shell: "touch {output}"
"""


@contextmanager
def _study(**chevron: Any) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.json")
        path.write_text(json.dumps({"chevron": chevron}))
        yield path


def _snakemake(study: Path, *flags: Any) -> Finished:
    where = "-s", ROOT / "Snakefile", "-d", study.parent, "--configfile", study
    return measured(sys.executable, "-m", "snakemake", *where, *flags)


def job_start() -> Rows:
    """a whole simulation job of a few steps, with a warm cache"""
    for update in ("ap", "fs"):
        seconds = []
        for seed in range(6):
            with tempfile.TemporaryDirectory() as folder:
                keys = {"update": update, "alpha": 0.05, "M": 128, "steps": 8, "warmup": 0}
                order = {"experiment": "chevron", "parameters": keys, "seeds": [seed], "folder": folder}
                seconds.append(measured(*_JOB, "simulate", json.dumps(order), Path(folder, "done")).seconds)
        yield {"update": update, "seconds": f"{median(seconds[1:]):.2f}"}


def two_cores() -> Rows:
    """a sweep of 16 jobs with its tables, figures and report, beside the C program run twice at once"""
    seconds = []
    for cores in (1, 2):
        with _study(update="fs", alpha=0.05, M=640, seeds=16, steps=100_000) as study:
            seconds.append(_snakemake(study, "--cores", cores).seconds)
    alone = baseline("fs", 0.05, 20_000, 1)[1]
    with ThreadPoolExecutor(2) as pool:
        together = sum(
            speed for _, speed in pool.map(lambda seed: baseline("fs", 0.05, 20_000, seed), (1, 2))
        )
    yield {
        "one core (s)": f"{seconds[0]:.0f}",
        "two cores (s)": f"{seconds[1]:.0f}",
        "speed-up": f"{seconds[0] / seconds[1]:.2f}",
        "C's speed-up": f"{together / alone:.2f}",
    }


def aggregation() -> Rows:
    """the chevron tables from run files of M = 640, with 100 seeds at each point"""
    for points in (10, 30, 100):
        alphas = [round(0.02 + 0.0005 * index, 4) for index in range(points)]
        with _study(update="ap", alpha=alphas, M=640, seeds=100, steps=2000) as study:
            plan = Plan(load(study))
            jobs = list(plan.jobs())
            # What the files hold does not matter here, so one run is saved under every name.
            run = make_run(jobs[0].spec, jobs[0].point, 0)
            for job in jobs:
                copy = dataclasses.replace(run, parameters=parameters(job.point), seed=job.seeds[0])
                save_run(job.spec, copy, run_file(study.parent / plan.runs / job.folder, copy.seed))
            environment = os.environ | {STUDY_VARIABLE: str(study)}
            tables = measured(*_JOB, "tables", "chevron", cwd=study.parent, env=environment)
        yield {"run files": f"{len(jobs):,}", "seconds": f"{tables.seconds:.0f}", "MB": round(tables.peak_mb)}


def dry_run() -> Rows:
    """snakemake --dry-run, beside that of a bare Snakefile with as many jobs"""
    alphas = {"start": 0.01, "stop": 0.109, "step": 0.001}
    with _study(update=["fs", "ap"], alpha=alphas, M=640, seeds=50, steps=20_000) as study:
        finished = _snakemake(study, "--dry-run", "--cores", 2)
        (study.parent / "Snakefile").write_text(_BARE_SNAKEFILE)
        flags = "--dry-run", "--cores", 2, "--scheduler", "greedy"
        bare = measured(sys.executable, "-m", "snakemake", *flags, cwd=study.parent)
    yield {
        "jobs": "10,000",
        "seconds": f"{finished.seconds:.1f}",
        "bare (s)": f"{bare.seconds:.1f}",
        "MB": round(finished.peak_mb),
    }
