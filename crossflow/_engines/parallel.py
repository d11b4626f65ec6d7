"""Alternating parallel: the arrays that its kernel works on, and their state."""

import numpy as np

from .._jit.simd import aligned_zeros
from .._model.rules import Rules
from .arrivals import STEPS_PER_WORD
from .bitboards import BitLattice, packed, unpacked
from .coins import odds
from .parallel_kernel import Coins, Layout, make_steps
from .state import State, checked
from .tally import new_boards


class ParallelLattice(BitLattice):
    def __init__(self, rules: Rules, rng: np.random.Generator) -> None:
        super().__init__(rules, rng)
        strips, rows = -(-self.width // 64), -(-self.width // 8) * 8
        self._boards, self._first_x = new_boards(strips * rows, rules.has_coins), 64 * strips - self.width
        self._state = Layout(
            east=aligned_zeros((strips + 1) * rows, np.uint64),
            north=aligned_zeros((strips + 1) * rows, np.uint64),
            inflow=aligned_zeros(rows, np.uint64),
            east_offers=aligned_zeros(rows, np.uint64),
            north_offers=np.zeros((STEPS_PER_WORD, strips), np.uint64),
            drawn=aligned_zeros(rows, np.uint64),
            boards=self._boards,
            entries=self.entries,
            time=self._time,
            strips=strips,
            rows=rows,
            first_x=self._first_x,
            first_y=rows - self.width,
            lead=self.lead,
        )
        self._coins = None
        if rules.has_coins:
            self._coins = Coins(
                key=self.key,
                miss_probability=1.0 - rules.hop_probability,
                exit_odds=odds(rules.exit_probability),
                unlucky=aligned_zeros(strips * rows, np.uint64),
                streams=aligned_zeros(8, np.uint64),
                tosses=aligned_zeros(strips * rows + 16, np.uint64),
            )

    def advance(self, steps: int) -> None:
        make_steps(self._state, self._coins, self.streams, self.rules.alphas, steps, *self._watch)

    def _rows(self, board: np.ndarray) -> np.ndarray:
        s = self._state
        return board.reshape(-1, s.rows)[: s.strips, s.first_y :].T

    def _positions(self) -> np.ndarray:
        s, along = self._state, np.arange(self.width, dtype=np.int32)
        x, y = along + s.first_x, along + s.first_y
        return (x // 64 * s.rows * 64 + x % 64) + 64 * y[:, None]

    def _scheme_state(self, sites: np.ndarray) -> State:
        if self.rules.is_torus:
            return {}
        s = self._state
        east, north = unpacked(s.east_offers[-self.M :, None]).T, unpacked(s.north_offers)[:, -self.M :]
        return {"offers": np.array([east, north])}

    def _check_scheme_state(self, state: State, sites: np.ndarray, time: int) -> None:
        if not self.rules.is_torus:
            checked(state, "offers", (2, STEPS_PER_WORD, self.M), 1)

    def _place(self, state: State, sites: np.ndarray) -> None:
        super()._place(state, sites)
        if not self.rules.is_torus:
            s, (east, north) = self._state, state["offers"]
            s.east_offers[-self.M :] = packed(east.T)[:, 0]
            s.north_offers[:] = packed(np.pad(north, ((0, 0), (s.first_x + self.lead, 0))))
