"""The regions of the open crossing, and the stripe angle that their velocities give."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._engines import tally

# The first three make up the crossing. An entrance is not counted as part of its lead-in.
LOWER, UPPER, BETWEEN, LEAD_INS, ENTRANCES = REGIONS = range(5)
_MOST_CELLS = _SMALLEST_CELL = 16
Shape = tuple[int, int]  # M and M_north, which are the rows and the columns


class Triangle(NamedTuple):
    """The sites y ≥ m/8, x − y ≥ m/4, with m the shorter side. A wide rectangle cuts off its top."""

    x: int  # of its left corner
    y: int
    width: int
    height: int

    def sites(self) -> np.ndarray:
        """True for its sites, within its bounding box."""
        return ~np.tri(self.height, self.width, k=-1, dtype=bool)

    @property
    def box(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    @property
    def area(self) -> int:
        return self.height * (2 * self.width - self.height + 1) // 2


def lower(shape: Shape, top_margin: int = 0) -> Triangle:
    """The lower triangle. The upper one is the mirror image of `lower(shape[::-1])`."""
    y = -(-min(shape) // 8)
    x = y + -(-min(shape) // 4)
    width = max(0, shape[1] - x)
    return Triangle(x, y, width, min(width, shape[0] - top_margin - y))


def region_labels(shape: Shape, lead: int) -> np.ndarray:
    """The region of each site, lead-ins included, as [y + lead, x + lead]."""
    labels = np.full(np.add(shape, lead), tally.NO_REGION, np.int16)
    labels[lead:, :lead] = labels[:lead, lead:] = LEAD_INS
    labels[lead:, 0] = labels[0, lead:] = ENTRANCES
    crossing = labels[lead:, lead:]
    crossing[:] = BETWEEN
    for label, view in (LOWER, crossing), (UPPER, crossing.T):
        triangle = lower(view.shape)
        view[triangle.box][triangle.sites()] = label
    return labels


def cell_edges(side: int) -> np.ndarray:
    """Where the cells of the coarse map begin and end, along a side of this length."""
    cells = min(_MOST_CELLS, max(1, side // _SMALLEST_CELL))
    return np.arange(cells + 1) * side // cells


def cell_centres(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """y and x of the centres of the coarse map's cells, each as [row, column]."""
    rows, columns = ((edges[:-1] + edges[1:] - 1) / 2 for edges in map(cell_edges, shape))
    y, x = np.meshgrid(rows, columns, indexing="ij")
    return y, x


def cell_labels(shape: Shape) -> np.ndarray:
    """The cell of the coarse map in which each site lies, numbered row by row."""
    widths = (np.diff(cell_edges(side)) for side in shape)
    row, column = (np.repeat(np.arange(len(each), dtype=np.int16), each) for each in widths)
    return row[:, None] * (column[-1] + 1) + column


def attempts(counts: np.ndarray) -> np.ndarray:
    """The attempts of E and N along the last axis, which the next three functions have too."""
    return counts[..., [tally.EAST_ATTEMPTS, tally.NORTH_ATTEMPTS]]


def blocked(counts: np.ndarray) -> np.ndarray:
    return counts[..., [tally.EAST_BLOCKED, tally.NORTH_BLOCKED]]


def stays(counts: np.ndarray) -> np.ndarray:
    """The attempts with no hop: those that were blocked, and those that missed by chance."""
    missed = counts[..., tally.EAST_MISSED : tally.EAST_LEFTWARD]
    return blocked(counts) + (missed if missed.shape[-1] else 0)


def velocities(counts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return 1 - stays(counts) / attempts(counts)


def tilt(counts: np.ndarray) -> np.ndarray:
    """Δθ in degrees, from tan θ = v_E / v_N.

    Stripes keep their shape if they lie along the difference of the two species' mean velocities. A rule may
    add a sideways drift to each: E's left is +y, which takes from v_N, and N's left is −x, which adds to v_E.
    """
    speeds = velocities(counts)
    if counts.shape[-1] > tally.EAST_LEFTWARD:
        with np.errstate(invalid="ignore"):
            leftward = counts[..., tally.EAST_LEFTWARD :] / attempts(counts)
        speeds = speeds + leftward[..., ::-1] * [1, -1]
    return np.degrees(np.arctan2(speeds[..., 0], speeds[..., 1])) - 45


def flow(counts: np.ndarray, watched_steps: np.ndarray, shape: Shape) -> dict[str, np.ndarray]:
    """Angles, currents, densities and velocities, from counts[..., region, column]."""
    square = counts[..., : BETWEEN + 1, :].sum(axis=-2)
    site_steps = np.asarray(watched_steps)[..., None] * shape[0] * shape[1]
    below, above, entrances = (counts[..., region, :] for region in (LOWER, UPPER, ENTRANCES))
    currents = (attempts(square) - stays(square)) / site_steps
    by_species = {
        "current_{}": currents,
        "density_{}": attempts(square) / site_steps,
        "v_{}": velocities(square),
        "v_{}_lower": velocities(below),
        "v_{}_upper": velocities(above),
    }
    values = {
        "dtheta_lower": tilt(below),
        "dtheta_upper": tilt(above),
        "dtheta0": (tilt(above) - tilt(below)) / 2,
        "dtheta_asymmetry": (tilt(above) + tilt(below)) / 2,
        "current": currents.mean(axis=-1),
        "entrance_blocked": blocked(entrances).sum(axis=-1) / np.maximum(1, attempts(entrances).sum(axis=-1)),
    }
    for name, both in by_species.items():
        values[name.format("east")], values[name.format("north")] = both[..., 0], both[..., 1]
    return values


def count_blocks(data: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each block of a run's counts in one row, followed by its number of watched steps."""
    return np.column_stack([data["counts"].reshape(len(data["counts"]), -1), data["watched_steps"]])


def watched(blocks: np.ndarray) -> np.ndarray:
    """The rows of `count_blocks` that hold a watched step."""
    return blocks[blocks[:, -1] > 0]


def by_region(sums: np.ndarray) -> np.ndarray:
    """counts[..., region, column], from sums of the rows of `count_blocks`."""
    return sums[..., :-1].reshape(*sums.shape[:-1], len(REGIONS), -1)


def flow_of_blocks(sums: np.ndarray, shape: Shape) -> dict[str, np.ndarray]:
    """`flow`, from sums of the rows of `count_blocks`."""
    return flow(by_region(sums), sums[..., -1], shape)


def flow_estimator(shape: Shape, names: Sequence[str]) -> Callable[[np.ndarray], np.ndarray]:
    """`flow_of_blocks` as `errors.jackknife` needs it, with the values `names` along the last axis."""

    def estimator(sums: np.ndarray) -> np.ndarray:
        values = flow_of_blocks(sums, shape)
        return np.stack([values[name] for name in names], axis=-1)

    return estimator
