"""What a lattice in the user's hands can do, whatever its geometry."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .._engines.arrivals import TICKS
from .._engines.catalogue import empty_lattice, lattice_from, random_lattice
from .._engines.editing import edited_state
from .._engines.lattice import CompiledLattice
from .._engines.loop import longest_chunk
from .._engines.state import LATEST_TIME, checked
from .._experiments.shared.identity import digest, key_values, parameters
from .._input.messages import refuse_several, validated
from .._input.values import InputError, as_seed, as_whole, user_path
from .._model import EMPTY, update_name
from .._model.dynamics import Dynamics
from .._store.archive import write_lattice
from .._store.parquet import PathLike
from .lattice_input import (
    CrossingKeys,
    LatticeKeys,
    check_one_start,
    checked_phases,
    checked_sites,
    checked_tagged,
    with_shape_of,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from .._engines.general.lattice import GeneralLattice
    from .lattice_rule import GivenRule

# The arguments of a lattice that are not in its model of keys.
_OTHER_ARGUMENTS = "seed", "start", "start_phases", "rule", "rule_arguments", "tagged"


def generator(entropy: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(entropy))


def usual_start(point: LatticeKeys, dynamics: Dynamics, rng: np.random.Generator) -> CompiledLattice:
    """The engine of these keys without a `start`: open streets are empty, and rings are filled at random."""
    if isinstance(point, CrossingKeys):
        return empty_lattice(dynamics, rng)
    return random_lattice(dynamics, point.densities, rng)


def dynamics_of(point: LatticeKeys, given: "GivenRule | None", tagged: bool) -> Dynamics:
    """The dynamics of these keys with a rule, which makes any lattice tagged."""
    return point.dynamics._replace(rule=given.rule if given else None, tagged=tagged or bool(given))


def _checked_whole(name: str, given: Any, lowest: int, highest: int) -> int:
    try:
        number = as_whole(given)
    except ValueError as error:
        raise InputError(f"{name} = {given!r}: {error}") from None
    if not lowest <= number <= highest:
        raise InputError(f"{name} = {given} is out of range; it must be from {lowest} to {highest}")
    return number


def _table(rows: np.ndarray, *columns: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns))


@dataclass(frozen=True, eq=False)
class Tally:
    """Whole numbers for each site, indexed [y, x]. A hop counts at the site that it starts from.

    Under a rule every turn is an attempt, and the hops are the forward moves less the backward ones.
    """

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
        rule: Any = None,
        rule_arguments: Mapping[str, Any] | None = None,
        tagged: bool = False,
        **keys: Any,
    ) -> None:
        refuse_several("seed", seed)
        sites = None if start is None else checked_sites("start", start)
        point = validated(self._keys_model, with_shape_of(sites, keys), nearby=_OTHER_ARGUMENTS)
        check_one_start(point, self._densities, sites)
        phases = checked_phases(start_phases, sites, point.update)
        seed = as_seed(seed)
        given = None
        if rule is not None or rule_arguments is not None:
            from .lattice_rule import given_rule

            given = given_rule(rule, rule_arguments)
        dynamics = dynamics_of(point, given, checked_tagged(tagged))
        # The rule and the tags stay out of the stream, so that one seed gives every rule the same start.
        rng = generator(int(digest([self._name, parameters(point), seed]), 16))
        if sites is None:
            self._hold(point, seed, usual_start(point, dynamics, rng), given)
            return
        if phases is None and point.update.scheme.has_phases:
            phases = rng.random(np.count_nonzero(sites))
        self._hold(point, seed, lattice_from(dynamics, sites, phases, rng), given)
        if phases is not None and dynamics.geometry.is_torus:
            self._phase_of_rank = np.sort(phases)

    def _hold(
        self, point: LatticeKeys, seed: int, engine: CompiledLattice, rule: "GivenRule | None" = None
    ) -> None:
        self._point, self._seed, self._engine, self._rule = point, seed, engine, rule
        self._phase_of_rank, self._longest_chunk = None, longest_chunk(engine)
        # The engine knows only of the steps that it has made itself.
        self._earlier_hops = np.zeros((point.M, -(-point.M_north // 8)), np.uint8)
        self._held_since = engine.time

    def _fixed_names(self) -> set[str]:
        """The arguments that a lattice is made with, in lower case."""
        return {name.lower() for name in (*self._keys_model.model_fields, *_OTHER_ARGUMENTS)}

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name.lower() in self._fixed_names():
            raise AttributeError(
                f"{name} cannot be changed, since a lattice keeps the keys that it was made with; "
                f"make a new {type(self).__name__} with start=lattice.sites"
            )
        super().__setattr__(name, value)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys of the dynamics, with their defaults filled in.

        A rule, tags, `exit_probability_north` and `queued_lanes` are listed only where they are in use. So
        `simulate` takes a crossing's keys, and a changed `exit_probability` goes on serving both streets.
        """
        keys = key_values(self._point)
        in_use = parameters(self._point)
        for name in "exit_probability_north", "queued_lanes":
            if name not in in_use:
                keys.pop(name, None)
        if self._rule:
            keys |= {"rule": self._rule.shown, "rule_arguments": dict(self._rule.rule.arguments)}
        elif self._engine.dynamics.tagged:
            keys["tagged"] = True
        return keys

    @property
    def time(self) -> int:
        """The steps made so far."""
        return self._engine.time

    def _checked_steps(self, n: int) -> int:
        return _checked_whole("n", n, 0, LATEST_TIME - self.time)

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

        It is a copy, so writing into it leaves the lattice as it was. To edit the lattice, assign an array
        to `sites`. That keeps the time, the lead-ins, and every particle whose site keeps its species.
        """
        # Signed, so that a difference of two lattices does not wrap round.
        return self._engine.square(np.int8)

    @sites.setter
    def sites(self, edited: ArrayLike) -> None:
        engine, square, phases = self._engine, checked_sites("sites", edited), None
        if square.shape != engine.geometry.shape:
            raise InputError(f"sites must keep the shape {engine.geometry.shape}, not {square.shape}")
        if self._point.update.scheme.has_phases:
            edit = [self._seed, self.time, hashlib.sha256(square.data).hexdigest()]
            phases, is_new = self.phases[square != EMPTY], (square != engine.square())[square != EMPTY]
            phases[is_new] = generator(int(digest(edit), 16)).random(np.count_nonzero(is_new))
        engine.restore_motion_state(edited_state(engine.motion_state(), engine.geometry, square, phases))
        if phases is not None and engine.geometry.is_torus:
            self._phase_of_rank = np.sort(phases)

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
        """True where the particle that stood there before the last step hopped forward in it.

        It gives no velocity under random sequential, where a particle may make no attempt in a step, or
        several. Use `tally` for that.
        """
        engine = self._engine
        if engine.time == self._held_since:
            return np.unpackbits(self._earlier_hops, axis=1, count=engine.M_north).astype(bool)
        return engine.last_hops()[engine.geometry.inside].copy()

    def _tagged_engine(self, wanted: str) -> "GeneralLattice":
        if not self._engine.dynamics.tagged:
            raise InputError(
                f"{wanted} needs particles that can be told apart; make the lattice with tagged=True"
            )
        return cast("GeneralLattice", self._engine)

    @property
    def particles(self) -> "pd.DataFrame":
        """The particles on the rectangle of a tagged lattice: a DataFrame of id, species, x and y."""
        rows = self._tagged_engine("particles").particles()
        return _table(rows[np.argsort(rows[:, 0])], "id", "species", "x", "y")

    def trajectories(self, n: int, every: int = 1) -> "pd.DataFrame":
        """Make n steps, as `step` does, and note `particles` after every so many of them.

        The result is a DataFrame of id, species, time, x and y, sorted by id and then by time.
        """
        engine, steps = self._tagged_engine("trajectories"), self._checked_steps(n)
        every = _checked_whole("every", every, 1, LATEST_TIME)
        frames = [np.zeros((0, 5), np.int64)]
        for _ in range(steps // every):
            self.step(every)
            frames.append(np.insert(engine.particles(), 2, self.time, axis=1))
        self.step(steps % every)
        rows = np.concatenate(frames)
        return _table(rows[np.argsort(rows[:, 0], kind="stable")], "id", "species", "time", "x", "y")

    def trips(self, n: int) -> "pd.DataFrame":
        """Make n steps, as `step` does, and list the particles that left in them, in the order of leaving.

        The result is a DataFrame of id, species, lane, entered and left. `lane` is the one by which the
        particle came, and `left - entered` is the number of steps that it spent on the rectangle.
        """
        rows = self._tagged_engine("trips").trips(self._checked_steps(n))
        return _table(rows, "id", "species", "lane", "entered", "left")

    def __getstate__(self) -> tuple[Any, ...]:
        """A header, the arrays, and the rule if there is one."""
        arrays = {**self._engine.motion_state(), "last_hops": np.packbits(self.last_hops, axis=1)}
        if self._phase_of_rank is not None:
            arrays["phase_of_rank"] = self._phase_of_rank
        keys = key_values(self._point)
        if self._engine.dynamics.tagged:
            keys["tagged"] = True
        return {"lattice": self._name, "parameters": keys, "seed": self._seed}, arrays, self._rule

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        header, arrays = state[:2]
        rule = state[2] if len(state) > 2 else None  # The pickles of earlier versions end before it.
        keys = dict(header["parameters"])
        tagged = checked_tagged(keys.pop("tagged", False))
        point = self._keys_model(**keys)
        # The shape comes first, so that a false M allocates nothing.
        hops = checked(arrays, "last_hops", (point.M, -(-point.M_north // 8)), 255)
        engine = empty_lattice(dynamics_of(point, rule, tagged), generator(0))
        engine.restore_motion_state(arrays)
        self._hold(point, as_seed(header["seed"]), engine, rule)
        self._earlier_hops = hops.astype(np.uint8)
        self._phase_of_rank = arrays.get("phase_of_rank")
        if self._phase_of_rank is not None and self._phase_of_rank.shape != arrays["ranks"].shape:
            raise ValueError("phase_of_rank must have one value for each particle")

    def copy(self) -> Self:
        """A lattice of its own, which goes on exactly as this one would."""
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin

    def save(self, path: PathLike) -> None:
        """Write the whole state, atomically. `load_lattice` reads it."""
        header, arrays, rule = self.__getstate__()
        if rule:
            header["rule"] = rule.header()
        write_lattice(user_path(path), header, arrays)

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
        figure = Figure(figsize=(5.2, height), layout="constrained")
        picture = io.BytesIO()
        self.plot(figure.subplots())
        figure.legend(handles=species_handles(), loc="outside lower center", ncols=2, frameon=False)
        figure.savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def __repr__(self) -> str:
        shown = parameters(self._point)
        if self._rule:
            shown |= {"rule": self._rule.rule.function.__name__, "rule_arguments": self._rule.rule.arguments}
        elif self._engine.dynamics.tagged:
            shown["tagged"] = True
        keys = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        return f"<{type(self).__name__} at step {self.time}: {keys}, seed={self._seed}>"
