"""The fast engines of the open crossing against the plain one, and the laws that both must obey."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from crossflow._engines.arrivals import TICKS, draw_gap, draw_offers, mean_gap, new_streams
from crossflow._engines.parallel import ParallelCrossing
from crossflow._engines.plain import PlainCrossing
from crossflow._engines.shuffle import ShuffleCrossing
from crossflow._model import EAST, NORTH, Update

FAST = {Update.FROZEN_SHUFFLE: ShuffleCrossing, Update.ALTERNATING_PARALLEL: ParallelCrossing}
both_updates = pytest.mark.parametrize("update", Update)
seeds = st.integers(0, 2**32)
alphas = st.sampled_from([0.0, 0.03, 0.1, 0.3, 0.6, 0.95])


def plain_twin(update, fast, alpha_pair, seed):
    """A plain crossing that draws from the streams that `fast` started with."""
    rng = np.random.default_rng(seed)
    streams = {EAST: new_streams(rng, fast.M), NORTH: new_streams(rng, fast.M)}
    alpha = dict(zip((EAST, NORTH), alpha_pair, strict=True))
    words, asked = {}, Counter()

    def gap(lane):
        return draw_gap(streams[lane[0]], lane[1], fast._means[lane[0] - EAST])

    def offer(lane):
        species, index = lane
        batch, bit = divmod(asked[lane], 64)
        asked[lane] += 1
        if (species, batch) not in words:
            words[species, batch] = np.zeros_like(streams[species])
            draw_offers(streams[species], alpha[species], words[species, batch])
        return int(words[species, batch][index]) >> bit & 1

    return PlainCrossing(update, fast.M, fast.lead, gap if update is Update.FROZEN_SHUFFLE else offer)


def compare(update, M, lead, alpha_pair, seed, strides, every=1, fast=None):
    """Run both engines, and compare lattice, entries, exits and regional counts after each stride."""
    fast = fast or FAST[update](M, lead, alpha_pair, np.random.default_rng(seed))
    plain = plain_twin(update, fast, alpha_pair, seed)
    labels = np.random.default_rng(seed).integers(-1, 3, (M, M))
    regions, counts, expected = fast.regions(labels, 3), np.zeros((3, 4), np.int64), np.zeros((3, 4), int)
    fast.watch(every, regions, counts)
    for stride in strides:
        fast.advance(stride)
        for _ in range(stride):
            watched = plain.time % every == 0
            plain.step()
            for species, (x, y), hopped in plain.attempts if watched else []:
                if x >= 0 and y >= 0 and labels[y, x] >= 0:
                    expected[labels[y, x], 2 * (species - EAST)] += 1
                    expected[labels[y, x], 2 * (species - EAST) + 1] += not hopped
        assert np.array_equal(fast.lattice(), plain.lattice(lead))
        assert np.array_equal(counts, expected)
        assert list(fast.entries) == [plain.entries[EAST], plain.entries[NORTH]]
        assert list(fast.exits()) == [plain.exits[EAST], plain.exits[NORTH]]
    return plain


@both_updates
@given(M=st.integers(1, 21), lead=st.integers(1, 12), east=alphas, north=alphas, seed=seeds)
@example(M=1, lead=1, east=0.6, north=0.6, seed=0)
@example(M=1, lead=70, east=0.95, north=0.95, seed=0)
def test_fast_equals_plain_at_every_step(update, M, lead, east, north, seed):
    compare(update, M, lead, (east, north), seed, [1] * (2 * (M + lead) + 70))


@both_updates
@pytest.mark.parametrize("width", [7, 8, 9, 31, 32, 33, 63, 64, 65, 127, 128, 129])
def test_fast_equals_plain_around_word_and_vector_widths(update, width):
    plain = compare(update, width - 2, 2, (0.07, 0.09), width, [1] * (width + 25))
    assert min(plain.exits[EAST], plain.exits[NORTH]) > 0


@both_updates
@given(
    M=st.integers(1, 40),
    east=alphas,
    north=alphas,
    seed=seeds,
    strides=st.lists(st.integers(1, 27), min_size=4, max_size=7),
    every=st.sampled_from([1, 3, 8, 20]),
)
def test_many_steps_in_one_call_equal_single_steps(update, M, east, north, seed, strides, every):
    compare(update, M, 3, (east, north), seed, strides, every)


@both_updates
def test_fast_equals_plain_in_a_jam(update):
    plain = compare(update, 33, 4, (0.9, 0.9), 5, [1] * 150 + [8] * 10, every=8)
    # Frozen shuffle locks the square. Alternating parallel keeps it moving, and queues up before it.
    queueing = [not hopped for _, site, hopped in plain.attempts if min(site) < 0]
    assert np.mean(queueing) > 0.25


def test_equal_phases_keep_a_free_flow_free():
    fast = ShuffleCrossing(12, 3, (0.5, 0.0), np.random.default_rng(1))
    # Gaps of a tick or so make most neighbours tie.
    fast._means = (1 / TICKS, math.inf)
    fast.streams = tuple(new_streams(rng, 12) for rng in [np.random.default_rng(1)] * 2)
    fast._state.due[0, :12] = [draw_gap(fast.streams[0], lane, 1 / TICKS) for lane in range(12)]
    plain = compare(Update.FROZEN_SHUFFLE, 12, 3, (0.5, 0.0), 1, [1] * 30, fast=fast)
    assert any(p.phase == plain.occupant[x + 1, y].phase for (x, y), p in plain.occupant.items() if x < 11)
    assert all(hopped for *_, hopped in plain.attempts)


@both_updates
@given(M=st.integers(1, 12), east=alphas, north=alphas, seed=seeds)
def test_exclusion_and_conservation(update, M, east, north, seed):
    fast = FAST[update](M, 2, (east, north), np.random.default_rng(seed))
    plain, inside = plain_twin(update, fast, (east, north), seed), {}
    for _ in range(60):
        plain.step()
        # Follow the particles themselves: one that was hopped on would be lost from `occupant`.
        inside |= {id(p): p for p in plain.occupant.values()}
        inside = {key: p for key, p in inside.items() if p.x < M and p.y < M}
        assert len({(p.x, p.y) for p in inside.values()}) == len(inside)
        assert Counter(p.species for p in inside.values()) == plain.entries - plain.exits


@both_updates
@given(M=st.integers(1, 90), alpha=st.floats(0.2, 0.99), street=st.sampled_from([0, 1]), seed=seeds)
def test_nobody_is_blocked_when_one_street_is_empty(update, M, alpha, street, seed):
    fast = FAST[update](M, 5, (0.0, alpha) if street else (alpha, 0.0), np.random.default_rng(seed))
    counts = np.zeros((1, 4), np.int64)
    fast.watch(1, fast.regions(np.zeros((M, M)), 1), counts)
    fast.advance(400)
    assert [count > 0 for count in counts[0]] == [not street, False, bool(street), False]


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
