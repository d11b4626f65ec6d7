"""Pictures of the open crossing."""

from ...parts import Draw
from .angles import angle_against_alpha, angle_against_size
from .flow import current, jamming
from .limits import angle_collapse, angle_limit
from .square import angle_map, snapshot
from .wakes import wake_length

FIGURES: dict[str, Draw] = {
    draw.__name__: draw
    for draw in (
        snapshot,
        angle_map,
        angle_against_alpha,
        angle_against_size,
        angle_collapse,
        angle_limit,
        current,
        wake_length,
        jamming,
    )
}
