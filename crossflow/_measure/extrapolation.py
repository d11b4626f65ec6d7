"""The limit of a quantity that levels off with size, when the form of its approach is not known.

The forms are y = limit − a/(size + shift)^power. Each is fitted, and counts by its likelihood. So the error
holds both the noise and the spread of the forms that the data allow.
"""

import math
from typing import NamedTuple

import numpy as np

# From slower than a square root to nearly exponential. Shifts are in units of the smallest size. Without the
# negative ones, a slow tail behind a faster term would give a limit that is too low for its error.
_POWERS, _SHIFTS = (
    grid.reshape(-1, 1) for grid in np.meshgrid(np.geomspace(0.4, 4, 48), np.geomspace(0.5, 4, 32) - 1)
)
# No form is exact. Each may miss a value by this share of its distance from the value at the largest size.
_MISFIT = 0.03


class Extrapolation(NamedTuple):
    value: float
    error: float
    form_error: float  # the part of the error that is the spread of the forms
    dof: float  # of the error, for Student's t


def extrapolate(
    sizes: np.ndarray, values: np.ndarray, errors: np.ndarray, dofs: np.ndarray, to: float = math.inf
) -> Extrapolation:
    """The value at the size `to`, from three sizes or more. `dofs` are the errors' degrees of freedom."""
    variances = errors**2 + (_MISFIT * (values - values[sizes.argmax()])) ** 2
    weights = 1 / variances
    shapes, target = (((size / sizes.min() + _SHIFTS) / (1 + _SHIFTS)) ** -_POWERS for size in (sizes, to))

    # For each form, a weighted straight line through the values against its shape.
    share = weights / weights.sum()
    centre = (shapes @ share)[:, None]
    spread = shapes - centre
    slope = spread * weights / (spread**2 @ weights)[:, None]
    chi2 = (values - share @ values - spread * (slope @ values)[:, None]) ** 2 @ weights
    influence = share + slope * (target - centre)
    predictions = influence @ values

    # If even the best form misses by more than chance, every error is widened until it does not.
    widening = max(1, chi2.min() / max(1, len(sizes) - 3))
    likelihood = np.exp((chi2.min() - chi2) / (2 * widening))
    likelihood /= likelihood.sum()
    value = likelihood @ predictions
    between = likelihood @ (predictions - value) ** 2
    within = widening * likelihood @ influence**2
    variance = between + within @ variances
    dof = variance**2 / np.sum((within * errors**2) ** 2 / dofs)  # Welch and Satterthwaite
    return Extrapolation(value, math.sqrt(variance), math.sqrt(between), dof)
