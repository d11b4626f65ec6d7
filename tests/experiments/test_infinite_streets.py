"""The functions of config/reflection.yaml and config/threshold.yaml."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest

from crossflow._study.model import load
from crossflow._study.plan import Plan

from ..api.test_rules import assert_agrees
from ..own_code import tabulated, write
from ..projects import ROOT
from ..studies import AP, FS, SIGMAS, UPDATES
from .test_custom import verdicts_of

THRESHOLD = runpy.run_path(ROOT / "config/threshold.py")
threshold, root, queued_reflection = (THRESHOLD[name] for name in ("threshold", "root", "queued_reflection"))
coefficients = runpy.run_path(ROOT / "config/reflection.py")["coefficients"]
ALPHA_C = pd.read_csv(ROOT / "tests/reference/threshold.csv").set_index("M")
REFERENCE_BIAS, TARGET = 0.0002, 0.0003

# R against the distance from its root, and the noise of R in one step, like those at M = 1, 8 and 24.
CURVES = {
    "gentle": (lambda distance: 0.8 * distance - 2 * distance**3, 0.6),
    "steep": (lambda distance: np.tanh(60 * distance + 0.3) - np.tanh(0.3), 7),
    "steep and curved": (lambda distance: 1 - 3.5 / (1 + 2.5 * np.exp(min(700 * distance, 50))), 50),
}


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("known", [0.1159, 0.1645, 0.3214, 0.5])
def test_the_root_of_a_noisy_curve_has_a_bias_far_below_the_target(name, known):
    (curve, noise), rng = CURVES[name], np.random.default_rng(0)

    def measure(x, length):
        # As on the lattice, R is noisy where it is steep.
        share = max(0.1, 1 - abs(curve(x - known)))
        return curve(x - known) + share * noise * rng.normal() / math.sqrt(length)

    found = [root(measure, 500_000) for _ in range(1000)]
    assert np.mean(found) == pytest.approx(known, abs=TARGET / 6 + SIGMAS * np.std(found) / math.sqrt(1000))


def test_the_search_recovers_from_a_wrong_sign():
    def measure(x, _length):
        return -1 if x == 0.5 else x - 0.45

    assert root(measure, 100) == pytest.approx(0.45, abs=1e-4)


def test_a_single_site_jams_at_one_half():
    assert_agrees([threshold(seed, 1, 200_000)["alpha_c"] for seed in range(16)], 0.5)


@pytest.mark.parametrize(("M", "steps"), [(2, 100_000), (4, 100_000), (8, 100_000), (16, 100_000)])
def test_the_threshold_agrees_with_the_reference(M, steps):
    found = [threshold(seed, M, steps)["alpha_c"] for seed in range(8)]
    error = np.hypot(np.std(found, ddof=1) / math.sqrt(8), ALPHA_C.alpha_c_err[M])
    assert np.mean(found) == pytest.approx(ALPHA_C.alpha_c[M], abs=SIGMAS * error + REFERENCE_BIAS)
    assert error < 0.005 * ALPHA_C.alpha_c[M]


@pytest.mark.parametrize("M", [2, 8])
def test_a_queue_grows_just_above_the_threshold_and_not_just_below(M):
    below, above = (
        np.array([coefficients(seed, FS, alpha, M, 200_000) for seed in range(8)])
        for alpha in np.round(ALPHA_C.alpha_c[M] * np.array([0.98, 1.02]), 6)
    )
    assert_agrees(below[:, 0], 0)
    assert above[:, 0].mean() > SIGMAS * above[:, 0].std(ddof=1) / math.sqrt(8)
    assert_agrees(above[:, 1], 0)


def test_wide_streets_jam_together_and_get_no_threshold():
    # Six lanes keep each other jammed at an α at which lane 0 alone would drain its queue.
    assert queued_reflection(0, 64, 0.0895, 100_000) < -1
    assert queued_reflection(0, 64, 0.0895, 100_000, lanes=6) > 0
    assert math.isnan(threshold(0, 64, 100)["alpha_c"])


def test_alternating_parallel_is_refused_since_its_reflection_falls_again():
    lower, higher = (
        [coefficients(seed, AP, alpha, 16, 50_000)[0] for seed in range(8)] for alpha in (0.36, 0.45)
    )
    fall = np.subtract(lower, higher)
    assert fall.mean() > SIGMAS * fall.std(ddof=1) / math.sqrt(8)
    with pytest.raises(ValueError, match="needs frozen_shuffle"):
        threshold(0, 16, 100, update=AP)


def test_the_study_of_reflection_agrees_with_the_exact_curve_and_the_reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("reflection.py", (ROOT / "config/reflection.py").read_bytes())
    sampling = "steps: 100000, seeds: 12"
    write(
        "study.yaml",
        f"""
        custom:
          - {{function: 'reflection.py:single_site', update: [{FS}, {AP}], alpha: [0.4, 0.7], {sampling}}}
          - {{function: 'reflection.py:lanes', update: fs, alpha: 0.3, M: 4, {sampling}}}
        """,
    )
    tables = tabulated(Plan(load(tmp_path / "study.yaml")))
    assert list(verdicts_of(tables).values()) == ["agrees"] * 4
    assert tables["custom"].reflection_exact.gt(0).sum() == len(UPDATES)
    known = pd.read_csv(ROOT / "tests/reference/reflection.csv").query("M == 4")
    lanes = tables["custom_arrays"]
    error = np.hypot(lanes.value_err.to_numpy(), known.reflection_err.to_numpy())
    assert (abs(lanes.value.to_numpy() - known.reflection.to_numpy()) < SIGMAS * error).all()
