"""The fast engines against the plain one, and the laws that both must obey."""

import math
import os
import subprocess
import sys
from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from crossflow._engines import parallel
from crossflow._engines.arrivals import TICKS, draw_gap, mean_gap, new_streams
from crossflow._engines.catalogue import empty_lattice, lattice_from, random_lattice
from crossflow._jit.bits import deposit, deposit_one_by_one
from crossflow._jit.compiler import inlined, kernel
from crossflow._jit.simd import load, total
from crossflow._model import EAST, NORTH, Update
from crossflow._model.dynamics import Dynamics
from crossflow._model.geometry import Geometry

from .twins import compare, compare_tallies, draw_offers, plain_twin, step

FS, AP, SHUFFLE, SEQUENTIAL = Update
# Each kernel, as an update and a hop probability.
BIT_KERNELS = [(FS, 1.0), (AP, 1.0), (AP, 0.8)]
every_kernel = pytest.mark.parametrize(
    ("update", "p"), [*BIT_KERNELS, (FS, 0.8), (SHUFFLE, 0.8), (SEQUENTIAL, 0.8)]
)
bit_kernels = pytest.mark.parametrize(("update", "p"), BIT_KERNELS)
seeds = st.integers(0, 2**32)
alphas = st.sampled_from([0.0, 0.03, 0.1, 0.3, 0.6, 0.95])


OPEN, CYLINDER, LYING_CYLINDER, TORUS = KINDS = [(False, False), (False, True), (True, False), (True, True)]
every_kind = pytest.mark.parametrize("is_ring", KINDS, ids=["open", "cylinder", "lying cylinder", "torus"])


def square(M, lead):
    return Geometry.crossing(M, M, lead) if lead else Geometry.torus(M, M)


def shaped(M, M_north, is_ring, lead):
    """A ring has two sites at least."""
    return Geometry(
        max(M, 1 + is_ring[1]), max(M_north, 1 + is_ring[0]), is_ring, 0 if all(is_ring) else lead
    )


def dynamics_of(update, p, geometry, streets=(0.1, 0.3)):
    return Dynamics(update, geometry, streets, p, 1.0 if p == 1 else 0.6)


def twins(dynamics, seed, density=0.0):
    """From a random start, in which the phases often tie."""
    rng, shape = np.random.default_rng([seed, 1]), dynamics.geometry.shape
    sites = (rng.random(shape) < density) * rng.integers(1, 3, shape, np.uint8)
    phases = rng.integers(9, size=np.count_nonzero(sites)) / 8.00001 if dynamics.update is FS else None
    fast = lattice_from(dynamics, sites, phases, np.random.default_rng(seed))
    assert np.array_equal(fast.square(), sites)
    return fast, plain_twin(fast, seed)


@every_kernel
@given(
    M=st.integers(1, 12),
    M_north=st.integers(1, 12),
    lead=st.integers(1, 6),
    east=alphas,
    north=alphas,
    seed=seeds,
    density=st.sampled_from([0, 0.2, 0.6, 1]),
)
@example(M=1, M_north=1, lead=1, east=0.6, north=0.6, seed=0, density=0)
@example(M=1, M_north=1, lead=70, east=0.95, north=0.95, seed=0, density=1)
def test_fast_equals_plain_at_every_step(update, p, M, M_north, lead, east, north, seed, density):
    dynamics = dynamics_of(update, p, Geometry.crossing(M, M_north, lead), (east, north))
    compare(*twins(dynamics, seed, density), [1] * (M + lead + 66))


@every_kernel
@given(
    M=st.integers(1, 14),
    M_north=st.integers(1, 14),
    is_ring=st.sampled_from([TORUS, CYLINDER, LYING_CYLINDER]),
    seed=seeds,
    density=st.sampled_from([0, 0.1, 0.25, 0.5, 0.9, 1]),
)
def test_fast_equals_plain_at_every_step_on_rings(update, p, M, M_north, is_ring, seed, density):
    compare(*twins(dynamics_of(update, p, shaped(M, M_north, is_ring, 2)), seed, density), [1] * 30)


@every_kernel
@every_kind
def test_fast_equals_plain_on_awkward_shapes(update, p, is_ring):
    """Every side stands once on each axis, against a thin street. A lead-in brings it to the same length."""
    rng = np.random.default_rng([list(Update).index(update), *is_ring])
    shapes = [(side, int(rng.integers(1, 4))) for side in (1, 2, 62, 63, 64, 65, 129, 300)]
    wide = rng.choice([62, 63, 64, 65], 2).tolist()
    for seed, shape in enumerate([*shapes, *(shape[::-1] for shape in shapes), wide]):
        dynamics = dynamics_of(update, p, shaped(*shape, is_ring, lead=1))
        fast, plain = twins(dynamics, seed, 0.2)
        compare(fast, plain, [1, 2] if shape is wide else [1, 1, 4])
        compare_tallies(fast, plain, [3])


@every_kind
@pytest.mark.parametrize("p", [1.0, 0.8])
def test_alternating_parallel_equals_plain_across_bands_of_rows(p, is_ring, monkeypatch):
    compare(*twins(dynamics_of(AP, p, shaped(parallel._TALLEST_BAND + 9, 3, is_ring, 1)), 0, 0.3), [1, 3])
    monkeypatch.setattr(parallel, "_TALLEST_BAND", 16)
    for seed, shape in enumerate([(17, 5), (50, 2), (33, 64), (20, 130)]):
        fast, plain = twins(dynamics_of(AP, p, shaped(*shape, is_ring, lead=1 + seed)), seed, 0.3)
        assert fast._arrays.band_height < fast._arrays.rows
        compare(fast, plain, [1, 1, 6])
        compare_tallies(fast, plain, [3])


@pytest.mark.slow
def test_no_kernel_leaves_its_arrays_on_awkward_shapes():
    """With this setting numba checks every index, and so do the vectors."""
    tests = (
        "test_fast_equals_plain_on_awkward_shapes",
        "test_alternating_parallel_equals_plain_across_bands_of_rows",
        "test_a_vector_beyond_an_array_is_caught",
    )
    command = [sys.executable, "-m", "pytest", "-q", *(f"{__file__}::{name}" for name in tests)]
    child = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stdout
    assert "skipped" not in child.stdout


@inlined
def _sum_of_a_vector(words, start):
    return total(load(words, start)) + words[start + 8]


@kernel
def _through_a_helper(words, start):
    return _sum_of_a_vector(words, start)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="the test above runs it, with bounds checks on")
def test_a_vector_beyond_an_array_is_caught():
    assert _through_a_helper(np.ones(9, np.uint64), 0) == 9
    for start in -1, 1, 2:
        with pytest.raises(IndexError):
            _through_a_helper(np.ones(9, np.uint64), start)


@every_kernel
@every_kind
def test_a_tally_equals_the_plain_counts(update, p, is_ring):
    """The longest one is past what a byte holds, on a lattice where some stand still for good."""
    compare_tallies(*twins(dynamics_of(update, p, shaped(7, 5, is_ring, 2)), 1, 0.3), [1, 2, 7, 8, 33])
    compare_tallies(*twins(dynamics_of(update, p, shaped(2, 3, is_ring, 1), (0.95, 0.95)), 2, 0.9), [600])


@pytest.mark.parametrize("update", Update)
@pytest.mark.parametrize(("p", "beta"), [(1.0, 1.0), (1.0, 0.3), (0.5, 1.0), (0.999, 0.0)])
def test_either_probability_works_alone(update, p, beta):
    plain = compare(*twins(Dynamics(update, square(7, 2), (0.2, 0.1), p, beta), 3), [1] * 60)
    assert (plain.exits.total() > 0) == (beta > 0)


@bit_kernels
@pytest.mark.parametrize("width", [7, 8, 9, 31, 32, 33, 62, 63, 64, 65, 127, 128, 129])
def test_fast_equals_plain_around_word_and_vector_widths(update, p, width):
    plain = compare(*twins(dynamics_of(update, p, square(width - 2, 2), (0.07, 0.09)), width, 0.15), [1] * 25)
    assert min(plain.exits[EAST], plain.exits[NORTH]) > 0
    compare(*twins(Dynamics(update, square(width, 0), hop_probability=p), width, 0.25), [1] * 12)


@every_kernel
@given(
    M=st.integers(2, 12),
    is_ring=st.sampled_from(KINDS),
    seed=seeds,
    strides=st.lists(st.integers(1, 27), min_size=3, max_size=5),
    every=st.sampled_from([1, 3, 8, 20]),
)
def test_many_steps_in_one_call_equal_single_steps(update, p, M, is_ring, seed, strides, every):
    compare(*twins(dynamics_of(update, p, shaped(M, 7, is_ring, 3)), seed, 0.2), strides, every)


@pytest.mark.parametrize("update", [FS, AP])
def test_fast_equals_plain_in_a_jam(update):
    plain = compare(*twins(Dynamics(update, square(33, 4), (0.9, 0.9)), 5), [1] * 150 + [8] * 10, every=8)
    # Frozen shuffle locks the square. Alternating parallel keeps it moving, and queues up before it.
    assert np.mean([outcome == "blocked" for _, site, _, outcome in plain.attempts if min(site) < 0]) > 0.25


@pytest.mark.parametrize("beta", [1.0, 1 - 1e-12])
def test_equal_phases_keep_a_free_flow_free(beta):
    fast = empty_lattice(Dynamics(FS, square(12, 3), (0.5, 0.0), 1.0, beta), np.random.default_rng(1))
    # Gaps of a tick or so make most neighbours tie.
    fast._phases.clocks.means[:] = 1 / TICKS, math.inf
    fast.streams[0][:] = new_streams(np.random.default_rng(1), 12)
    fast._phases.clocks.due[0, :12] = [draw_gap(fast.streams[0], lane, 1 / TICKS) for lane in range(12)]
    plain = compare(fast, plain_twin(fast, 1, {EAST: 1 / TICKS, NORTH: math.inf}), [1] * 30)
    assert any(p.phase == plain.occupant[x + 1, y].phase for (x, y), p in plain.occupant.items() if x < 11)
    assert {outcome for *_, outcome in plain.attempts} == {"moved"}


@pytest.mark.parametrize("update", Update)
@given(M=st.integers(1, 8), east=alphas, north=alphas, seed=seeds)
def test_exclusion_and_conservation(update, M, east, north, seed):
    (fast, plain), inside = twins(dynamics_of(update, 0.9, square(M, 2), (east, north)), seed), set()
    for _ in range(30):
        step(plain, fast)
        # Follow the particles themselves: one that was hopped on would be lost from `occupant`.
        inside |= {*plain.occupant.values()}
        for p, site, _, outcome in plain.attempts:
            if outcome == "moved" and site[p.species - EAST] == M - 1:
                inside.discard(p)
        assert len({(p.x, p.y) for p in inside}) == len(inside)
        assert Counter(p.species for p in inside) == plain.entries - plain.exits


@pytest.mark.parametrize("update", [FS, AP, SHUFFLE])
@given(M=st.integers(1, 90), alpha=st.floats(0.2, 0.99), street=st.sampled_from([0, 1]), seed=seeds)
def test_nobody_is_blocked_when_one_street_is_empty(update, M, alpha, street, seed):
    fast = empty_lattice(
        Dynamics(update, square(M, 5), (0.0, alpha) if street else (alpha, 0.0)), np.random.default_rng(seed)
    )
    counts = fast.new_counts(1)
    fast.watch(1, fast.regions(np.zeros((M, M)), 1), counts)
    fast.advance(200)
    assert [count > 0 for count in counts[0]] == [not street, False, bool(street), False]


@every_kernel
@every_kind
def test_a_restored_engine_goes_on_as_the_first(update, p, is_ring):
    first, _ = twins(dynamics_of(update, p, shaped(41, 70, is_ring, 3), (0.2, 0.1)), 1, 0.2)
    second, _ = twins(first.dynamics, 2, 0.5)
    first.advance_and_watch_the_last(77)
    second.advance(5)
    second.restore(first.state())
    assert np.array_equal(first.last_hops(), second.last_hops())
    for engine in first, second:
        engine.advance(100)
    np.testing.assert_equal(first.motion_state(), second.motion_state())


@every_kernel
@every_kind
def test_a_faulty_state_is_refused_by_name_and_changes_nothing(update, p, is_ring):
    engine, _ = twins(dynamics_of(update, p, shaped(9, 5, is_ring, 3), (0.2, 0.1)), 1, 0.3)
    engine.advance_and_watch_the_last(9)
    state = engine.state()
    for name, array in state.items():
        for faulty in [array[None], array.astype(float), -1 - array.astype(np.int64).clip(0)][
            : 2 + bool(array.size)
        ]:
            with pytest.raises(ValueError, match=name):
                engine.restore(state | {name: faulty})
    np.testing.assert_equal(engine.state(), state)


@pytest.mark.parametrize("update", Update)
def test_particles_are_dropped_on_a_torus_at_random(update):
    state = random_lattice(
        Dynamics(update, square(200, 0)), (0.1, 0.1), np.random.default_rng(0)
    ).motion_state()
    taken = np.flatnonzero(state["sites"])
    for species in EAST, NORTH:
        own = state["sites"].ravel()[taken] == species
        assert own.sum() == 4000
        assert stats.kstest(taken[own] / 200**2, "uniform").pvalue > 1e-3
        if update is FS:
            assert stats.kstest(state["ranks"][own] / 8000, "uniform").pvalue > 1e-3
            assert stats.pearsonr(state["ranks"][own], taken[own]).pvalue > 1e-3


@kernel
def _deposit(bits, places):
    return deposit(bits, places)


@given(bits=st.integers(0, 2**64 - 1), places=st.integers(0, 2**64 - 1))
def test_a_cpu_without_the_instruction_deals_the_same_bits(bits, places):
    words = np.uint64(bits), np.uint64(places)
    assert _deposit(*words) == deposit_one_by_one(*words)


@pytest.mark.parametrize("alpha", [0.003, 0.09, 0.5, 0.8])
def test_arrivals_have_the_right_statistics(alpha):
    streams = new_streams(np.random.default_rng(0), 20_000)
    words = np.zeros_like(streams)
    draw_offers(streams, alpha, words)
    bits = np.unpackbits(words.view(np.uint8)).astype(float)
    assert abs(bits.mean() - alpha) < 4 * math.sqrt(alpha * (1 - alpha) / bits.size)
    for lag in (1, 64):
        assert abs(np.corrcoef(bits[lag:], bits[:-lag])[0, 1]) < 4 / math.sqrt(bits.size)
    gaps = np.array([draw_gap(streams, 0, mean_gap(alpha)) for _ in range(50_000)]) / TICKS
    assert abs(gaps.mean() * -math.log(1 - alpha) - 1) < 4 / math.sqrt(gaps.size)
    assert abs((gaps < 1).mean() - alpha) < 4 * math.sqrt(alpha * (1 - alpha) / gaps.size)
