"""The peak memory of a study's jobs, against what they ask of a batch system."""

import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._model import EAST, EMPTY, NORTH
from crossflow._pipeline.planning import plan_file
from crossflow._pipeline.planning.inventory import checkpoint_file
from crossflow._pipeline.planning.job_list import table_megabytes
from crossflow._pipeline.planning.packing import SNAKEMAKE_MB, batch_system, megabytes_asked
from crossflow._pipeline.sweep import Sweep
from crossflow._store.archive import read_checkpoint, read_header, write_checkpoint
from crossflow._study.model import load
from crossflow._study.plan import Plan

from .tools import Rows, measured

_CROSSING = {"warmup": 0, "steps": 4, "measure_every": 1}
CASES: list[tuple[str, dict[str, Any]]] = [
    *(
        ("chevron", {"update": update, "M": M, "alpha": 0.08, **_CROSSING})
        for M in (640, 6400, 20_000)
        for update in ("ap", "fs")
    ),
    ("chevron", {"update": "ap", "M": 3200, "alpha": 0.4, **_CROSSING}),
    ("torus", {"update": "fs", "M": 5000, "rho": 0.2, "warmup": 0, "steps": 4}),
]


def _start_full(plan: Plan, folder: Path) -> None:
    """Leave a checkpoint with particles strewn over the square, which would take up to an hour to fill."""
    section, rng = plan.sections["chevron"], np.random.default_rng(0)
    [runs] = section.runs
    path = folder / checkpoint_file(plan, runs.folder, 0)
    with suppress(Paused):
        make_run(
            section.spec, runs.point, 0, checkpointing=Checkpointing(path, math.inf, lambda: True, print)
        )
    header, state = read_header(path), read_checkpoint(path, {})
    sites, (lead, alpha) = state["engine/sites"], map(header["run"]["parameters"].get, ("lead", "alpha"))
    for row in sites[lead:, lead:]:
        row[:] = rng.choice([EMPTY, EAST, NORTH], len(row), p=[1 - 2 * alpha, alpha, alpha])
    if "engine/phases" in state:
        is_north = sites[sites != EMPTY] == NORTH
        state["engine/phases"] = 2 * rng.integers(2**14, size=len(is_north), dtype=np.uint16) + is_north
    write_checkpoint(path, header["run"], header["steps"], state)


def _jobs(section: str, keys: dict[str, Any], folder: Path) -> Iterator[tuple[str, str]]:
    (study := folder / "study.json").write_text(json.dumps({section: keys}))
    plan = Plan(load(study))
    if section == "chevron":
        _start_full(plan, folder)
    sweep = Sweep(plan, study, "sweep", batch_system(), 1)
    outline = {"name": plan.study.name, "sweep": "sweep", "checkpoint_seconds": 0}
    plan_file.write(folder / "plan.zip", sweep.plan_parts(outline))
    [simulation] = sweep.simulations
    for name, (step, *arguments) in {
        simulation: ("simulate", simulation),
        f"{section}_tables": ("tables", section),
        f"{section}_figures": ("figures", section),
    }.items():
        tables = [folder / path for path in plan.table_files().values() if step == "figures"]
        asked = megabytes_asked(sweep.jobs[name].memory_mb + table_megabytes(tables)) - SNAKEMAKE_MB
        if asked > psutil.virtual_memory().available / 2**20:
            yield step, f"not run; asks for {asked:,}"
            continue
        command = sys.executable, "-m", "crossflow._pipeline", step, "done_marker", *arguments
        job = measured(*command, cwd=folder, env=os.environ | {plan_file.PLAN_VARIABLE: "plan.zip"})
        if (step, section) == ("simulate", "chevron") and "Going on from" not in job.output:
            raise RuntimeError(f"the run started on an empty square:\n{job.output}")
        yield step, f"{job.peak_mb:,.0f} of {asked:,}"


def peaks() -> Rows:
    """MB at the peak of each job on a full lattice, of those that it requests beside Snakemake's own"""
    for section, keys in CASES:
        with tempfile.TemporaryDirectory() as folder:
            run = {
                "run": f"{section}, {keys['update']}",
                "M": keys["M"],
                "α or ρ": keys.get("alpha") or keys["rho"],
            }
            yield run | dict(_jobs(section, keys, Path(folder)))
