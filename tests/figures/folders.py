"""Results folders, made without Snakemake."""

import contextlib
from pathlib import Path

from crossflow._experiments.shared.identity import run_file
from crossflow._experiments.shared.runs import make_run, save_run
from crossflow._pipeline.jobs import analysis
from crossflow._study.model import load
from crossflow._study.plan import Plan

from ..own_code import write

CODE = """
import numpy as np
import pandas as pd

def f(seed, size, kind="a", update=None):
    noise = np.random.default_rng(seed).normal(0, 0.1)
    return {
        "price in $": size + noise,
        "profile": np.arange(50) * size + noise,
        "counts": pd.Series({"left": 1 + noise, "right": size}),
        "map": np.arange(12).reshape(3, 4) * size + noise,
    }
"""
EVERYTHING = """
chevron:
  - {update: [fs, ap], alpha: [0.03, 0.06], M: [64, 128], steps: 3000, seeds: 2}
  - {update: ap, alpha: 0.12, M: [70, 140, 400], steps: 3200, seeds: 4}
  - {update: ap, alpha: 0.06, M: 64, hop_probability: [0.9, 0.99], steps: 3000, seeds: 2}
  - {update: fs, alpha: [0.2, 0.4], M: 64, on_jam: continue, steps: 1000, seeds: 2}
  - {update: ap, alpha: 0.06, M: 64, rule: side_step, rule_arguments: {q: [0.1, 0.5]}, steps: 3000, seeds: 2}
crowd: {update: [fs, ap], alpha: 0.08, M: [64, 100], steps: 2000, seeds: 2}
torus:
  - {update: [fs, ap], rho: [0.03, 0.09], M: 48, hop_probability: [0.9, 1], steps: 300, seeds: 2}
  - {update: ap, rho: [0.1, 0.18, 0.3], M: 21, M_north: 34, on_jam: continue, steps: 500, seeds: 3}
wake: {update: [fs, ap], rho: [0.068, 0.2], samples: 10000, cuts: [0, -2]}
escape:
  - {update: fs, rho: [0.1, 0.3], tau0: [0.3, 0.7, uniform], pairs: 500, horizon: 200}
  - {update: ap, rho: [0.1, 0.3], pairs: 100, horizon: 200}
global_mode: {update: [fs, ap], rho: [0.1, 0.2], particles: 10, lines: 10, horizon: 100}
mean_field:
  - {eta: [0.03, 0.06], M: 80, steps: 256, seeds: 2}
  - {eta: 0.06, M: 32, geometry: torus, steps: 200, seeds: 2}
custom: {function: 'mine.py:f', size: [1, 10], kind: [a, 'b_$'], seeds: 3}
"""


def made(folder, study, name="study"):
    """Run a study in this folder, and return its results folder."""
    with contextlib.chdir(folder):
        write("mine.py", CODE)
        write(f"{name}.yaml", study)
        plan = Plan(load(Path(f"{name}.yaml")))
        for experiment, section in plan.sections.items():
            for runs in section.runs:
                for seed in runs.seeds:
                    run = make_run(section.spec, runs.point, seed)
                    save_run(section.spec, run, run_file(plan.runs / runs.folder, seed))
            analysis.tables(plan, experiment)
    return folder / plan.folder


def legend_of(figure):
    """Its entries and its notes, each on one line."""
    [legend] = figure.legends
    entries = [text.get_text().replace("\n", " ") for text in legend.texts]
    return entries, legend.get_title().get_text().replace("\n", " ")


def series_in(axes):
    """The x and y of each series with error bars."""
    return [bars.lines[0].get_xydata().T.tolist() for bars in axes.containers]


def open_marks(axes):
    return sorted(tuple(xy) for line in axes.lines if line.get_mfc() == "white" for xy in line.get_xydata())
