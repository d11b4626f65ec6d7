"""The lazy lanes against the plain lattice, and against the law of injection."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from crossflow._engines import intruders, lanes, wake
from crossflow._engines.lanes import STEP, Room, attempt, holds_north, new_flow, north_sites, place
from crossflow._engines.plain import Particle
from crossflow._model import EAST, NORTH, Update, alpha_for_density, free_density

from .twins import plain_plane

STEPS, BOTTOM, TOP = 24, -2, 5
COLUMNS = range(STEPS + 16)


def opened(update, alpha, seed, bottom):
    """A flow whose lanes are all drawn at time 0, so that one seed gives the same particles in any window."""
    flow = new_flow(update, alpha, seed, bottom, TOP, len(COLUMNS), Room(queue=8))
    for x in COLUMNS:
        holds_north(flow, x, bottom, 0)
    return flow


def every_north_particle(update, alpha, seed):
    """Those that can reach the window in time, taken from a flow so deep that it holds them all at once."""
    flow = opened(update, alpha, seed, BOTTOM - STEPS - 1)
    held = [flow.north[x, : flow.lanes[x]["count"]].tolist() for x in COLUMNS]
    return [Particle(NORTH, x, TOP + -tick // STEP, tick % STEP) for x in COLUMNS for tick in held[x]]


@pytest.mark.parametrize("update", [Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL])
@given(
    alpha=st.sampled_from([0.1, 0.3, 0.6, 0.95]),
    seed=st.integers(0, 2**32),
    starts=st.dictionaries(
        st.integers(0, TOP), st.tuples(st.integers(0, 4), st.integers(0, STEP // 2)), min_size=1
    ),
    look_every=st.sampled_from([1, STEPS // 2]),
)
def test_lanes_follow_the_plain_lattice_hop_for_hop(update, alpha, seed, starts, look_every):
    flow = opened(update, alpha, seed, BOTTOM)
    north = every_north_particle(update, alpha, seed)
    # The plain lattice moves E before N within a step of alternating parallel, so that step is begun here.
    lag = STEP if flow.parallel else 0
    if flow.parallel:
        north = [Particle(NORTH, p.x, p.y + 1) for p in north]
    east = [
        Particle(EAST, place(flow, x, row, lag), row, 0 if flow.parallel else 2 * half_phase)
        for row, (x, half_phase) in starts.items()
    ]
    assume(max(p.x for p in east) + STEPS < COLUMNS[-1])
    plain = plain_plane(update, north + east)
    for step in range(STEPS - 1):
        for particle in sorted(east, key=lambda p: p.phase):
            attempt(flow, particle.y, step * STEP + lag + particle.phase)
        plain.step()
        assert [flow.east[p.y] for p in east] == [p.x for p in east]
        # Looking makes every lane catch up, so rare looks are what tests the lazy clocks.
        if step % look_every == look_every - 2 or look_every == 1:
            expected = sorted((p.x, p.y) for p in north if BOTTOM <= p.y <= TOP)
            assert north_sites(flow, COLUMNS, (step + 1) * STEP + lag) == expected


@pytest.mark.parametrize("update", [Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL])
@pytest.mark.parametrize(
    ("alpha", "columns", "rows"),
    [(0.1, range(-40, 2), range(-2, 3)), (0.8, range(1), range(-40, 31)), (0.4, range(-3, 4), range(1))],
)
def test_the_tapes_count_what_a_look_at_each_site_finds(update, alpha, columns, rows):
    counted = wake.count_wake(
        update, alpha, 96, 32, columns, rows, np.random.default_rng(1), id
    ).occupied.sum(axis=0)
    flow = new_flow(
        update, alpha, lanes.new_seed(np.random.default_rng(1)), rows[0], rows[-1], 64, Room(queue=8)
    )
    place(flow, 0, 0, 0)
    seen, now = np.zeros_like(counted), 0
    for sample in range(-max(-columns[0], 1) - 2, 96):
        while not attempt(flow, 0, now := now + STEP):
            pass
        x = flow.east[0] + columns[0]
        for column, row in north_sites(flow, range(x, x + len(columns)), now):
            seen[column - x, row - rows[0]] += sample >= 0
    assert seen.any()
    assert np.array_equal(counted, seen)


def test_equal_phases_do_not_block_a_free_flow():
    flow = new_flow("frozen_shuffle", 0.5, 0, 0, TOP, 1, Room())._replace(density=1.0, mean_gap=0.0)
    for step in range(20):
        assert len(north_sites(flow, range(1), step * STEP)) == TOP + 1


@pytest.mark.parametrize("update", [Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL])
def test_new_lanes_are_already_stationary(update):
    """The top rows, where a lane is begun, and rows far upstream have the density and pairs of injection."""
    alpha, count, rows = 0.4, 6000, 10
    flow = new_flow(update, alpha, 1, 0, rows - 1, 1, Room())
    sites = np.zeros((count, rows), bool)
    sites[tuple(np.transpose(north_sites(flow, range(count), 0)))] = True
    rho = free_density(update, alpha)
    # Behind a particle of phase x, the next site is taken if the exponential wait is below x.
    follows = 1 + alpha / np.log1p(-alpha) if update is Update.FROZEN_SHUFFLE else 0
    for seen, expected in (sites, rho), (sites[:, 1:] & sites[:, :-1], rho * follows):
        for hits in seen.sum(axis=0):
            assert stats.binomtest(hits, count, expected).pvalue > 1e-4


def test_a_lane_lost_from_the_ring_is_never_silently_redrawn():
    flow = new_flow("frozen_shuffle", 0.1, 0, 0, 0, 3, Room())
    north_sites(flow, range(len(flow.lanes) + 1), 0)
    with pytest.raises(lanes.OutOfRoom):
        holds_north(flow, 0, 0, 0)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda rng: wake.count_wake(
            "fs", alpha_for_density("fs", 0.9), 64, 32, range(-9, 2), range(3), rng, id
        )[0],
        lambda rng: intruders.follow_line("fs", 0.3, 8, 20_000, rng),
    ],
    ids=["long queues", "a line that spreads"],
)
def test_outgrowing_the_arrays_changes_nothing(simulate, monkeypatch):
    rooms = []

    def watched(run):
        return lanes.with_enough_room(lambda room: rooms.append(room) or run(room))

    for module in intruders, wake:
        monkeypatch.setattr(module, "with_enough_room", watched)
    grown = simulate(np.random.default_rng(0))
    assert len(rooms) > 1
    for module in intruders, wake:
        monkeypatch.setattr(
            module, "with_enough_room", lambda run: run(Room(*(2 * size for size in rooms[-1])))
        )
    assert np.array_equal(simulate(np.random.default_rng(0)), grown)
