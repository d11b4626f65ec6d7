"""The crowd's observers against their definitions, and the penetration length of synthetic counts."""

import numpy as np
import pytest

from crossflow._engines.catalogue import empty_lattice, lattice_from
from crossflow._engines.loop import Schedule, chunks
from crossflow._measure import entrance, shadows
from crossflow._measure.crossing import FlowWatch
from crossflow._measure.shadows import ShadowWatch
from crossflow._model import EAST, NORTH, Update
from crossflow._model.dynamics import Dynamics
from crossflow._model.geometry import Geometry

from ..studies import SIGMAS, UPDATES


def run(engine, *observers, until):
    for _ in chunks(engine, observers, until):
        pass


def history(dynamics, steps):
    engine, squares = empty_lattice(dynamics, np.random.default_rng(0)), []
    for _ in range(steps + 1):
        squares.append(engine.square())
        engine.advance(1)
    return np.array(squares)


def triangle_sites(M, M_north):
    m = min(M, M_north)
    return [(y, x) for y in range(M - m // 8) for x in range(M_north) if y >= m / 8 and x - y >= m / 4]


@pytest.mark.parametrize("update", Update)
@pytest.mark.parametrize(
    ("M", "M_north", "steps", "starts", "rounds"),
    [
        (37, 37, 42, 4, 6),
        (85, 85, 530, 8, 12),
        (32, 32, 4704, 4, 24),
        (37, 90, 42, 4, 6),
        (70, 39, 84, 4, 12),
    ],
    ids=["back to back", "with pauses", "two rounds a block", "wide", "tall"],
)
def test_the_dots_and_the_order_equal_their_definitions(update, M, M_north, steps, starts, rounds):
    dynamics, schedule = (
        Dynamics(update, Geometry.crossing(M, M_north, 3), (0.09, 0.09)),
        Schedule(2 * M, steps),
    )
    engine = empty_lattice(dynamics, np.random.default_rng(0))
    watch = ShadowWatch(engine, schedule)
    run(engine, watch, until=schedule.end)

    squares, sites, D = history(dynamics, schedule.end), triangle_sites(M, M_north), min(M, M_north) // 8
    begins = schedule.warmup + np.arange(rounds) * (steps // rounds)
    alive = np.zeros(D + 1, int)
    for t in (begin + start for begin in begins for start in range(starts)):
        for y, x in (site for site in sites if squares[t][site] == EAST):
            alive += np.cumprod([squares[t + d, y + d, x] != NORTH for d in range(D + 1)])
    assert alive[0] > alive[-1]
    assert watch.alive().sum(axis=0).tolist() == alive.tolist()

    y, x = np.transpose(sites)
    s = (squares[begins] == EAST) * 1 - (squares[begins] == NORTH)
    here, beside = s[:, y, x], s[:, y + 1, x - 1]
    east, north = (np.mean(beside[here == sign] == sign) / np.mean(here == sign) for sign in (1, -1))
    contrast = np.mean([here * s[:, y + r, x - r] for r in (1, 2, 3, 4)]) / np.mean(here**2)
    assert shadows.order(watch.order.sum(axis=0)) == pytest.approx([east, north, east - north, contrast])


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("particles", [1, 40], ids=["alone", "in a crowd"])
def test_only_other_particles_end_a_shadow(update, particles):
    M, rng, lost, blocked = 160, np.random.default_rng(0), 0, 0
    for _ in range(20):
        engine = empty_lattice(
            dynamics := Dynamics(Update(update), Geometry.crossing(M, M, 10), (0, 0.25)), rng
        )
        engine.advance(2 * M)
        square = engine.square()
        # Beside the first, so that they block the N particles that are passing its shadow.
        for index in range(particles):
            square[30 + index % 20, 90 - index // 2] = EAST
        phases = rng.random(np.count_nonzero(square)) if dynamics.update.scheme.has_phases else None
        if particles == 1 and phases is not None:
            # N particles that follow each other closely must keep their order, or they block each other.
            phases = np.sort(phases)[::-1]
        engine = lattice_from(dynamics, square, phases, rng)
        watch = ShadowWatch(engine, Schedule(0, 27))
        run(engine, watch, until=27)
        [alive] = watch.alive()
        assert alive[0] >= 8
        lost += alive[0] - alive[-1]
        blocked += np.nonzero(engine.square() == EAST)[1].max() < 90 + 27
    assert blocked > 10
    assert (lost == 0) == (particles == 1)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize(("M", "M_north"), [(45, 45), (45, 70), (60, 45)])
def test_the_entrance_counts_equal_their_definition(update, M, M_north):
    schedule = Schedule(90, 400)
    dynamics = Dynamics(Update(update), Geometry.crossing(M, M_north, 3), (0.09, 0.09))
    engine = empty_lattice(dynamics, np.random.default_rng(0))
    flow, watch = FlowWatch(engine, schedule, 1, 400), entrance.EntranceWatch(engine, schedule, 4, 1)
    run(engine, flow, watch, until=schedule.end)

    # By conservation, the hops out of a row are those out of the row above, plus what that row gained.
    north = history(dynamics, schedule.end)[schedule.warmup :, :, 23:] == NORTH
    present = north.sum(axis=2)
    hops = present[:-1, -1:] + np.diff(present, axis=0)[:, :0:-1].cumsum(axis=1)[:, ::-1]
    attempts = present[:-1, :11].sum(axis=0)
    blocked = attempts - hops[:, :11].sum(axis=0)
    assert blocked.all()
    assert watch.northbound().sum(axis=0).T.tolist() == [attempts.tolist(), blocked.tolist()]


def entrance_batches(share, rng, attempts=4000):
    blocked = rng.binomial(attempts, share, (16, len(share)))
    return np.stack([np.full_like(blocked, attempts), blocked], axis=-1)


@pytest.mark.parametrize("length", [2.5, 6, 25])
@pytest.mark.parametrize(
    "fall", [lambda u: np.exp(-u), lambda u: (1 + (np.e**2 - 1) * u) ** -0.5], ids=["exponential", "power"]
)
def test_the_penetration_length_of_a_known_layer(fall, length):
    rng, share = np.random.default_rng(0), 0.05 * fall(np.arange(100) / length)
    values, errors = np.transpose(
        [entrance.penetration_length(entrance_batches(share, rng)) for _ in range(200)]
    )
    # The fit's bias is said to be under 3%.
    assert abs(values.mean() - length) < 0.03 * length + SIGMAS * values.std() / 200**0.5
    assert np.sqrt(np.mean(errors**2)) / values.std() == pytest.approx(1, abs=SIGMAS / 400**0.5)


@pytest.mark.parametrize("share", [0.05 * np.exp(-np.arange(20) / 40), np.zeros(20)], ids=["deep", "none"])
def test_a_layer_whose_end_is_not_seen_has_no_length(share):
    assert np.isnan(entrance.penetration_length(entrance_batches(share, np.random.default_rng(0)))).all()
