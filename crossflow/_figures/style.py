"""Pictures of a lattice, in two colours of seaborn's colour-blind palette. This does not import seaborn."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch

from .._model import EAST, NORTH

EAST_COLOUR: Any = to_rgb("#0173b2")
NORTH_COLOUR: Any = to_rgb("#de8f05")
MOST_SITES = 200  # along a side of a panel; more would blur the particles
SITES: dict[str, Any] = {"xlabel": "x (sites)", "ylabel": "y (sites)"}


def sites_of(particles: Any) -> np.ndarray:
    """The lattice, indexed [y, x], from the rows of one snapshot."""
    first = particles.iloc[0]
    sites = np.zeros((int(first.M), int(first.get("M_north", first.M))), np.uint8)
    sites[particles.y, particles.x] = np.where(particles.species == "E", EAST, NORTH)
    return sites


def draw_lattice(axes: Axes, sites: np.ndarray, corner: tuple[int, int] = (0, 0)) -> None:
    """Show the species on each site, indexed [y, x], with `corner` as the (x, y) of the first."""
    (height, width), (x, y) = sites.shape, corner
    axes.imshow(
        sites,
        cmap=ListedColormap(["white", EAST_COLOUR, NORTH_COLOUR]),
        vmin=0,
        vmax=NORTH,
        origin="lower",
        extent=(x - 0.5, x + width - 0.5, y - 0.5, y + height - 0.5),
        interpolation="none" if max(sites.shape) <= MOST_SITES else "auto",
        interpolation_stage="rgba",
        label="_site: 0 empty, 1 E, 2 N",
    )
    axes.set(**SITES)
    axes.grid(False)


def species_handles() -> list[Any]:
    return [Patch(color=EAST_COLOUR, label="E, eastbound"), Patch(color=NORTH_COLOUR, label="N, northbound")]
