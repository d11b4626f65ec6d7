"""The dots of the shadow, on the plain lattice with real N particles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossflow._engines.plain import Particle
from crossflow._model import EAST, NORTH, Update
from crossflow.shadow import Shadow

from ..engines.twins import plain_plane

STEPS = 20
flows = given(
    update=st.sampled_from(Update), alpha=st.sampled_from([0.1, 0.3, 0.7]), seed=st.integers(0, 2**32)
)


def history(update, alpha, seed):
    """Yields the lattice and the leader's path after each of its updates, which end the steps."""
    rng = np.random.default_rng(seed)
    frozen = update is Update.FROZEN_SHUFFLE
    gaps = rng.exponential(-1 / np.log1p(-alpha), (STEPS, STEPS))
    # When each particle of a free flow first enters row 0, counted from 5 steps ago.
    arrivals = np.cumsum(1 + gaps if frozen else 2 + np.floor(gaps), axis=1) - 5
    north = [
        Particle(NORTH, x + 1, -1 - int(time // 1), time % 1)
        for (x, _), time in np.ndenumerate(arrivals)
        if time < STEPS
    ]
    leader = Particle(EAST, 0, 0, phase=1)
    lattice, path = plain_plane(update, [leader, *north]), [0]
    for _ in range(STEPS):
        if frozen:
            lattice.step()
        else:
            lattice.parallel_half_step(NORTH)
            lattice.parallel_half_step(EAST)
        path.append(leader.x)
        yield lattice, path


def sites(dots):
    return set(map(tuple, dots.tolist()))


@flows
def test_dots_are_those_of_the_papers_tracking_algorithm(update, alpha, seed):
    dots = {}
    for _, path in history(update, alpha, seed):
        dots = {(x, row + 1): colour for (x, row), colour in dots.items()}
        dots[path[-2], 0] = "white"
        dots[path[-1], 0] = "black"
        shadow = Shadow(path)
        assert (
            dict.fromkeys(sites(shadow.white), "white") | dict.fromkeys(sites(shadow.black), "black") == dots
        )


@flows
def test_no_north_particle_stands_on_a_dot(update, alpha, seed):
    for lattice, path in history(update, alpha, seed):
        shadow = Shadow(path)
        north = {site for site, particle in lattice.occupant.items() if particle.species == NORTH}
        assert not north & (sites(shadow.black) | sites(shadow.white))


@flows
def test_a_row_holds_two_dots_or_one_dot_and_its_blocker(update, alpha, seed):
    for lattice, path in history(update, alpha, seed):
        shadow = Shadow(path)
        dots = np.bincount(np.concatenate([shadow.black, shadow.white])[:, 1])
        assert dots.tolist() == [{"D": 2, "K": 1}[kind] for kind in shadow.row_types]
        for x, row in shadow.black[shadow.row_types == "K"]:
            assert lattice.occupant[x + 1, row].species == NORTH


@given(tau0=st.floats(0, 0.999), distance=st.integers(1, 5), on_white=st.booleans(), data=st.data())
@pytest.mark.parametrize("update", [Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL])
def test_a_second_particle_never_leaves_from_behind(update, tau0, distance, on_white, data):
    second = None
    for lattice, path in history(update, data.draw(st.floats(0.1, 0.7)), data.draw(st.integers(0, 2**32))):
        if len(path) < distance + 2:
            continue
        shadow = Shadow(path)
        black = shadow.black[distance, 0]
        if second is None:
            x = black - (on_white and shadow.row_types[distance] == "D")
            second = lattice.occupant[x, distance] = Particle(EAST, x, distance, tau0)
        if shadow.state(second.x, distance) is None:
            assert second.x > black
            assert update is Update.FROZEN_SHUFFLE
            break


def test_states_of_a_known_path():
    shadow = Shadow([4, 5, 5, 6])
    assert shadow.row_types.tolist() == ["D", "K", "D"]
    assert [[shadow.state(x, row) for x in range(3, 8)] for row in range(3)] == [
        [None, None, "D_W", "D_B", None],
        [None, None, "K", None, None],
        [None, "D_W", "D_B", None, None],
    ]
    for row in (-1, 3):
        with pytest.raises(ValueError, match="rows 0 to 2"):
            shadow.state(5, row)


@pytest.mark.parametrize(
    "path", [[], [3], 3, [0, 2], [1, 0], [0.0, 1.0], [[0, 1], [1, 2]], "01", [True, True]]
)
def test_an_impossible_path_is_refused(path):
    with pytest.raises(ValueError, match="path must"):
        Shadow(path)
