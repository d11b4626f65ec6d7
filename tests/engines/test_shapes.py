"""Rectangles and the cylinder, against symmetry and against a separate simulation."""

import runpy

import numpy as np
import pandas as pd
import pytest

from crossflow import Crossing, Torus

from ..projects import ROOT
from ..studies import AP, EVERY_UPDATE, FS, SIGMAS

CYLINDER = pd.read_csv(ROOT / "tests/reference/cylinder.csv")
SEEDS = 16


def mean_and_error(runs):
    return np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))


@pytest.mark.parametrize("known", list(CYLINDER.itertuples()), ids=lambda row: f"{row.update}-{row.alpha}")
def test_the_shipped_cylinder_study_agrees_with_the_reference(known):
    delay = runpy.run_path(ROOT / "config/cylinder.py")["delay"]
    keys = {name: getattr(known, name) for name in ("update", "alpha", "rho_north", "M", "M_north")}
    runs = pd.DataFrame(delay(seed, steps=10_000, **keys) for seed in range(SEEDS))
    for street in "east", "north":
        ours, error = mean_and_error(1 - runs[f"delay_{street}"])
        tolerance = SIGMAS * np.hypot(error, getattr(known, f"v_{street}_far_err"))
        assert ours == pytest.approx(getattr(known, f"v_{street}_far"), abs=tolerance)


def velocities(lattice, mirrored):
    """Of each species in each half of the longer side, as the mirror image would have them if `mirrored`."""
    lattice.step(400)
    counts = np.array([*vars(lattice.tally(1500)).values()]).reshape(2, 2, *lattice.sites.shape)
    if mirrored:
        counts = counts[::-1].swapaxes(2, 3)
    halves = np.array([half.sum(axis=(2, 3)) for half in np.split(counts, 2, axis=3)])
    return halves[..., 0] / halves[..., 1]


@pytest.mark.parametrize(("update", "p"), [(FS, 1), (AP, 1), *((update, 0.9) for update in EVERY_UPDATE)])
@pytest.mark.parametrize(("kind", "flow"), [(Crossing, "alpha"), (Torus, "rho")])
def test_swapping_the_streets_mirrors_the_velocities(update, p, kind, flow):
    def measured(mirrored):
        (M, east), (M_north, north) = [(10, 0.08), (70, 0.03)][:: -1 if mirrored else 1]
        keys = {"M": M, "M_north": M_north, flow: east, f"{flow}_north": north, "hop_probability": p}
        return mean_and_error(
            [velocities(kind(update=update, seed=s, **keys), mirrored) for s in range(SEEDS)]
        )

    (first, first_error), (second, second_error) = measured(False), measured(True)
    tolerance = SIGMAS * np.hypot(first_error, second_error)
    assert (abs(first - second) <= tolerance).all()
    if kind is Crossing:  # The test can tell the species apart.
        assert (abs(first - second[:, ::-1]) > tolerance).any()
