"""The general engine against the plain one, against the fast ones, and under the shared loop."""

import math
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from crossflow import EAST, NORTH
from crossflow._engines import arrivals
from crossflow._engines.arrivals import TICKS
from crossflow._engines.catalogue import empty_lattice
from crossflow._engines.general.rule_code import checked_rule
from crossflow._engines.loop import Schedule, chunks
from crossflow._engines.plain import Particle, PlainLattice
from crossflow._jit.compiler import kernel
from crossflow._measure.crossing import FlowWatch
from crossflow._model import Update
from crossflow._model.dynamics import Dynamics
from crossflow._model.geometry import Geometry
from crossflow.rules import BACK, FORWARD, LEFT, RIGHT, STAY

from .test_lattices import AP, FS, KINDS, alphas, every_kind, seeds, shaped, twins
from .twins import SameChance, compare, compare_tallies, step

every_update = pytest.mark.parametrize("update", Update)
MOVES = FORWARD, LEFT, RIGHT, BACK, STAY


def restless(me, forward):
    """Makes every move, and lets all that `me` has decide which."""
    seen = me.look(1, 0) + 4 * me.look(int(9 * me.random()) - 4, int(7 * me.random()) - 3)
    seen += 16 * me.look(-1, 0) + 64 * me.look(int(2e9 * me.random() - 1e9), 0)
    me.memory[me.time % 4] += seen + 3 * me.x + 5 * me.y + me.species + 7 * me.M + 11 * me.M_north
    if me.random() < forward:
        return FORWARD
    return MOVES[int(me.memory.sum()) % 5]


def restless_dynamics(update, geometry, streets=(0.3, 0.5), p=0.8, forward=0.5):
    return Dynamics(update, geometry, streets, p, 0.7, 0.9, checked_rule(restless, {"forward": forward}))


def assert_same_memory(fast, plain):
    row_by_row = sorted(plain.occupant.values(), key=lambda p: (p.y, p.x))
    assert fast.motion_state()["memory"].tolist() == [p.memory.tolist() for p in row_by_row]


@every_update
@given(
    M=st.integers(1, 7),
    M_north=st.integers(1, 7),
    is_ring=st.sampled_from(KINDS),
    lead=st.integers(1, 4),
    streets=st.tuples(alphas, alphas),
    p=st.sampled_from([1.0, 0.8]),
    seed=seeds,
    density=st.sampled_from([0, 0.2, 0.6, 1]),
    every=st.sampled_from([1, 3]),
)
@example(M=1, M_north=1, is_ring=KINDS[0], lead=1, streets=(0.9, 0.9), p=1.0, seed=0, density=0, every=1)
@example(M=2, M_north=2, is_ring=KINDS[3], lead=1, streets=(0, 0), p=1.0, seed=0, density=0.6, every=1)
def test_a_rule_acts_as_in_the_plain_engine(
    update, M, M_north, is_ring, lead, streets, p, seed, density, every
):
    fast, plain = twins(
        restless_dynamics(update, shaped(M, M_north, is_ring, lead), streets, p), seed, density
    )
    compare(fast, plain, [1] * 12 + [7], every)
    compare_tallies(fast, plain, [1, 4])
    assert_same_memory(fast, plain)


@every_update
@every_kind
def test_a_rule_acts_as_in_the_plain_engine_on_long_runs_and_thin_shapes(update, is_ring):
    for seed, (shape, steps) in enumerate([((6, 5), 70), ((70, 2), 6), ((2, 70), 6)]):
        fast, plain = twins(restless_dynamics(update, shaped(*shape, is_ring, 2), forward=0.7), seed, 0.3)
        assert_same_memory(fast, compare(fast, plain, [1, steps]))


@pytest.mark.slow
def test_the_general_engine_stays_within_its_arrays():
    tests = "on_long_runs_and_thin_shapes or (infinite_street and restless) or bounds_checks_are_on"
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", tests]
    child = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stdout
    assert "skipped" not in child.stdout


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="the test above runs it, with bounds checks on")
def test_bounds_checks_are_on():
    fast, _ = twins(restless_dynamics(FS, shaped(4, 4, KINDS[0], 1)), 0, 1)
    fast._arrays.particles[0] += 2**50  # a slot that does not exist
    with pytest.raises(IndexError):
        fast.advance(1)


@every_kind
@pytest.mark.parametrize(
    ("update", "p"), [(AP, 1.0), (FS, 1.0), *((update, 0.8) for update in Update if update != AP)]
)
def test_going_forward_is_the_history_of_the_fast_engine(update, p, is_ring):
    dynamics = Dynamics(update, shaped(40, 70, is_ring, 3), (0.08, 0.05), p, p)
    fast, general = (twins(each, 1, 0.1)[0] for each in (dynamics, dynamics._replace(tagged=True)))
    assert type(fast) is not type(general)
    assert np.array_equal(fast.hops_by_step(300), general.hops_by_step(300))
    assert np.array_equal(fast.tally(50), general.tally(50))
    assert np.array_equal(fast.lattice(), general.lattice())
    assert np.array_equal(*(engine.last_hops()[dynamics.geometry.inside] for engine in (fast, general)))


@every_update
@every_kind
def test_a_restored_engine_goes_on_as_the_first_and_refuses_a_faulty_state(update, is_ring):
    first, _ = twins(restless_dynamics(update, shaped(9, 14, is_ring, 3)), 1, 0.3)
    second, _ = twins(first.dynamics, 2, 0.5)
    first.advance_and_watch_the_last(77)
    second.advance(5)
    state, before = first.state(), second.state()
    for name, array in state.items():
        faults = [array[None], array.astype(complex)]
        if array.size and name != "memory":
            faults.append(np.full(array.shape, -1))
        for faulty in faults:
            with pytest.raises(ValueError, match=name):
                second.restore(state | {name: faulty})
    np.testing.assert_equal(second.state(), before)
    second.restore(state)
    assert np.array_equal(first.last_hops(), second.last_hops())
    for engine in first, second:
        engine.advance_and_watch_the_last(100)
    np.testing.assert_equal(first.state(), second.state())


def test_an_observer_counts_on_the_general_engine_what_it_counts_on_a_fast_one():
    dynamics, schedule, counts = (
        Dynamics(FS, Geometry.crossing(48, 48, 10), (0.05, 0.05), 0.9, 0.9),
        Schedule(99, 640),
        [],
    )
    for each in dynamics, dynamics._replace(tagged=True):
        engine = empty_lattice(each, np.random.default_rng(0))
        flow = FlowWatch(engine, schedule, 4, 100)
        assert max(chunks(engine, [flow], schedule.end)) == schedule.end
        counts.append(flow.counts)
    assert counts[0].any(axis=(0, 1)).all()
    assert np.array_equal(*counts)


uniform = kernel(arrivals.uniform)


def free_arrivals(chance, lane, steps):
    """The ticks at which a lane's particles would reach the entrance if left alone, 1 + T apart."""
    north, tick = lane[0] - EAST, chance.wait(lane)
    is_parallel = chance.dynamics.update is AP
    tick = north + (tick // TICKS * TICKS if is_parallel else tick)
    while tick < steps * TICKS:
        yield tick
        if is_parallel:
            number = uniform(chance.streams[lane[0]], lane[1])
            tick += TICKS * (2 + int(-math.log(number) * chance.means[lane[0]]))
        else:
            tick += TICKS + chance.wait(lane)


def long_streets(fast, seed, steps):
    """A plain lattice whose lead-ins hold, from the start, all who can come in so many steps.

    Also returns each lane's particles, with the step in which they would reach the entrance.
    """
    chance, lanes = SameChance(fast.dynamics, seed, []), {}
    for species, width in zip((EAST, NORTH), fast.geometry.shape, strict=True):
        for lane in range(width):
            lanes[species, lane] = []
            for tick in free_arrivals(chance, (species, lane), steps):
                x, y = (-2 - tick // TICKS, lane)[:: 1 if species == EAST else -1]
                lanes[species, lane].append((Particle(species, x, y, tick % TICKS), tick // TICKS))

    def rule_from_the_entrance_on(me, **arguments):
        return FORWARD if min(me.x, me.y) < -1 else fast.dynamics.rule.function(me, **arguments)

    rule = fast.dynamics.rule and fast.dynamics.rule._replace(function=rule_from_the_entrance_on)
    dynamics = fast.dynamics._replace(geometry=fast.geometry._replace(lead=steps + 2), rule=rule)
    plain = PlainLattice(dynamics, chance, [particle for lane in lanes.values() for particle, _ in lane])
    plain.entrance, plain.lane_at, plain.due = {}, {}, {}
    return plain, lanes


def wandering(me, forward):
    """It does not look behind it, where an infinite street shows nobody."""
    me.memory[0] += me.look(1, 0) + me.look(2, 1)
    return FORWARD if me.random() < forward else MOVES[int(me.memory[0]) % 5]


@pytest.mark.parametrize("update", [FS, AP])
@pytest.mark.parametrize(
    ("shape", "streets", "exits", "rule"),
    [
        pytest.param((1, 1), (0.7, 0.7), (1.0, 1.0), None, id="one site"),
        pytest.param((4, 4), (0.45, 0.45), (1.0, 1.0), None, id="square"),
        pytest.param((2, 5), (0.5, 0.2), (0.6, 0.9), None, id="unequal"),
        pytest.param((3, 2), (0.4, 0.3), (1.0, 0.8), (wandering, {"forward": 0.8}), id="restless"),
        pytest.param((2, 3), (0.3, 0.3), (1.0, 1.0), ("traffic_light", {"period": 7}), id="lights"),
    ],
)
def test_an_infinite_street_has_the_history_of_a_lead_in_that_no_queue_fills(
    update, shape, streets, exits, rule
):
    geometry, steps = Geometry.crossing(*shape, 1), 130
    dynamics = Dynamics(
        update, geometry, streets, 1.0, *exits, rule and checked_rule(*rule), is_infinite=True
    )
    fast = empty_lattice(dynamics, np.random.default_rng(5))
    (plain, lanes), compared = long_streets(fast, 5, steps), []
    for time in range(steps):
        fast.advance(1)
        step(plain, fast)
        assert np.array_equal(fast.lattice(), plain.lattice()[-shape[0] - 1 :, -shape[1] - 1 :])
        for (species, lane), particles in lanes.items():
            for particle, due in particles:
                if min(particle.x, particle.y) == -1:
                    compared.append(time - due)
                    assert fast.delays()[species - EAST][lane] == time - due
    assert max(compared) > 8
