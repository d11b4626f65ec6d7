"""The regions of the open crossing, and the stripe angle that their velocities give."""

from collections.abc import Mapping

import numpy as np

from .._engines.tally import (
    EAST_ATTEMPTS,
    EAST_BLOCKED,
    EAST_MISSED,
    NO_REGION,
    NORTH_ATTEMPTS,
    NORTH_BLOCKED,
)

# The first three make up the square. An entrance is not counted as part of its lead-in.
LOWER, UPPER, BETWEEN, LEAD_INS, ENTRANCES = REGIONS = range(5)
_MOST_CELLS = _SMALLEST_CELL = 16


def lower_triangle(M: int) -> tuple[int, int, int]:
    """The x and y of the left corner of y ≥ M/8, x − y ≥ M/4, and the length of its short sides."""
    y = -(-M // 8)
    x = y + -(-M // 4)
    return x, y, max(0, M - x)


def region_labels(M: int, lead: int) -> np.ndarray:
    labels = np.full((lead + M, lead + M), NO_REGION, np.int16)
    labels[lead:, :lead] = labels[:lead, lead:] = LEAD_INS
    labels[lead:, 0] = labels[0, lead:] = ENTRANCES
    square, (x, y, side) = labels[lead:, lead:], lower_triangle(M)
    square[:] = BETWEEN
    inside = np.tri(side, dtype=bool)
    square[y : y + side, x:][inside.T] = LOWER
    square[x:, y : y + side][inside] = UPPER
    return labels


def cell_edges(M: int) -> np.ndarray:
    """Where the cells of the coarse map begin and end, along either axis."""
    cells = min(_MOST_CELLS, max(1, M // _SMALLEST_CELL))
    return np.arange(cells + 1) * M // cells


def cell_labels(M: int) -> np.ndarray:
    widths = np.diff(cell_edges(M))
    cell = np.repeat(np.arange(len(widths), dtype=np.int16), widths)
    return cell[:, None] * len(widths) + cell


def attempts(counts: np.ndarray) -> np.ndarray:
    """E and N along the last axis, as in the three functions below."""
    return counts[..., [EAST_ATTEMPTS, NORTH_ATTEMPTS]]


def blocked(counts: np.ndarray) -> np.ndarray:
    return counts[..., [EAST_BLOCKED, NORTH_BLOCKED]]


def _stays(counts: np.ndarray) -> np.ndarray:
    """The attempts with no hop: those that were blocked, and those whose coin failed."""
    missed = counts[..., EAST_MISSED:]
    return blocked(counts) + (missed if missed.shape[-1] else 0)


def velocities(counts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return 1 - _stays(counts) / attempts(counts)


def tilt(counts: np.ndarray) -> np.ndarray:
    """Δθ in degrees, from tan θ = v_E / v_N."""
    speeds = velocities(counts)
    return np.degrees(np.arctan2(speeds[..., 0], speeds[..., 1])) - 45


def flow(counts: np.ndarray, watched_steps: np.ndarray, M: int) -> dict[str, np.ndarray]:
    """Angles, currents, densities and velocities, from counts[..., region, column]."""
    square = counts[..., : BETWEEN + 1, :].sum(axis=-2)
    site_steps = np.asarray(watched_steps)[..., None] * M**2
    lower, upper, entrances = (counts[..., region, :] for region in (LOWER, UPPER, ENTRANCES))
    currents = (attempts(square) - _stays(square)) / site_steps
    by_species = {
        "current_{}": currents,
        "density_{}": attempts(square) / site_steps,
        "v_{}": velocities(square),
        "v_{}_lower": velocities(lower),
        "v_{}_upper": velocities(upper),
    }
    return {
        "dtheta_lower": tilt(lower),
        "dtheta_upper": tilt(upper),
        "dtheta0": (tilt(upper) - tilt(lower)) / 2,
        "dtheta_asymmetry": (tilt(upper) + tilt(lower)) / 2,
        "current": currents.mean(axis=-1),
        "entrance_blocked": blocked(entrances).sum(axis=-1) / np.maximum(1, attempts(entrances).sum(axis=-1)),
        **{
            name.format(species): values[..., index]
            for name, values in by_species.items()
            for index, species in enumerate(["east", "north"])
        },
    }


def count_blocks(data: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each block of a run's counts in one row, followed by its number of watched steps."""
    return np.column_stack([data["counts"].reshape(len(data["counts"]), -1), data["watched_steps"]])


def flow_of_blocks(sums: np.ndarray, M: int) -> dict[str, np.ndarray]:
    """`flow`, from sums of such rows."""
    return flow(sums[..., :-1].reshape(*sums.shape[:-1], len(REGIONS), -1), sums[..., -1], M)
