"""A lattice in the user's hands."""

import io
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._engines.arrivals import TICKS
from .._engines.catalogue import empty_lattice, lattice_from, random_torus
from .._engines.lattice import Lattice
from .._engines.loop import longest_chunk
from .._engines.state import LATEST_TIME, State, checked
from .._experiments import experiment
from .._experiments.dynamics import CrossingDynamics, TorusDynamics
from .._experiments.identity import digest, entropy, key_values, parameters
from .._input.messages import refuse_several, validated
from .._input.values import InputError, as_seed, as_whole, user_path
from .._model import EMPTY, update_name
from .._store.lattice_file import is_a_run, read_lattice, write_lattice
from .._store.parquet import PathLike
from .._store.record import Record, read_record
from .lattice_input import CrossingKeys, TorusKeys, checked_phases, checked_start

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _generator(entropy: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(entropy))


class _Lattice:
    _name: ClassVar[str]
    _keys_model: ClassVar[type[CrossingKeys] | type[TorusKeys]]
    _phase_of_rank: np.ndarray | None  # on a torus, whose engine keeps only the order of the phases

    def __init__(
        self,
        *,
        seed: int = 0,
        start: ArrayLike | None = None,
        start_phases: ArrayLike | None = None,
        **keys: Any,
    ) -> None:
        refuse_several("seed", seed)
        square = None if start is None else checked_start(start)
        if square is not None and not any(name.lower() == "m" for name in keys):
            keys["M"] = len(square)
        point = validated(self._keys_model, keys, nearby=("seed", "start", "start_phases"))
        point.check_start(square)
        rng = _generator(int(digest([self._name, parameters(point), as_seed(seed)]), 16))
        phases = checked_phases(start_phases, square, point.update)
        if square is None:
            self._hold(point, as_seed(seed), _usual_start(point, rng))
            return
        if phases is None and point.update.scheme.has_phases:
            phases = rng.random(np.count_nonzero(square))
        self._hold(point, as_seed(seed), lattice_from(point.rules, square, phases, rng))
        if phases is not None and point.rules.geometry.is_torus:
            self._phase_of_rank = np.sort(phases)

    def _hold(self, point: CrossingKeys | TorusKeys, seed: int, engine: Lattice) -> None:
        self._point, self._seed, self._engine = point, seed, engine
        self._phase_of_rank = None
        # The engine knows only of the steps that it has made itself.
        self._earlier_hops = np.zeros((point.M, -(-point.M_north // 8)), np.uint8)
        self._held_since = engine.time

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys of the dynamics, with their defaults filled in."""
        return key_values(self._point)

    @property
    def time(self) -> int:
        """The steps made so far."""
        return self._engine.time

    def step(self, n: int = 1) -> None:
        """Make n steps. After Ctrl-C the lattice stands at a whole step, and can go on."""
        try:
            steps = n if type(n) is int else as_whole(n)
        except ValueError as error:
            raise InputError(f"n = {n!r}: {error}") from None
        if not 0 <= steps <= LATEST_TIME - self.time:
            raise InputError(f"n = {n} is out of range; it must be from 0 to {LATEST_TIME - self.time}")
        longest = longest_chunk(self._engine)
        for done in range(0, steps, longest):
            self._engine.advance_and_watch_the_last(min(longest, steps - done))

    @property
    def sites(self) -> np.ndarray:
        """A new M × M array of EMPTY, EAST and NORTH, indexed [y, x]."""
        # Signed, so that a difference of two lattices does not wrap round.
        return self._engine.square().astype(np.int8)

    @property
    def phases(self) -> np.ndarray:
        """The phase τ of the particle on each site, and NaN where there is none."""
        engine = self._engine
        phases = np.full(engine.geometry.whole_shape, np.nan)
        if self._point.update.scheme.has_phases:
            state = engine.dynamics()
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
        """True where the particle that stood there before the last step hopped in it."""
        engine = self._engine
        if engine.time == self._held_since:
            return np.unpackbits(self._earlier_hops, axis=1, count=engine.M_north).astype(bool)
        return engine.last_hops()[engine.geometry.inside].copy()

    def __getstate__(self) -> tuple[dict[str, Any], State]:
        arrays = {**self._engine.dynamics(), "last_hops": np.packbits(self.last_hops, axis=1)}
        if self._phase_of_rank is not None:
            arrays["phase_of_rank"] = self._phase_of_rank
        return {"lattice": self._name, "parameters": self.parameters, "seed": self._seed}, arrays

    def __setstate__(self, state: tuple[dict[str, Any], State]) -> None:
        header, arrays = state
        point = self._keys_model(**header["parameters"])
        # The shape comes first, so that a false M allocates nothing.
        hops = checked(arrays, "last_hops", (point.M, -(-point.M_north // 8)), 255)
        engine = empty_lattice(point.rules, _generator(0))
        engine.restore_dynamics(arrays)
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
        return f"{update_name(self._point.update)}, M = {self._point.M}, step {self.time}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sites on a matplotlib axes, by default the current one."""
        from .._figures.style import draw_lattice

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        draw_lattice(ax, self._engine.square())
        ax.set_title(self._caption())
        return ax

    def _repr_png_(self) -> bytes:
        from matplotlib.figure import Figure

        from .._figures.style import species_handles

        figure, picture = Figure(figsize=(5.2, 5.6), layout="constrained"), io.BytesIO()
        self.plot(figure.subplots())
        figure.legend(handles=species_handles(), loc="outside lower center", ncols=2, frameon=False)
        figure.savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in parameters(self._point).items())
        return f"<{type(self).__name__} at step {self.time}: {keys}, seed={self._seed}>"


class Crossing(_Lattice):
    """The open crossing, which starts empty.

    It takes `update`, `alpha` or `rho`, and `M`; and optionally `alpha_north`, `lead`, `hop_probability`,
    `exit_probability` and `seed`. `start`, an array like `sites`, fills the square and gives M.
    `start_phases` sets its phases, which are otherwise random.
    """

    _name, _keys_model = "crossing", CrossingKeys


class Torus(_Lattice):
    """The torus, which starts with ρM² particles of each species on random sites.

    It takes `update`, `rho` and `M`; and optionally `hop_probability` and `seed`. `start`, an array like
    `sites`, replaces `rho` and `M`. `start_phases` sets its phases, which are otherwise random.
    """

    _name, _keys_model = "torus", TorusKeys


def _blank(name: str) -> Any:
    return object.__new__({kind._name: kind for kind in (Crossing, Torus)}[name])


def _usual_start(point: CrossingKeys | TorusKeys, rng: np.random.Generator) -> Lattice:
    if isinstance(point, TorusKeys):
        return random_torus(point.rules, point.densities, rng)
    return empty_lattice(point.rules, rng)


def start_of(run: Record) -> Crossing | Torus:
    """The lattice of a run at time 0, with that run's random stream."""
    spec = experiment(run.experiment)
    if not issubclass(spec.point, CrossingDynamics | TorusDynamics):
        raise InputError(f"a run of {run.experiment} has no lattice to step")
    if run.model_version != spec.model_version:
        raise InputError(
            f"the run comes from version {run.model_version} of the {spec.name} model, and this is version "
            f"{spec.model_version}; open it with crossflow {run.package_version}"
        )
    whole = spec.point(**run.parameters)
    lattice = _blank("torus" if isinstance(whole, TorusDynamics) else "crossing")
    model = lattice._keys_model
    point = model(**{name: getattr(whole, name) for name in model.model_fields})
    lattice._hold(point, run.seed, _usual_start(point, _generator(entropy(spec, whole, run.seed))))
    return lattice


def load_lattice(path: PathLike) -> Crossing | Torus:
    """A saved lattice; or, from the file of a run on a lattice, that run's own lattice at time 0."""
    if is_a_run(file := user_path(path)):
        return start_of(read_record(file))
    header, arrays = read_lattice(file)
    try:
        lattice = _blank(header["lattice"])
        lattice.__setstate__((header, arrays))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} does not hold a valid lattice: {error}") from None
    return lattice
