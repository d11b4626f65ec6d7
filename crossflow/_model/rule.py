"""A rule of motion, and the moves that it may propose."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

WALL = 3  # What a particle may see, beside EMPTY, EAST and NORTH.
# Far from those, so that a site's state or a truth value is not taken for a move.
STAY, FORWARD, LEFT, RIGHT, BACK = range(210, 215)
# The sites ahead and to the left by which each move takes a particle.
DISPLACEMENTS = {STAY: (0, 0), FORWARD: (1, 0), LEFT: (0, 1), RIGHT: (0, -1), BACK: (-1, 0)}
MEMORY = 4  # the floats that a particle keeps for its rule


class Rule(NamedTuple):
    """A plain Python function, which `function(me, **arguments)` asks for a particle's move."""

    function: Callable[..., Any]
    arguments: Mapping[str, Any]
