"""The fast engine of each update scheme, and its start."""

from collections.abc import Callable

import numpy as np

from .._model import EAST, EMPTY, NORTH, Update, for_update
from .._model.rules import Rules
from .arrivals import TICKS
from .lattice import Lattice
from .listed import NoisyShuffleLattice, RandomShuffleLattice, SequentialLattice
from .parallel import ParallelLattice
from .shuffle import ShuffleLattice

_Maker = Callable[[Rules, np.random.Generator], Lattice]
# Without coins, and with them.
_ENGINES: dict[Update, tuple[_Maker, _Maker]] = {
    Update.FROZEN_SHUFFLE: (ShuffleLattice, NoisyShuffleLattice),
    Update.ALTERNATING_PARALLEL: (ParallelLattice, ParallelLattice),
    Update.RANDOM_SHUFFLE: (RandomShuffleLattice, RandomShuffleLattice),
    Update.RANDOM_SEQUENTIAL: (SequentialLattice, SequentialLattice),
}


def empty_lattice(rules: Rules, rng: np.random.Generator) -> Lattice:
    return for_update(rules.update, _ENGINES, "a lattice")[rules.has_coins](rules, rng)


def _started(lattice: Lattice, square: np.ndarray, order: np.ndarray | None) -> Lattice:
    """`order` holds the phases, or the ranks, of the particles row by row."""
    state = lattice.dynamics()
    state["sites"][lattice.lead :, lattice.lead :] = square
    for name in state.keys() & {"phases", "ranks"}:
        state[name] = np.arange(np.count_nonzero(square)) if order is None else order
    lattice.restore_dynamics(state)
    return lattice


def _drop(rules: Rules, rho: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray | None]:
    M, ranks = rules.M, None
    species = np.repeat(np.array([EAST, NORTH], np.uint8), round(rho * M * M))
    sites = rng.choice(M * M, len(species), replace=False)
    if rules.update.scheme.has_phases:
        # Only the order of the phases matters, so the order of the drops stands for them, and has no ties.
        rng.shuffle(species)
        ranks = np.argsort(sites).astype(np.uint32)
    square = np.zeros(M * M, np.uint8)
    square[sites] = species
    return square.reshape(M, M), ranks


def random_torus(rules: Rules, rho: float, rng: np.random.Generator) -> Lattice:
    """A torus on which ρM² particles of each species are dropped at random."""
    start = _drop(rules, rho, rng)
    return _started(empty_lattice(rules, rng), *start)


def lattice_from(
    rules: Rules, square: np.ndarray, phases: np.ndarray | None, rng: np.random.Generator
) -> Lattice:
    """A lattice with these particles. Under a scheme with phases, `phases` has their τ, row by row."""
    order = None
    if phases is not None:
        y, x = np.nonzero(square)
        north = square[square != EMPTY] == NORTH
        if rules.is_torus:
            # At equal phases E goes first, and then the one in front, as on the crossing.
            order = np.argsort(np.lexsort((-x - y, north, phases)))
        else:
            order = np.minimum(np.rint(phases * TICKS), TICKS - 1).astype(np.int64) // 2 * 2 + north
    return _started(empty_lattice(rules, rng), square, order)
