"""How well the particles of the lower triangle line up along the stripes."""

import numpy as np

from .._model import EAST, NORTH
from .triangles import Triangle

ORDER_SUMS = "sites", "E", "N", "E with an E at (x − 1, y + 1)", "N with an N there", "s·s for r = 1 to 4"
ORDER = "alignment_east", "alignment_north", "alignment_excess", "contrast"
_CONTRAST_RANGE = 4


def order_sums(square: np.ndarray, triangle: Triangle, inside: np.ndarray) -> np.ndarray:
    """ORDER_SUMS of one lattice. `inside` is `triangle.sites()`.

    The first site of a pair lies in the triangle, and the second anywhere in the crossing.
    """

    def moved(r: int) -> np.ndarray:
        return square[triangle._replace(x=triangle.x - r, y=triangle.y + r).box]

    here = [(moved(0) == species) & inside for species in (EAST, NORTH)]
    pairs = np.zeros((_CONTRAST_RANGE, 2, 2), np.int64)  # [r − 1, species here, species there]
    for r in range(_CONTRAST_RANGE):
        there = [moved(r + 1) == species for species in (EAST, NORTH)]
        pairs[r] = [[np.count_nonzero(first & second) for second in there] for first in here]
    products = np.sum(pairs * [[1, -1], [-1, 1]])
    return np.array([*map(np.count_nonzero, [inside, *here]), *pairs[0].diagonal(), products])


def order(sums: np.ndarray) -> np.ndarray:
    """[..., ORDER], from sums[..., ORDER_SUMS]."""
    sites, east, north, east_pairs, north_pairs, products = np.moveaxis(sums.astype(float), -1, 0)
    of_east, of_north = east_pairs * sites / east**2, north_pairs * sites / north**2
    contrast = products / (_CONTRAST_RANGE * (east + north))
    return np.stack([of_east, of_north, of_east - of_north, contrast], axis=-1)
