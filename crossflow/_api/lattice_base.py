"""What a lattice in the user's hands can do, whatever its geometry."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._engines.arrivals import TICKS
from .._engines.catalogue import empty_lattice, lattice_from, random_lattice
from .._engines.lattice import CompiledLattice
from .._engines.loop import longest_chunk
from .._engines.state import LATEST_TIME, State, checked
from .._experiments.shared.identity import digest, key_values, parameters
from .._input.messages import refuse_several, validated
from .._input.values import InputError, as_seed, as_whole, user_path
from .._model import EMPTY, update_name
from .._store.archive import write_lattice
from .._store.parquet import PathLike
from .lattice_input import (
    CrossingKeys,
    LatticeKeys,
    check_one_start,
    checked_phases,
    checked_start,
    with_shape_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OTHER_ARGUMENTS = "seed", "start", "start_phases"  # of a lattice, beside the keys of its dynamics


def generator(entropy: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(entropy))


def usual_start(point: LatticeKeys, rng: np.random.Generator) -> CompiledLattice:
    """The engine of these keys without a `start`: open streets are empty, and rings are filled at random."""
    if isinstance(point, CrossingKeys):
        return empty_lattice(point.dynamics, rng)
    return random_lattice(point.dynamics, point.densities, rng)


@dataclass(frozen=True, eq=False)
class Tally:
    """Whole numbers for each site, indexed [y, x]. A hop counts at the site that it starts from."""

    east_hops: np.ndarray
    east_attempts: np.ndarray
    north_hops: np.ndarray
    north_attempts: np.ndarray


class BaseLattice:
    """The methods that Crossing, Torus and Cylinder share."""

    _name: ClassVar[str]
    _keys_model: ClassVar[type[LatticeKeys]]
    _densities: ClassVar[tuple[str, ...]]  # the keys that place the first particles, unless `start` does
    _phase_of_rank: np.ndarray | None  # on a torus, whose engine keeps only the order of the phases

    def _begin(
        self,
        seed: int = 0,
        start: ArrayLike | None = None,
        start_phases: ArrayLike | None = None,
        **keys: Any,
    ) -> None:
        refuse_several("seed", seed)
        sites = None if start is None else checked_start(start)
        point = validated(self._keys_model, with_shape_of(sites, keys), nearby=_OTHER_ARGUMENTS)
        check_one_start(point, self._densities, sites)
        rng = generator(int(digest([self._name, parameters(point), as_seed(seed)]), 16))
        phases = checked_phases(start_phases, sites, point.update)
        if sites is None:
            self._hold(point, as_seed(seed), usual_start(point, rng))
            return
        if phases is None and point.update.scheme.has_phases:
            phases = rng.random(np.count_nonzero(sites))
        self._hold(point, as_seed(seed), lattice_from(point.dynamics, sites, phases, rng))
        if phases is not None and point.dynamics.geometry.is_torus:
            self._phase_of_rank = np.sort(phases)

    def _hold(self, point: LatticeKeys, seed: int, engine: CompiledLattice) -> None:
        self._point, self._seed, self._engine = point, seed, engine
        self._phase_of_rank, self._longest_chunk = None, longest_chunk(engine)
        # The engine knows only of the steps that it has made itself.
        self._earlier_hops = np.zeros((point.M, -(-point.M_north // 8)), np.uint8)
        self._held_since = engine.time

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name.lower() in map(str.lower, [*self.parameters, *_OTHER_ARGUMENTS]):
            raise AttributeError(
                f"{name} cannot be changed, since a lattice keeps the keys that it was made with; "
                f"make a new {type(self).__name__} with start=lattice.sites"
            )
        super().__setattr__(name, value)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys of the dynamics, with their defaults filled in."""
        return key_values(self._point)

    @property
    def time(self) -> int:
        """The steps made so far."""
        return self._engine.time

    def _checked_steps(self, n: int) -> int:
        try:
            steps = as_whole(n)
        except ValueError as error:
            raise InputError(f"n = {n!r}: {error}") from None
        if not 0 <= steps <= LATEST_TIME - self.time:
            raise InputError(f"n = {n} is out of range; it must be from 0 to {LATEST_TIME - self.time}")
        return steps

    def step(self, n: int = 1) -> None:
        """Make n steps. After Ctrl-C the lattice stands at a whole step, and can go on."""
        engine, longest = self._engine, self._longest_chunk
        # The checks below would take longer than the step of a small lattice.
        if type(n) is int and 0 < n <= longest and engine.time <= LATEST_TIME - n:
            engine.advance_and_watch_the_last(n)
            return
        steps = self._checked_steps(n)
        for done in range(0, steps, longest):
            engine.advance_and_watch_the_last(min(longest, steps - done))

    def tally(self, n: int = 1) -> Tally:
        """Make n steps, as `step` does, and count every attempt and hop in them.

        The result has the arrays `east_hops`, `east_attempts`, `north_hops` and `north_attempts`, indexed
        [y, x]. A region's velocity is the sum of its hops over the sum of its attempts.
        """
        steps = self._checked_steps(n)
        if not steps:
            return Tally(*np.zeros((4, *self._engine.geometry.shape), np.int64))
        east, north = self._engine.tally(steps)
        return Tally(*east, *north)

    def hops_by_step(self, n: int) -> np.ndarray:
        """Make n steps, as `step` does, and return the hops on the rectangle in each of them.

        The result has the shape (n, 2), with a column for E and one for N.
        """
        return self._engine.hops_by_step(self._checked_steps(n))

    @property
    def sites(self) -> np.ndarray:
        """An M × M_north array of EMPTY, EAST and NORTH, indexed [y, x].

        It is a copy, so writing into it leaves the lattice as it was.
        """
        # Signed, so that a difference of two lattices does not wrap round.
        return self._engine.square(np.int8)

    @property
    def phases(self) -> np.ndarray:
        """The phase τ of the particle on each site, and NaN where there is none."""
        engine = self._engine
        phases = np.full(engine.geometry.whole_shape, np.nan)
        if self._point.update.scheme.has_phases:
            state = engine.motion_state()
            if not engine.geometry.is_torus:
                values = state["phases"] / TICKS
            elif self._phase_of_rank is None:
                values = (state["ranks"] + 0.5) / len(state["ranks"])
            else:
                values = self._phase_of_rank[state["ranks"]]
            phases[state["sites"] != EMPTY] = values
        return phases[engine.geometry.inside].copy()

    @property
    def last_hops(self) -> np.ndarray:
        """True where the particle that stood there before the last step hopped in it.

        It gives no velocity under random sequential, where a particle may make no attempt in a step, or
        several. Use `tally` for that.
        """
        engine = self._engine
        if engine.time == self._held_since:
            return np.unpackbits(self._earlier_hops, axis=1, count=engine.M_north).astype(bool)
        return engine.last_hops()[engine.geometry.inside].copy()

    def __getstate__(self) -> tuple[dict[str, Any], State]:
        arrays = {**self._engine.motion_state(), "last_hops": np.packbits(self.last_hops, axis=1)}
        if self._phase_of_rank is not None:
            arrays["phase_of_rank"] = self._phase_of_rank
        return {"lattice": self._name, "parameters": self.parameters, "seed": self._seed}, arrays

    def __setstate__(self, state: tuple[dict[str, Any], State]) -> None:
        header, arrays = state
        point = self._keys_model(**header["parameters"])
        # The shape comes first, so that a false M allocates nothing.
        hops = checked(arrays, "last_hops", (point.M, -(-point.M_north // 8)), 255)
        engine = empty_lattice(point.dynamics, generator(0))
        engine.restore_motion_state(arrays)
        self._hold(point, as_seed(header["seed"]), engine)
        self._earlier_hops, self._phase_of_rank = hops.astype(np.uint8), arrays.get("phase_of_rank")
        if self._phase_of_rank is not None and self._phase_of_rank.shape != arrays["ranks"].shape:
            raise ValueError("phase_of_rank must have one value for each particle")

    def copy(self) -> Self:
        """A lattice of its own, which goes on exactly as this one would."""
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin

    def save(self, path: PathLike) -> None:
        """Write the whole state, atomically. `load_lattice` reads it."""
        write_lattice(user_path(path), *self.__getstate__())

    def _caption(self) -> str:
        return f"{update_name(self._point.update)}, {self._engine.geometry.size_in_words}, step {self.time}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sites on a matplotlib axes, by default the current one."""
        from .._figures.style import draw_lattice

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        draw_lattice(ax, self._engine.square())
        ax.set_title(self._caption(), fontsize="medium")
        return ax

    def _repr_png_(self) -> bytes:
        from matplotlib.figure import Figure

        from .._figures.style import species_handles

        height = 1.4 + 4.2 * min(1, self._point.M / self._point.M_north)
        figure, picture = Figure(figsize=(5.2, height), layout="constrained"), io.BytesIO()
        self.plot(figure.subplots())
        figure.legend(handles=species_handles(), loc="outside lower center", ncols=2, frameon=False)
        figure.savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in parameters(self._point).items())
        return f"<{type(self).__name__} at step {self.time}: {keys}, seed={self._seed}>"
