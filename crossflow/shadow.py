"""The shadow of an E particle: the sites that its passage keeps empty (the paper's section 4)."""

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["Shadow"]


class Shadow:
    """The dots above an E particle, just after its latest update.

    `path` is the particle's column after each of its updates, oldest first. Rows are counted upwards from
    the particle's own, which is row 0. A path of n + 1 columns fixes the rows 0 to n − 1.

    Attributes:
        black: the sites (x, row) of the black dots, one in each row.
        white: the sites (x, row) of the white dots, one in each D row, just left of the black one.
        row_types: for each row, "D" if the particle hopped as it made the row, and "K" if it was blocked.
    """

    def __init__(self, path: ArrayLike) -> None:
        columns = np.asarray(path)
        if columns.ndim != 1 or len(columns) < 2 or columns.dtype.kind not in "iu":
            raise ValueError("path must be a sequence of at least two whole numbers, the particle's columns")
        columns = columns.astype(np.int64)[::-1]
        hops = columns[:-1] - columns[1:]
        if not np.isin(hops, (0, 1)).all():
            raise ValueError("path must rise by 0 or 1 at each step, as an E particle stays or hops one site")
        self.black = np.column_stack([columns[:-1], np.arange(len(hops))])
        self.white = self.black[hops == 1] - (1, 0)
        self.row_types = np.where(hops == 1, "D", "K")

    def state(self, x: int, row: int) -> str | None:
        """The state of a second E particle on this site: "D_W", "D_B", "K", or None outside the shadow."""
        if not 0 <= row < len(self.black):
            raise ValueError(f"this path fixes the rows 0 to {len(self.black) - 1} only, not row {row}")
        states = {0: "D_B", 1: "D_W"} if self.row_types[row] == "D" else {0: "K"}
        return states.get(self.black[row, 0] - x)
