"""Replaces the particles on the rectangle in an engine's state, and keeps all else."""

import numpy as np

from .._model import EMPTY, NORTH
from .._model.geometry import Geometry
from .phases import engine_phases
from .state import State


def edited_state(
    state: State, geometry: Geometry, square: np.ndarray, phases: np.ndarray | None = None
) -> State:
    """The state with this rectangle. A particle is the same one if its site holds the same species.

    Under a scheme with phases, `phases` has the τ of every particle on the new rectangle, row by row.
    """
    before, sites = state["sites"], state["sites"].copy()
    sites[geometry.inside] = square
    y, x = np.nonzero(sites)
    is_new, stays = sites[y, x] != before[y, x], (sites == before)[before != EMPTY]
    x, y, north = x - geometry.leads[0], y - geometry.leads[1], sites[y, x] == NORTH
    numbers = np.arange(np.count_nonzero(is_new))

    def with_newcomers(name: str, theirs: np.ndarray | int) -> np.ndarray:
        values = np.empty((len(is_new), *state[name].shape[1:]), state[name].dtype)
        values[~is_new], values[is_new] = state[name][stays], theirs
        return values

    edited = state | {"sites": sites}
    if "ranks" in state:
        ranks = with_newcomers("ranks", len(stays) + numbers)
        edited["ranks"] = np.argsort(np.argsort(ranks) if phases is None else np.lexsort((ranks, phases)))
    if "phases" in state:
        edited["phases"] = with_newcomers("phases", north[is_new])
        if phases is not None:
            edited["phases"][(x >= 0) & (y >= 0)] = engine_phases(geometry, square, phases)
    if "ids" in state:
        # At equal phases the lower id acts first, and that must be the particle in front.
        edited["ids"] = with_newcomers("ids", state["next_id"] + numbers[::-1])
        edited["next_id"] = state["next_id"] + len(numbers)
        edited["lanes"] = with_newcomers("lanes", np.where(north, x, y)[is_new])
        edited["entered"] = with_newcomers("entered", state["time"])
        edited["memory"] = with_newcomers("memory", 0)
    return edited
