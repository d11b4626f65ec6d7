"""The general engine: the arrays that its kernels work on, and their state."""

import itertools
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba.core.errors import NumbaWarning
from numba.core.registry import cpu_target

from ..._jit.compiler import jit_enabled, kernel
from ..._jit.simd import aligned_zeros
from ..._model import EAST, EMPTY, NORTH, Update, for_update
from ..._model.dynamics import Dynamics
from ..._model.rule import FORWARD, MEMORY, WALL, Rule
from ..arrivals import NEVER, TICKS, Clocks
from ..chance import number, threshold
from ..editing import edited_state
from ..lattice import CompiledLattice
from ..loop import longest_chunk
from ..particle_list_kernel import BATCH, WHOLE_STEP
from ..phases import Phases
from ..plain import Particle, PlainMe
from ..state import MOST_COUNTED, State, checked, checked_ranks, stacked
from ..tally import EAST_ATTEMPTS, EAST_BLOCKED, EAST_MISSED, NO_REGION
from . import steps as kernels
from .entrances import Entrances
from .rule import RuleFailed, kernel_argument
from .rule_code import RuleCode
from .rule_errors import RuleError, turn_error
from .sites import (
    BLOCKED,
    ENTERED,
    ID,
    IN_LEAD,
    INVERSE_BITS,
    LANE,
    OCCUPANT,
    PHASE,
    PLACE,
    GeneralArrays,
    add_logged,
    mark_hops,
)

_KERNELS = {
    Update.FROZEN_SHUFFLE: kernels.frozen_shuffle,
    Update.ALTERNATING_PARALLEL: kernels.alternating_parallel,
    Update.RANDOM_SHUFFLE: kernels.random_shuffle,
    Update.RANDOM_SEQUENTIAL: kernels.random_sequential,
}
_TAGS = {"ids": ID, "lanes": LANE, "entered": ENTERED}
_number = kernel(number)


def _go_forward(me: Any) -> int:
    return FORWARD


class GeneralLattice(CompiledLattice):
    """A lattice whose particles have tags and follow a rule, under any update and in any geometry."""

    _no_regions = np.zeros(0, np.int32)

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        super().__init__(dynamics, rng)
        self._rule, self._failure = dynamics.rule or Rule(_go_forward, {}), ""
        self._is_parallel = dynamics.update is Update.ALTERNATING_PARALLEL
        self._overtime = np.zeros(1, np.int64)  # random sequential: by how much a turn outlasted its step
        stride, entrances = self._width + 1, sum(self._entrances)
        sites, most = (self._height + 1) * stride, self.size + entrances + 8
        grid = np.zeros(sites + 1, np.uint8)
        self._grid = grid[:-1].reshape(-1, stride)
        self._grid[-1] = self._grid[:, -1] = WALL
        self._arrays = GeneralArrays(
            grid=grid,
            particles=np.zeros(most, np.int64),
            listed=np.zeros(1, np.int64),
            tags=np.zeros((most, 4), np.int64),
            memory=np.zeros((most, MEMORY)),
            free_slots=np.zeros(most, np.int64),
            slot_counts=np.zeros(2, np.int64),
            next_id=np.zeros(1, np.int64),
            plans=np.zeros(most if self._is_parallel else 0, np.int64),
            drawn=aligned_zeros(BATCH, np.int64),
            log=np.zeros(most, np.int64),
            logged=np.zeros(1, np.int64),
            trips=np.zeros((64 * entrances + 4096, 5), np.int64),
            exits=np.zeros(1, np.int64),
            entries=self.entries,
            returns=np.zeros(2, np.int64),
            fault=np.zeros(2, np.int64),
            time=self._time,
            key=self.key,
            forward=np.array([1, stride]),
            stride=stride,
            inverse_stride=(1 << INVERSE_BITS) // stride + 1,
            lengths=(self.M_north, self.M),
            leads=self.geometry.leads,
            wall=sites - 1,
            beyond=sites,
            draws_apart=sites + entrances + 1,
            has_coins=int(dynamics.has_random_hops),
            hop_threshold=threshold(dynamics.hop_probability),
            exit_thresholds=(threshold(dynamics.exits[0]), threshold(dynamics.exits[1])),
        )
        self._phases = Phases(self) if dynamics.update.scheme.has_phases or dynamics.is_infinite else None
        self._inlets = self._new_entrances()
        if dynamics.is_infinite:
            self._start_infinite_streets()

    def _new_entrances(self) -> Entrances:
        east, north = map(float, self.dynamics.alphas)
        stopped = Clocks(self.streams, np.zeros(2), np.zeros((2, 0), np.int64), np.zeros((2, 0), np.bool_))
        return Entrances(
            lanes=self._entrances,
            alphas=(east, north),
            thresholds=(threshold(east), threshold(north)),
            clocks=self._phases.clocks if self._phases else stopped,
            offers=(
                aligned_zeros(len(self.streams[0]), np.uint64),
                aligned_zeros(len(self.streams[1]), np.uint64),
            ),
            delays=np.zeros((2, max(self._entrances)), np.int64),
            is_infinite=int(self.dynamics.is_infinite),
            queued_lanes=self.dynamics.queued_lanes,
            fresh=np.zeros(sum(self._entrances) + 1, np.int64),
            places=np.zeros(sum(self._entrances), np.int64),
        )

    def _start_infinite_streets(self) -> None:
        """Round the first arrivals to half steps if need be, and bring those of queued lanes to step 0."""
        for north, lanes in enumerate(self._entrances):
            due = self._inlets.clocks.due[north, :lanes]
            steps, comes = due // TICKS, due < NEVER
            if self._is_parallel:
                due[comes] = steps[comes] * TICKS + north
            early = np.where(comes & (np.arange(lanes) < self.dynamics.queued_lanes), steps, 0)
            due -= early * TICKS
            self._inlets.delays[north, :lanes] = -early

    def _kernel(self) -> tuple[Any, ...]:
        make_steps = for_update(self.dynamics.update, _KERNELS, "the general engine")
        overtime = [self._overtime] if make_steps is kernels.random_sequential else []
        return make_steps, self._arrays, self._inlets, *overtime, self._rule_argument

    @cached_property
    def _rule_argument(self) -> tuple[Any, ...]:
        if self.dynamics.rule:
            with jit_enabled():
                cpu_target.target_context.refresh()  # A user's code may need any part of numba's runtime.
        return kernel_argument(self._rule)

    def _bound_kernel(self, regions: np.ndarray, counts: np.ndarray) -> Callable[[int, int], None]:
        # numba would warn that it cannot cache a rule that uses a very large array.
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            return partial(self._make_checked_steps, super()._bound_kernel(regions, counts))

    def _make_checked_steps(self, make_steps: Callable[[int, int], None], every: int, steps: int) -> None:
        self._refuse_after_a_failure()
        try:
            make_steps(every, steps)
        except RuleFailed:
            self._failure = "its rule failed"
            error = turn_error(self._rule, RuleCode(self._rule.function).codes, self._failed_particle())
            self._failure = str(error)
            raise error from None

    def _refuse_after_a_failure(self) -> None:
        if self._failure:
            raise RuleError(f"this lattice stopped in the middle of a step; {self._failure}")

    def _failed_particle(self) -> PlainMe:
        """The particle for which the rule failed, with the lattice and the random numbers that it had."""
        s = self._arrays
        word, index = self._arrays.fault.tolist()
        lead_x, lead_y = self.geometry.leads
        sites, occupant = self.lattice(), {}
        for y, x in np.argwhere(sites).tolist():
            occupant[x - lead_x, y - lead_y] = Particle(int(sites[y, x]), x - lead_x, y - lead_y)
        y, x = divmod((word & PLACE) >> 1, s.stride)
        particle = occupant[x - lead_x, y - lead_y]
        particle.memory[:] = s.memory[word >> 32]
        stream = np.uint64(_number(self.key[0], self.time))
        draws = itertools.count(index + 2 * s.draws_apart, s.draws_apart)
        return PlainMe(
            particle, self.geometry, self.time, occupant, lambda: (_number(stream, next(draws)) >> 11) / 2**53
        )

    def lattice(self) -> np.ndarray:
        return self._grid[:-1, :-1] & OCCUPANT

    def _listed(self) -> np.ndarray:
        self._refuse_after_a_failure()
        return self._arrays.particles[: self._arrays.listed[0]]

    def _positions(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y, x = np.divmod((words & PLACE) >> 1, self._arrays.stride)
        return x - self.geometry.leads[0], y - self.geometry.leads[1]

    def particles(self) -> np.ndarray:
        """A row of id, species, x and y for each particle on the rectangle, in no order."""
        words = self._listed()
        words = words[words & IN_LEAD == 0]
        return np.stack(
            [self._arrays.tags[words >> 32, ID], EAST + (words & 1), *self._positions(words)], axis=1
        )

    def trips(self, steps: int) -> np.ndarray:
        """Advance. Returns a row of id, species, lane, entered and left for each particle that left."""
        ring, exits = self._arrays.trips, self._arrays.exits
        # Fewer than one particle leaves a lane in a step, so a chunk fills the ring at most to a quarter.
        chunk = min(len(ring) // (4 * sum(self._entrances) + 1), longest_chunk(self))
        parts = [ring[:0]]
        for done in range(0, steps, chunk):
            exits[0] = 0
            self.advance_and_watch_the_last(min(chunk, steps - done))
            parts.append(ring[np.arange(exits[0])])
        return np.concatenate(parts)

    def delays(self) -> tuple[np.ndarray, np.ndarray]:
        """On infinite streets, the delay of each eastbound lane and of each northbound one."""
        east, north = self._inlets.delays
        return east[: self.M].copy(), north[: self.M_north].copy()

    def travelled(self) -> np.ndarray:
        words = self._listed()
        (x, y), north = self._positions(words), words & 1
        return (x @ (1 - north), y @ north) + (self.entries - self._arrays.returns) * self.geometry.lengths

    def new_counts(self, *shape: int) -> np.ndarray:
        return np.zeros((*shape, EAST_MISSED + 2), np.int64)

    def regions(self, labels: np.ndarray, count: int) -> np.ndarray:
        laid_out = np.full(self._grid.shape, NO_REGION, np.int32)
        laid_out[-1 - labels.shape[0] : -1, -1 - labels.shape[1] : -1] = labels
        return laid_out.ravel()

    def add_last_counts(self, regions: np.ndarray, counts: np.ndarray) -> None:
        add_logged(self._arrays, regions, counts)

    def tally(self, steps: int) -> np.ndarray:
        area, chunk = self.geometry.area, longest_chunk(self)
        counts = self.new_counts(1, area)
        make_steps = self._bound_kernel(self.regions(np.arange(area).reshape(self._shape), area), counts)
        for done in range(0, steps, chunk):
            make_steps(1, min(chunk, steps - done))
        columns = counts[0].T.reshape(-1, *self._shape)
        attempts, blocked = columns[EAST_ATTEMPTS:EAST_MISSED:2], columns[EAST_BLOCKED:EAST_MISSED:2]
        return np.stack([attempts - blocked - columns[EAST_MISSED:], attempts], axis=1)

    def last_hops(self) -> np.ndarray:
        hopped, entered = np.zeros((2, len(self._arrays.grid)), np.bool_)
        mark_hops(self._arrays, hopped, entered)
        return hopped[:-1].reshape(self._grid.shape)[:-1, :-1]

    def start_with(self, square: np.ndarray, order: np.ndarray | None) -> None:
        state = edited_state(self.motion_state(), self.geometry, square)
        if order is not None:
            state["ranks" if "ranks" in state else "phases"] = order
        self.restore_motion_state(state)

    def _own_state(self, sites: np.ndarray) -> State:
        s, words = self._arrays, self._listed()
        ranks = np.argsort(words & PLACE)
        slots = words[ranks] >> 32
        state = {name: s.tags[slots, column] for name, column in _TAGS.items()}
        state |= {"memory": s.memory[slots], "next_id": s.next_id[0].copy(), "returns": s.returns.copy()}
        if self._phases:
            state |= self._phases.state(ranks if self.geometry.is_torus else s.tags[slots, PHASE])
        elif self._is_parallel:
            state["offer_words"] = stacked(self._inlets.offers)
        else:
            state |= {"ranks": ranks.astype(np.uint32), "overtime": self._overtime[0].copy()}
        if self.dynamics.is_infinite:
            state["delays"] = self._inlets.delays.copy()
        return state

    def _checked_tags(self, state: State, count: int, time: int) -> np.ndarray:
        tags = np.zeros((count, 4), np.int64)
        next_id = int(checked(state, "next_id", (), MOST_COUNTED))
        highest = {"ids": max(0, next_id - 1), "lanes": max(self._shape) - 1, "entered": time}
        for name, column in _TAGS.items():
            tags[:, column] = checked(state, name, (count,), highest[name])
        if len(np.unique(tags[:, ID])) < count:
            raise ValueError("ids must all differ")
        memory = np.asarray(state.get("memory", ()))
        if memory.shape != (count, MEMORY) or memory.dtype.kind != "f":
            raise ValueError(f"memory must be floats of the shape {(count, MEMORY)}")
        return tags

    def _place(self, state: State, sites: np.ndarray, time: int) -> None:
        s = self._arrays
        inlets = self._inlets
        y, x = np.nonzero(sites != EMPTY)
        count, north = len(x), sites[y, x] == NORTH
        tags = self._checked_tags(state, count, time)
        returns = checked(state, "returns", (2,), MOST_COUNTED)
        delays = inlets.delays
        if self.dynamics.is_infinite:
            delays = checked(state, "delays", inlets.delays.shape, MOST_COUNTED, lowest=-MOST_COUNTED)
            if (delays[:, inlets.queued_lanes :] < 0).any():
                raise ValueError("delays must not be negative, but in a queued lane")
        # Each branch checks before it changes anything.
        if self._phases:
            order = tags[:, PHASE] = self._phases.restore(state, sites, time)
        elif self._is_parallel:
            words = checked(state, "offer_words", stacked(inlets.offers).shape, 2**64 - 1)
            for own, given in zip(inlets.offers, words, strict=True):
                own[:] = given[: len(own)]
            order = tags[:, PHASE] = north
        else:
            order = checked_ranks(state, sites)
            self._overtime[0] = checked(state, "overtime", (), WHOLE_STEP)

        in_lead = (x < self.geometry.leads[0]) | (y < self.geometry.leads[1])
        words = np.arange(count) << 32 | np.where(in_lead, IN_LEAD, 0) | 2 * (y * s.stride + x) | north
        s.particles[:count], s.listed[0] = words[np.lexsort((tags[:, ID], order))], count
        s.tags[:count] = tags
        s.memory[:count] = state["memory"]
        s.slot_counts[:] = 0, count
        s.next_id[0], s.returns[:], inlets.delays[:] = state["next_id"], returns, delays
        self._grid[:-1, :-1] = sites

    def state(self) -> State:
        return {**self.motion_state(), "last_watched": self._arrays.log[: self._arrays.logged[0]].copy()}

    def restore(self, state: State) -> None:
        s = self._arrays
        length = min(np.size(state.get("last_watched", ())), len(s.log))
        log = checked(state, "last_watched", (length,), 16 * self._grid.size - 1).astype(np.int64)
        if (log & 7 > BLOCKED).any() or (s.grid[log >> 4] == WALL).any():
            raise ValueError("last_watched holds an attempt that cannot happen")
        self.restore_motion_state(state)
        s.log[: len(log)], s.logged[0] = log, len(log)
