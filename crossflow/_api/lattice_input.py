"""The arguments of `Crossing` and `Torus`. The kernels check no bounds, so nothing bad may pass."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._experiments.dynamics import (
    LARGEST_M,
    CrossingDynamics,
    TorusDynamics,
    north_density_key,
    north_width_key,
)
from .._experiments.keys import key
from .._input.values import InputError, Real, Whole
from .._model import EAST, EMPTY, NORTH, Update


def _check_side(M: int, square: np.ndarray | None) -> None:
    if square is not None and len(square) != M:
        raise InputError(f"M = {M}, but start has the shape {square.shape}; leave M out, as start gives it")


class CrossingKeys(CrossingDynamics):
    alpha: Real = key("Injection probability α", ge=0, lt=1)
    rho: Real = key("Density ρ of the free flow", ge=0, lt=1)

    def check_start(self, square: np.ndarray | None) -> None:
        _check_side(self.M, square)


class TorusKeys(TorusDynamics):
    rho: Real | None = key("Density of each species", default=None, ge=0, lt=0.5)  # type: ignore[assignment]
    rho_north: Real | None = north_density_key(ge=0)  # type: ignore[assignment]
    M: Whole = key("Side of the torus", ge=2, le=LARGEST_M)
    M_north: Whole = north_width_key(ge=2)

    def check_start(self, square: np.ndarray | None) -> None:
        _check_side(self.M, square)
        if square is None and self.rho is None:
            raise InputError("rho: is missing; give rho, or an array as start")
        if square is not None and self.rho is not None:
            raise InputError("both rho and start are given; leave rho out, as start places the particles")


def _numbers(name: str, given: Any) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be a square array, but its rows differ in length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of numbers, not of {array.dtype.name}")
    return array


def _refuse_first(wrong: np.ndarray, name: str, array: np.ndarray, mend: str) -> None:
    if wrong.any():
        y, x = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{name}[{y}, {x}] is {array[y, x]}; {mend}")


def checked_start(start: ArrayLike) -> np.ndarray:
    array = _numbers("start", start)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"start must be a square array of M × M sites, not one of shape {array.shape}")
    wrong = (array != EMPTY) & (array != EAST) & (array != NORTH)
    _refuse_first(wrong, "start", array, f"a site is EMPTY ({EMPTY}), EAST ({EAST}) or NORTH ({NORTH})")
    return np.ascontiguousarray(array, np.uint8)


def checked_phases(given: ArrayLike | None, square: np.ndarray | None, update: Update) -> np.ndarray | None:
    """The particles' phases, row by row. What stands on the empty sites is ignored."""
    if given is None:
        return None
    if square is None:
        raise InputError("start_phases needs start, which says where the particles are")
    array = _numbers("start_phases", given)
    if array.shape != square.shape:
        raise InputError(f"start_phases must have the shape of start, {square.shape}, not {array.shape}")
    if not update.scheme.has_phases:
        if np.isnan(array).all():
            return None
        raise InputError(f"start_phases is given, but particles have no phases under {update}")
    wrong = (square != EMPTY) & ~((array >= 0) & (array < 1))
    _refuse_first(wrong, "start_phases", array, "a particle's phase must be from 0 to below 1")
    return array[square != EMPTY].astype(float)
