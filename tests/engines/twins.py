"""A plain lattice that is given the random numbers of a fast one."""

import itertools
from types import SimpleNamespace

import numpy as np

from crossflow._engines import arrivals
from crossflow._engines.arrivals import draw_gap, mean_gap, new_streams
from crossflow._engines.plain import Particle, PlainLattice
from crossflow._jit.compiler import kernel
from crossflow._model import EAST, NORTH, Update
from crossflow._model.dynamics import Dynamics
from crossflow._model.geometry import Geometry
from crossflow._model.rule import DISPLACEMENTS, FORWARD

WORD = 2**64
draw_offers = kernel(arrivals.draw_offers)


def wyrand(stream, index):
    state = (stream + index * 0xA0761D6478BD642F) % WORD
    high, low = divmod(state * (state ^ 0xE7037ED1A0B428DB), WORD)
    return high ^ low


def succeeds(number, probability):
    return (number >> 11) / 2**53 < probability


class SameChance:
    """Says which of a fast engine's numbers goes with each event. It knows nothing of the dynamics."""

    def __init__(self, dynamics, seed, listed):
        rng, lanes = np.random.default_rng(seed), dynamics.geometry.entrances
        self.dynamics, self.lanes, self.listed = dynamics, lanes, listed
        self.streams = {EAST: new_streams(rng, lanes[0]), NORTH: new_streams(rng, lanes[1])}
        self.alpha = dict(zip((EAST, NORTH), dynamics.alphas, strict=True))
        self.means = {species: mean_gap(alpha) for species, alpha in self.alpha.items()}
        self.offers, (height, width) = {}, dynamics.geometry.whole_shape
        self.draws_apart = (height + 1) * (width + 1) + sum(lanes) + 1
        # Only the fast engine of alternating parallel deals out its random numbers in a way of its own.
        self.deals = dynamics.update is Update.ALTERNATING_PARALLEL and not dynamics.needs_general_engine

    def start_step(self, plain, key):
        self.time, self.turn, self.stream = plain.time, 0, wyrand(key, plain.time)
        if self.deals and self.dynamics.has_random_hops:
            by_strip = sorted(
                plain.occupant, key=lambda site: ((site[0] - self.dynamics.M_north) // 64, site[::-1])
            )
            streams = np.array([wyrand(self.stream, lane) for lane in range(8)], np.uint64)
            words = np.zeros((len(by_strip) // 512 + 1, 8), np.uint64)
            for batch in words:
                draw_offers(streams, 1.0 - self.dynamics.hop_probability, batch)
            self.fails = dict(
                zip(by_strip, np.unpackbits(words.view(np.uint8), bitorder="little"), strict=False)
            )

    def wait(self, lane):
        return draw_gap(self.streams[lane[0]], lane[1], self.means[lane[0]])

    def offer(self, lane):
        species, index = lane
        if self.dynamics.update is Update.RANDOM_SEQUENTIAL:
            return succeeds(self.left_over, self.alpha[species])
        if self.dynamics.update is Update.RANDOM_SHUFFLE:
            return succeeds(
                wyrand(self.stream, (species - EAST) * self.lanes[0] + index), self.alpha[species]
            )
        batch, bit = divmod(self.time, 64)
        if (species, batch) not in self.offers:
            self.offers[species, batch] = np.zeros_like(self.streams[species])
            draw_offers(self.streams[species], self.alpha[species], self.offers[species, batch])
        return int(self.offers[species, batch][index]) >> bit & 1

    def succeeds(self, particle, probability):
        dynamics, geometry, street = self.dynamics, self.dynamics.geometry, particle.species - EAST
        x, y = particle.x + geometry.leads[0], particle.y + geometry.leads[1]
        if not dynamics.has_random_hops:
            return True
        if not dynamics.update.scheme.has_fixed_order:
            return succeeds(self.left_over, probability)
        if not self.deals:
            return succeeds(wyrand(self.stream, self.site(particle.x, particle.y)), probability)
        along, lane = (x, y) if particle.species == EAST else (y, geometry.lengths[1] + x)
        if along == geometry.lengths[street] - 1 and not geometry.is_ring[street]:
            return succeeds(wyrand(self.stream, 8 + lane), probability)
        return not self.fails[particle.x, particle.y]

    def winner(self, target, rivals):
        moves = sorted(rivals)
        return rivals[moves[self._pick(self.draws_apart + self.site(*target), len(moves))]]

    def site(self, x, y):
        geometry = self.dynamics.geometry
        return (y + geometry.leads[1]) * (geometry.lengths[0] + 1) + x + geometry.leads[0]

    def numbers(self, particle):
        index = (
            self.site(particle.x, particle.y)
            if self.dynamics.update.scheme.has_fixed_order
            else self.turn - 1
        )
        draws = itertools.count(index + 2 * self.draws_apart, self.draws_apart)
        return lambda: (wyrand(self.stream, next(draws)) >> 11) / 2**53

    def _pick(self, index, count):
        chosen, self.left_over = divmod(wyrand(self.stream, index) * count, WORD)
        return chosen

    def shuffled(self, particles):
        inside, known = set(particles), set(self.listed)
        self.listed = line = [p for p in self.listed if p in inside] + [
            p for p in particles if p not in known
        ]
        for turn in range(len(line)):
            other = turn + self._pick(sum(self.lanes) + turn, len(line) - turn)
            line[turn], line[other] = line[other], line[turn]
            self.turn = turn + 1
            yield line[turn]

    def one_of(self, candidates):
        count = len(candidates) - sum(self.lanes)
        if count > len(self.listed):
            self.listed.append(candidates[count - 1])
        elif count < len(self.listed):
            (gone,) = set(self.listed) - set(candidates)
            self.listed[self.listed.index(gone)] = self.listed[-1]
            self.listed.pop()
        chosen = self._pick(self.turn, len(candidates))
        self.turn += 1
        return self.listed[chosen] if chosen < count else candidates[chosen]


def plain_twin(fast, seed, mean_gaps=None):
    """`fast` must be at time 0, and its streams must be the first numbers of a generator with this seed."""
    state = fast.motion_state()
    order = state.get("phases", state.get("ranks", np.zeros(np.count_nonzero(state["sites"]), int))).tolist()
    particles = [
        Particle(int(state["sites"][y, x]), x - fast.geometry.leads[0], y - fast.geometry.leads[1], phase)
        for (y, x), phase in zip(np.argwhere(state["sites"]).tolist(), order, strict=True)
    ]
    chance = SameChance(fast.dynamics, seed, sorted(particles, key=lambda p: p.phase))
    chance.means = mean_gaps or chance.means
    return PlainLattice(fast.dynamics, chance, particles)


def step(plain, fast):
    plain.chance.start_step(plain, int(fast.key[0]) if len(fast.key) else 0)
    plain.step()


def first_hops(plain, before):
    """Where a particle of `before`, a dict by site, hopped in the last step."""
    hops = np.zeros(plain.dynamics.geometry.shape, bool)
    has_moved = set()
    for particle, (x, y), move, outcome in plain.attempts:
        if outcome == "moved" and particle not in has_moved:
            has_moved.add(particle)
            if move == FORWARD and min(x, y) >= 0 and before.get((x, y)) is particle:
                hops[y, x] = True
    return hops


def hops_made(move, outcome):
    return DISPLACEMENTS[move][0] if outcome == "moved" else 0


def compare(fast, plain, strides, every=1):
    """Run both, and compare the lattices and all that is counted, after each stride."""
    labels = np.random.default_rng(0).integers(-1, 3, fast.geometry.shape)
    counts, expected, hops = fast.new_counts(3), fast.new_counts(3), fast.travelled()
    fast.watch(every, fast.regions(labels, 3), counts)
    last_hops = None
    for stride in strides:
        fast.advance(stride)
        for _ in range(stride):
            watched, before = plain.time % every == 0, dict(plain.occupant)
            step(plain, fast)
            last_hops = first_hops(plain, before) if watched else last_hops
            for particle, (x, y), move, outcome in plain.attempts:
                north, blocked, made = particle.species - EAST, outcome == "blocked", hops_made(move, outcome)
                hops[north] += made
                if watched and min(x, y) >= 0 and labels[y, x] >= 0:
                    expected[labels[y, x], [2 * north, 2 * north + 1]] += 1, blocked
                    if not blocked and made < 1:
                        expected[labels[y, x], 4 + north] += 1 - made
        assert fast.time == plain.time
        assert np.array_equal(fast.lattice(), plain.lattice())
        assert np.array_equal(counts, expected)
        assert np.array_equal(fast.last_hops()[fast.geometry.inside], last_hops)
        for street, is_ring in enumerate(fast.geometry.is_ring):
            if is_ring:
                assert fast.travelled()[street] == hops[street]
            else:
                assert fast.entries[street] == plain.entries[EAST + street]
    return plain


def compare_tallies(fast, plain, strides):
    for stride in strides:
        expected = np.zeros((2, 2, *fast.geometry.shape), int)
        for _ in range(stride):
            before = dict(plain.occupant)
            step(plain, fast)
            for particle, (x, y), move, outcome in plain.attempts:
                if min(x, y) >= 0:
                    expected[particle.species - EAST, :, y, x] += hops_made(move, outcome), 1
        assert np.array_equal(fast.tally(stride), expected)
        assert np.array_equal(fast.lattice(), plain.lattice())
        assert np.array_equal(fast.square(), plain.lattice()[fast.geometry.inside])
        assert np.array_equal(fast.last_hops()[fast.geometry.inside], first_hops(plain, before))


def plain_plane(update, particles):
    """A deterministic lattice with no entrances, too large for anyone to reach its edges."""
    certain = SimpleNamespace(succeeds=lambda *_: True, winner=lambda _, rivals: rivals[FORWARD])
    plain = PlainLattice(Dynamics(Update(update), Geometry.crossing(0, 0, 1)), certain, particles)
    plain.dynamics = plain.dynamics._replace(geometry=Geometry.crossing(1000, 1000, 1000))
    return plain
