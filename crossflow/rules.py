"""Rules of motion: the moves that a rule may return, and five rules that are ready to use.

A rule is a plain function. At each turn of a particle it gets that particle as `me`, and its own arguments
by name, and returns FORWARD, LEFT, RIGHT, BACK or STAY. docs/rules.md says how the move is then made.
"""

from typing import Any, Protocol

from ._model import EAST, EMPTY
from ._model.rule import BACK, FORWARD, LEFT, RIGHT, STAY, WALL

__all__ = [
    "BACK",
    "FORWARD",
    "LEFT",
    "RIGHT",
    "STAY",
    "WALL",
    "Me",
    "pillar",
    "side_step",
    "slow_start",
    "traffic_light",
    "turn",
]


class Me(Protocol):
    """The particle whose turn it is, as a rule sees it. Only its memory can be changed."""

    x: int  # negative in an eastbound lead-in
    y: int  # negative in a northbound lead-in
    species: int  # EAST or NORTH
    time: int  # the steps before this one
    M: int
    M_north: int
    memory: Any  # an array of four floats of its own, which start at zero

    def look(self, ahead: int, left: int) -> int:
        """EMPTY, EAST, NORTH or WALL, so many sites ahead and to the left. Left is +y for E, and −x for N."""

    def random(self) -> float:
        """A uniform number in [0, 1), from the lattice's own stream."""


def side_step(me: Me, q: float) -> int:
    """If the site ahead is taken, try the left or the right with probability q, without looking there."""
    if me.look(1, 0) != EMPTY and me.random() < q:
        return LEFT if me.random() < 0.5 else RIGHT
    return FORWARD


def turn(me: Me, q: float) -> int:
    """With probability q, try to move in the direction of the other species."""
    if me.random() < q:
        return LEFT if me.species == EAST else RIGHT
    return FORWARD


def slow_start(me: Me, q: float) -> int:
    """If the site ahead is free, but was taken at the last turn, stay with probability q."""
    was_taken, is_taken = me.memory[0], me.look(1, 0) != EMPTY
    me.memory[0] = is_taken
    if was_taken and not is_taken and me.random() < q:
        return STAY
    return FORWARD


def traffic_light(me: Me, period: float) -> int:
    """Wait before the crossing at a red light. E has green for `period` steps, then N, and so on."""
    is_green = (me.time // period % 2 == 0) == (me.species == EAST)
    if min(me.x, me.y) == -1 and not is_green:
        return STAY
    return FORWARD


def pillar(me: Me, size: int, q: float) -> int:
    """Walk around a square of `size` × `size` sites in the middle. Away from it, be `side_step(q)`."""
    x, y = me.x - (me.M_north - size) // 2, me.y - (me.M - size) // 2
    along, to_the_left = (x, y) if me.species == EAST else (y, size - 1 - x)
    if along == -1 and 0 <= to_the_left < size:  # It faces the pillar, and heads for the nearer corner.
        middle = (size - 1) / 2
        goes_left = me.random() < 0.5 if to_the_left == middle else to_the_left > middle
        return LEFT if goes_left else RIGHT
    move = side_step(me, q)
    if 0 <= along < size and (
        (to_the_left == -1 and move == LEFT) or (to_the_left == size and move == RIGHT)
    ):
        return STAY
    return move
