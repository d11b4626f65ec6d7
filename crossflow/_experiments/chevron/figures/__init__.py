"""Pictures of the open crossing."""

from ...shared.parts import Draw
from .angles import angle_against_alpha, angle_against_noise, angle_against_size, angle_collapse, angle_limit
from .flow import chevron_history, current, current_through_jam, jamming, wake_length
from .square import angle_map, snapshot

_ANGLES = angle_against_alpha, angle_against_noise, angle_against_size, angle_collapse, angle_limit
_FLOW = chevron_history, current, current_through_jam, jamming, wake_length
FIGURES: dict[str, Draw] = {draw.__name__: draw for draw in (snapshot, angle_map, *_ANGLES, *_FLOW)}
