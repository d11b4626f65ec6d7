"""Pictures of the open crossing."""

from ...parts import Draw
from .angles import angle_against_alpha, angle_against_noise, angle_against_size
from .flow import current, current_through_jam, jamming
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
        angle_against_noise,
        current_through_jam,
        current,
        wake_length,
        jamming,
    )
}
