"""The compiled mean-field equations. `plain_fields` states them readably."""

import numpy as np

from .._jit.compiler import inlined, kernel
from .._model.geometry import Geometry
from .arrivals import new_streams, uniform
from .state import LATEST_TIME, State, checked

Neighbours = tuple[np.ndarray, np.ndarray]
# The gaps between stripes empty exponentially, and subnormal numbers are many times slower on some CPUs.
_NEGLIGIBLE = 1e-150


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for x in range(len(source)):
        target[x] = source[x]


@kernel
def _wrap(fields: np.ndarray) -> None:
    M, M_north = fields.shape[1] - 2, fields.shape[2] - 2
    for species in range(2):
        field = fields[species]
        _copy(field[M], field[0])
        _copy(field[1], field[M + 1])
        for y in range(1, M + 1):
            field[y, 0], field[y, M_north + 1] = field[y, M_north], field[y, 1]


@inlined
def _full_row(new: np.ndarray, own: Neighbours, other: Neighbours) -> int:
    """A new row, from this species behind and here and the other here and ahead. Counts densities above 1."""
    (behind, here), (crossing, ahead), too_dense = own, other, 0
    for x in range(len(new)):
        density = (1 - crossing[x]) * behind[x] + ahead[x] * here[x]
        new[x] = density if density > _NEGLIGIBLE else 0.0
        too_dense += density > 1  # None can turn negative before one has passed 1.
    return too_dense


@inlined
def _linearised_row(new: np.ndarray, own: Neighbours, other: Neighbours, eta: float) -> None:
    (behind, here), (crossing, ahead) = own, other
    for x in range(len(new)):
        new[x] = (1 - eta) * behind[x] + eta * (here[x] + ahead[x] - crossing[x])


@inlined
def _step(E: np.ndarray, N: np.ndarray, old: np.ndarray, linearised: bool, eta: float) -> int:
    """Step in place, with the rows that are still needed kept in `old`. Counts the densities above 1."""
    too_dense = 0
    _copy(N[0], old[1])
    for y in range(1, len(E) - 1):
        east, north, south = old[0], old[1 + y % 2], old[2 - y % 2]
        _copy(E[y], east)
        _copy(N[y], north)
        of_east = E[y, 1:-1], (east[:-2], east[1:-1]), (north[1:-1], north[2:])
        of_north = N[y, 1:-1], (south[1:-1], north[1:-1]), (east[1:-1], E[y + 1, 1:-1])
        if linearised:
            _linearised_row(*of_east, eta)
            _linearised_row(*of_north, eta)
        else:
            too_dense += _full_row(*of_east) + _full_row(*of_north)
    return too_dense


@kernel
def _advance(
    fields: np.ndarray,
    old: np.ndarray,
    streams: np.ndarray,
    eta: float,
    torus: bool,
    linearised: bool,
    steps: int,
) -> int:
    """Make steps. Returns the step, counted from 1, in which a density left [0, 1]; or 0."""
    E, N, M, M_north = fields[0], fields[1], fields.shape[1] - 2, fields.shape[2] - 2
    for step in range(steps):
        if not torus:
            for lane in range(M):
                E[lane + 1, 0] = eta * (0.5 + uniform(streams, lane))
            for lane in range(M_north):
                N[0, lane + 1] = eta * (0.5 + uniform(streams, M + lane))
        too_dense = _step(E, N, old, linearised, eta)
        if torus:
            _wrap(fields)
        if too_dense:
            return step + 1
    return 0


class Fields:
    """The densities of E and N, as a `loop.Engine`. They stand still once one has left [0, 1].

    The linearised equations have an arbitrary amplitude, so nothing stops them.
    """

    def __init__(
        self, geometry: Geometry, eta: float, rng: np.random.Generator, linearised: bool = False
    ) -> None:
        """The geometry is a torus, or a crossing with no lead-ins."""
        (M, M_north), torus = geometry.shape, geometry.is_torus
        self.geometry, self.size, self.torus = geometry, geometry.area, torus
        self._dynamics = float(eta), torus, linearised
        self.time = 0
        self.left_at = 0  # the time at which a density left [0, 1]; 0 while none has
        # [species, y + 1, x + 1]. The border holds the last inflow, and what lies beyond the exits.
        self.bordered = np.full((2, M + 2, M_north + 2), eta if linearised else 0.0)
        self.square = self.bordered[:, 1:-1, 1:-1]
        self._old_rows = np.zeros((3, M_north + 2))
        self._streams = new_streams(rng, M + M_north)
        if torus:
            self.place(rng.uniform(eta / 2, 3 * eta / 2, self.square.shape))

    def place(self, square: np.ndarray) -> None:
        """Replace the densities, which are indexed [species, y, x]."""
        self.square[:] = square
        if self.torus:
            _wrap(self.bordered)

    def advance(self, steps: int) -> None:
        if not self.left_at:
            step = _advance(self.bordered, self._old_rows, self._streams, *self._dynamics, steps)
            self.left_at = self.time + step if step else 0
        self.time += steps

    def state(self) -> State:
        return {
            "time": np.array(self.time, np.int64),
            "left_at": np.array(self.left_at, np.int64),
            "densities": self.square.copy(),
            "streams": self._streams.copy(),
        }

    def restore(self, state: State) -> None:
        time = int(checked(state, "time", (), LATEST_TIME))
        left_at = int(checked(state, "left_at", (), time))
        streams = checked(state, "streams", self._streams.shape, 2**64 - 1)
        square = np.asarray(state.get("densities", ()))
        if square.shape != self.square.shape or square.dtype.kind != "f" or not np.isfinite(square).all():
            raise ValueError(f"densities must be finite numbers of the shape {self.square.shape}")
        self.time, self.left_at, self._streams[:] = time, left_at, streams
        self.place(square)
