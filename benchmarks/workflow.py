"""The workflow around the runs."""

import dataclasses
import itertools
import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from crossflow._experiments.shared.identity import parameters, run_file
from crossflow._experiments.shared.runs import make_run, save_run
from crossflow._pipeline import event_log
from crossflow._pipeline.planning.inventory import run_name
from crossflow._study.model import load
from crossflow._study.plan import Plan

from .tools import ROOT, Finished, Rows, baseline, measured

_ALPHAS = [hundredths / 100 for hundredths in range(1, 9)]
_SWEEP: dict[str, Any] = {
    "update": ["fs", "ap"],
    "alpha": _ALPHAS,
    "M": [64, 128],
    "seeds": 4,
    "steps": 10_000,
}
_FIRST_STUDY = _SWEEP | {"alpha": [0.03, 0.06], "M": [128, 256], "steps": 20_000}
_LOCAL = "--cores", 2
_CROSSFLOW = Path(sys.executable).with_name("crossflow")


@contextmanager
def _study(*chevron: dict[str, Any]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.json")
        path.write_text(json.dumps({"chevron": chevron}))
        yield path


def _snakemake(study: Path, *flags: Any, snakefile: Path = ROOT / "Snakefile", **options: Any) -> Finished:
    where = "-s", snakefile, "-d", study.parent, "--configfile", study
    return measured(sys.executable, "-m", "snakemake", *flags, *where, **options)


def _seconds(chevron: dict[str, Any], *flags: Any, **options: Any) -> float:
    with _study(chevron) as study:
        return _snakemake(study, *flags, **options).seconds


def _loop_over_the_baseline() -> float:
    commands = [
        f'"$0" {update} {M} {alpha} {4 * M} {_SWEEP["steps"]} {seed + 1}'
        for update, alpha, M in itertools.product(_SWEEP["update"], _ALPHAS, _SWEEP["M"])
        for seed in range(_SWEEP["seeds"])
    ]
    return measured("sh", "-ec", "\n".join(commands), ROOT / "build" / "baseline").seconds


def sweep() -> Rows:
    """128 short runs on two cores, against a shell loop over the C program on one; medians of three"""
    _seconds(_SWEEP | {"seeds": 1}, *_LOCAL)  # This fills the caches.
    ways = {"to the report": _LOCAL, "to the tables": ("tables", *_LOCAL)}
    rounds = [
        (_loop_over_the_baseline(), *(_seconds(_SWEEP, *flags) for flags in ways.values())) for _ in range(3)
    ]
    for index, way in enumerate(["the C loop", *ways]):
        yield {
            "sweep": way,
            "seconds": f"{median(seconds[index] for seconds in rounds):.1f}",
            "over the C loop": f"{median(seconds[index] / seconds[0] for seconds in rounds):.2f}",
        }


def cold_cache() -> Rows:
    """the README's first sweep, before and after its kernels are compiled"""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (_seconds(_FIRST_STUDY, *_LOCAL, env=environment) for _ in range(2))
    yield {"cold (s)": f"{cold:.1f}", "warm (s)": f"{warm:.1f}", "added, over warm": f"{cold / warm - 1:.2f}"}


def nothing_to_do() -> Rows:
    """a finished study, against a Snakefile with one empty rule; medians of three"""
    with _study(_FIRST_STUDY) as study:
        (bare := study.with_name("Snakefile")).write_text("rule all:\n    input: []\n")
        _snakemake(study, *_LOCAL)
        rounds = [
            [_snakemake(study, *_LOCAL, snakefile=file).seconds for file in (ROOT / "Snakefile", bare)]
            for _ in range(3)
        ]
    yield {
        "seconds": f"{median(ours for ours, _ in rounds):.2f}",
        "over the empty rule": f"{median(ours / empty for ours, empty in rounds):.2f}",
    }


def _outcome(grid: dict[str, Any]) -> tuple[pd.DataFrame, list[float]]:
    """The main table, and the seconds of every run that was made, whether the table uses it or not."""
    with _study(grid) as study:
        _snakemake(study, "chevron_tables", *_LOCAL)
        plan = Plan(load(study))
        events = event_log.Reader((study.parent / event_log.folder(plan.bookkeeping)).iterdir()).update()
        table = pd.read_parquet(study.parent / plan.table_file("chevron"))
    return table, [event.seconds for event in events.values()]


def precision_saving() -> Rows:
    """a precision for dtheta0, against the same seeds at every point for the same worst error"""
    grid = {"update": "ap", "alpha": [0.02, 0.05, 0.08], "M": [64, 128, 256, 512], "steps": "100*M"}
    table, seconds = _outcome(grid | {"seeds": 4, "precision": {"dtheta0": 0.004}, "max_seeds": 1000})
    enough = math.ceil((table.n_runs * (table.dtheta0_err / table.dtheta0_err.max()) ** 2).max())
    outcomes = {"precision": (table, seconds), f"seeds: {enough}": _outcome(grid | {"seeds": enough})}
    for way, (errors, times) in outcomes.items():
        yield {
            "study": way,
            "runs": len(times),
            "worst error": f"{errors.dtheta0_err.max():.4f}",
            "core-seconds": f"{sum(times):.1f}",
            "over precision": f"{sum(times) / sum(seconds):.1f}",
        }


def precision_honesty() -> Rows:
    """250 points run to a precision in the current of a lone street, which is exactly α/(1 + α)"""
    alphas = {"start": 0.051, "stop": 0.3, "step": 0.001}
    grid = {"update": "ap", "alpha": alphas, "alpha_north": 0, "M": 16, "steps": 300, "seeds": 4}
    table, seconds = _outcome(grid | {"precision": {"current_east": "0.8%"}, "max_seeds": 400})
    # A lane's entries are a renewal process, whose variance is known too.
    alpha = table.alpha
    needed = (1 - alpha) / (alpha * (1 + alpha) * grid["M"] * grid["steps"] * 0.008**2)
    misses = (table.current_east - alpha / (1 + alpha)) / table.current_east_err
    yield {
        "reached": int(table.precision_reached.sum()),
        "scatter over error": f"{math.sqrt((misses**2).mean()):.2f}",
        "runs needed": f"{needed.min():.0f} to {needed.max():.0f}",
        "runs made over needed": f"{len(seconds) / needed.sum():.2f}",
    }


def two_cores() -> Rows:
    """a longer sweep with its tables, figures and report, beside the C program run twice at once"""
    study = {"update": "fs", "alpha": 0.05, "M": 640, "seeds": 16, "steps": 200_000}
    seconds = [_seconds(study, "--cores", cores) for cores in (1, 2)]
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


def _store_copies(study: Path, linked: bool = False) -> None:
    """What the files hold does not matter here, so one run is saved under every name."""
    plan = Plan(load(study))
    section = plan.sections["chevron"]
    run = make_run(section.spec, section.runs[0].point, 0)
    for point, folder, seeds, _ in section.runs:
        first = run_file(study.parent / plan.runs / folder, seeds[0])
        for seed in seeds:
            if linked and seed != seeds[0]:
                os.link(first, run_file(first.parent, seed))
                continue
            copy = dataclasses.replace(run, parameters=parameters(point), seed=seed)
            save_run(section.spec, copy, run_file(first.parent, seed))


def _many(points: int, seeds: int, M: int = 640) -> dict[str, Any]:
    alphas = {"start": 0.02, "stop": round(0.02 + 5e-7 * (points - 1), 9), "step": 5e-7}
    return {"update": "ap", "alpha": alphas, "M": M, "seeds": seeds, "steps": 2000}


def one_more_seed() -> Rows:
    """the tables of 10,000 stored runs of M = 640, and then with one more seed at one point"""
    with _study(grid := _many(100, 100)) as study:
        _store_copies(study)
        first = _snakemake(study, "tables", *_LOCAL)
        study.write_text(json.dumps({"chevron": [grid, grid | {"alpha": 0.02, "seeds": [100]}]}))
        again = _snakemake(study, "tables", *_LOCAL)
    yield {
        "all (s)": f"{first.seconds:.0f}",
        "one more seed (s)": f"{again.seconds:.1f}",
        "ratio": f"{again.seconds / first.seconds:.3f}",
        "MB": round(first.peak_mb),
    }


def planning() -> Rows:
    """snakemake --dry-run of 1,000,000 runs"""
    for points in 1000, 100_000:
        with _study(_many(points, 1_000_000 // points) | {"steps": 100_000}) as study:
            finished = _snakemake(study, "--dry-run", *_LOCAL)
        yield {"points": f"{points:,}", "seconds": f"{finished.seconds:.1f}", "MB": round(finished.peak_mb)}


def status() -> Rows:
    """crossflow status of 100,000 stored runs"""
    with _study(_many(1000, 100, M=64)) as study:
        _store_copies(study, linked=True)
        plan = Plan(load(study))
        for made_here in False, True:
            file = study.parent / event_log.folder(plan.bookkeeping) / "sweep" / "job"
            for runs in plan.sections["chevron"].runs if made_here else ():
                for seed, kind in itertools.product(runs.seeds, (event_log.STARTED, event_log.DONE)):
                    event_log.record(file, run_name(runs.folder, seed), kind, estimate=1, seconds=1)
            seconds = measured(_CROSSFLOW, "status", study, cwd=study.parent).seconds
            yield {"runs": "made here" if made_here else "copied in", "seconds": f"{seconds:.1f}"}
