"""The wake's tables: the counts of all runs as densities and probabilities, beside the theory."""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import theory
from ..._measure.errors import Batches, Estimate, jackknife, reduced_chi_square
from ..._store.record import Record
from ..shared.main_values import enough_events
from ..shared.spec import Rows
from . import EXPERIMENT, WakePoint

# A site enters the χ² if the variance of its count reaches this, so that its mean is nearly Gaussian.
_LEAST_VARIANCE = 300


def point_rows(point: WakePoint, runs: Sequence[Record]) -> Iterator[Rows]:
    batches = {name: Batches() for name in EXPERIMENT.raw}
    for run in runs:
        for name, sums in batches.items():
            sums.add(run.data[name])
    counts = {name: sums.array() for name, sums in batches.items()}
    yield from _wake(point, len(runs), counts["occupied"], counts["dwells"].sum(axis=1))
    yield _dwell(point, counts["dwells"])
    yield from _profiles(point, counts["profile"], counts["profiled"])


def _fractions(counts: np.ndarray, sizes: np.ndarray) -> Estimate:
    """The fractions counts[block, …] / sizes[block] over all blocks, with their errors."""
    return jackknife(np.column_stack([sizes, counts]), lambda sums: sums[:, 1:] / sums[:, :1])


def _wake(point: WakePoint, n_runs: int, occupied: np.ndarray, sizes: np.ndarray) -> Iterator[Rows]:
    """The rows of `wake` and `wake_error`. `sizes` holds the number of samples in each block."""
    occupied = occupied.reshape(len(sizes), -1)
    density = _fractions(occupied, sizes)
    paper = theory.density_paper(point.update, point.rho, point.columns, point.rows).ravel()
    exact = theory.density_exact(point.update, point.rho, point.columns, point.rows).ravel()
    sites = {
        "k": np.repeat(point.columns, len(point.rows)),
        "l": np.tile(point.rows, len(point.columns)),
        **density.columns("density"),
        "density_theory": paper,
        "density_exact": exact,
        "enough_events": enough_events(density.value, sizes.sum(), exact),
    }
    yield Rows("wake", point, sites)

    common = sizes.sum() * exact * (1 - exact) >= _LEAST_VARIANCE
    fit = reduced_chi_square(occupied[:, common], sizes, exact[common])
    summary = {"n_runs": n_runs, "n_sites": common.sum(), "chi2": fit.reduced, "chi2_dof": fit.dof}
    worst = np.argmax(np.abs(paper - exact))
    yield Rows("wake_error", point, summary | {name: column[worst] for name, column in sites.items()})


def _dwell(point: WakePoint, dwells: np.ndarray) -> Rows:
    longest = np.flatnonzero(dwells.sum(axis=0))[-1]
    n = np.arange(1, max(longest, 3) + 1)
    probability = _fractions(dwells[:, n], dwells.sum(axis=1))
    exact = theory.dwell_probability(point.update, point.rho, n)
    values = {
        "n": n,
        **probability.columns("probability"),
        "probability_theory": exact,
        "enough_events": enough_events(probability.value, dwells.sum(), exact),
        "n_samples": int(dwells.sum()),
    }
    return Rows("dwell", point, values)


def _profiles(point: WakePoint, profile: np.ndarray, profiled: np.ndarray) -> Iterator[Rows]:
    """The rows of `wake_profile`, for each pair of stays that occurred."""
    for i, j in np.argwhere(profiled.sum(axis=0)):
        density = _fractions(profile[:, i, j], profiled[:, i, j])
        paper = theory.column_profile(point.update, point.rho, i + 1, j + 1, 0, point.rows)
        values = {
            "n_before": i + 1,
            "n": j + 1,
            "l": point.rows,
            **density.columns("density"),
            "density_theory": paper,
            "enough_events": enough_events(density.value, profiled[:, i, j].sum(), paper),
            "n_samples": int(profiled[:, i, j].sum()),
        }
        yield Rows("wake_profile", point, values)
