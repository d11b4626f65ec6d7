"""The public lattices, and reading one from a file."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._experiments import experiment
from .._experiments.shared.dynamics import CrossingDynamics, TorusDynamics
from .._experiments.shared.identity import entropy
from .._input.values import InputError, user_path
from .._store.archive import is_a_run, read_lattice
from .._store.parquet import PathLike
from .._store.record import Record, read_record
from .lattice_base import BaseLattice, dynamics_of, generator, usual_start
from .lattice_input import CrossingKeys, CylinderKeys, TorusKeys

if TYPE_CHECKING:
    from .._engines.general.lattice import GeneralLattice

Init = TypeVar("Init", bound=Callable[..., None])


def _keys_as_typed(signature: Init) -> Init:
    """An `__init__` that checks its keys as a study's are. `help` and editors see the given signature."""
    optional = {name for name, key in inspect.signature(signature).parameters.items() if key.default is None}

    @functools.wraps(signature)
    def __init__(self: BaseLattice, **keys: Any) -> None:
        self._begin(
            **{name: value for name, value in keys.items() if value is not None or name not in optional}
        )

    return cast(Init, __init__)


class Crossing(BaseLattice):
    """Two open streets that cross. It starts empty.

    Parameters
    ----------
    update
        frozen_shuffle (fs), alternating_parallel (ap), random_shuffle or random_sequential.
    alpha, rho
        The injection probability α, or the density ρ that it gives in a free flow. Give one of them.
    M, M_north
        The widths of the eastbound and the northbound street. M_north is M by default.
    alpha_north
        The injection probability of the northbound street; by default alpha.
    lead
        The sites of each lane before the crossing, or "infinite" for streets whose queues can grow for ever.
    queued_lanes
        On infinite streets, the number of first lanes in each street whose queues never end.
    hop_probability
        The probability p that an attempt on a free site succeeds.
    exit_probability
        The probability β that an attempt on the last site of an open lane succeeds; by default p.
    exit_probability_north
        That of the northbound street; by default exit_probability.
    rule, rule_arguments
        A function that proposes each move, the name of one in `crossflow.rules`, or "file.py:function";
        and its arguments by name. By default every particle tries to go forward.
    tagged
        Whether particles have identities, for `particles`, `trajectories` and `trips`. With a rule they do.
    seed
        It fixes the random numbers, together with the keys above but for the rule and `tagged`.
    start, start_phases
        Arrays like `sites` and `phases` to start from. `start` replaces M and M_north.
        Phases that are not given are random.
    """

    _name, _keys_model, _densities = "crossing", CrossingKeys, ()

    @_keys_as_typed
    def __init__(
        self,
        *,
        update: str,
        alpha: float | None = None,
        rho: float | None = None,
        M: int | None = None,
        M_north: int | None = None,
        alpha_north: float | None = None,
        lead: int | str = 10,
        queued_lanes: int = 0,
        hop_probability: float = 1.0,
        exit_probability: float | None = None,
        exit_probability_north: float | None = None,
        rule: Callable[..., int] | str | None = None,
        rule_arguments: Mapping[str, float] | None = None,
        tagged: bool = False,
        seed: int = 0,
        start: "ArrayLike | None" = None,
        start_phases: "ArrayLike | None" = None,
    ) -> None: ...

    @property
    def delays(self) -> tuple[np.ndarray, np.ndarray]:
        """On infinite streets, the delay in steps of each lane's latest particle: for E, and for N.

        The rate at which a lane's delay grows is its reflection coefficient. In a queued lane it may fall.
        """
        if not self._engine.dynamics.is_infinite:
            raise InputError('delays needs infinite streets; make the crossing with lead="infinite"')
        return cast("GeneralLattice", self._engine).delays()


class Torus(BaseLattice):
    """Both streets are closed into rings. The particles start on random sites.

    Parameters
    ----------
    update
        frozen_shuffle (fs), alternating_parallel (ap), random_shuffle or random_sequential.
    rho, rho_north
        The densities of the eastbound and the northbound particles. rho_north is rho by default.
    M, M_north
        The widths of the eastbound and the northbound street. M_north is M by default.
    hop_probability
        The probability p that an attempt on a free site succeeds.
    rule, rule_arguments
        A function that proposes each move, the name of one in `crossflow.rules`, or "file.py:function";
        and its arguments by name. By default every particle tries to go forward.
    tagged
        Whether particles have identities, for `particles`, `trajectories` and `trips`. With a rule they do.
    seed
        It fixes the random numbers, together with the keys above but for the rule and `tagged`.
    start, start_phases
        Arrays like `sites` and `phases` to start from. `start` replaces both densities and both widths.
        Phases that are not given are random.
    """

    _name, _keys_model, _densities = "torus", TorusKeys, ("rho", "rho_north")

    @_keys_as_typed
    def __init__(
        self,
        *,
        update: str,
        rho: float | None = None,
        rho_north: float | None = None,
        M: int | None = None,
        M_north: int | None = None,
        hop_probability: float = 1.0,
        rule: Callable[..., int] | str | None = None,
        rule_arguments: Mapping[str, float] | None = None,
        tagged: bool = False,
        seed: int = 0,
        start: "ArrayLike | None" = None,
        start_phases: "ArrayLike | None" = None,
    ) -> None: ...


class Cylinder(BaseLattice):
    """An open eastbound street, which starts empty, crosses rings whose particles start on random sites.

    Parameters
    ----------
    update
        frozen_shuffle (fs), alternating_parallel (ap), random_shuffle or random_sequential.
    alpha, rho
        The eastbound injection probability α, or the density ρ of its free flow. Give one of them.
    rho_north
        The density of the northbound particles.
    M, M_north
        The circumference and the length of the cylinder. M_north is M by default.
    lead
        The sites of each eastbound lane before the cylinder.
    hop_probability
        The probability p that an attempt on a free site succeeds.
    exit_probability
        The probability β that an attempt on the last site of an open lane succeeds; by default p.
    rule, rule_arguments
        A function that proposes each move, the name of one in `crossflow.rules`, or "file.py:function";
        and its arguments by name. By default every particle tries to go forward.
    tagged
        Whether particles have identities, for `particles`, `trajectories` and `trips`. With a rule they do.
    seed
        It fixes the random numbers, together with the keys above but for the rule and `tagged`.
    start, start_phases
        Arrays like `sites` and `phases` to start from. `start` replaces rho_north, M and M_north.
        Phases that are not given are random.
    """

    _name, _keys_model, _densities = "cylinder", CylinderKeys, ("rho_north",)

    @_keys_as_typed
    def __init__(
        self,
        *,
        update: str,
        alpha: float | None = None,
        rho: float | None = None,
        rho_north: float | None = None,
        M: int | None = None,
        M_north: int | None = None,
        lead: int = 10,
        hop_probability: float = 1.0,
        exit_probability: float | None = None,
        rule: Callable[..., int] | str | None = None,
        rule_arguments: Mapping[str, float] | None = None,
        tagged: bool = False,
        seed: int = 0,
        start: "ArrayLike | None" = None,
        start_phases: "ArrayLike | None" = None,
    ) -> None: ...


def _blank(name: str) -> Any:
    """A public lattice of this kind, which holds no engine yet."""
    return object.__new__({kind._name: kind for kind in (Crossing, Torus, Cylinder)}[name])


def start_of(run: Record, rule: Any = None) -> Crossing | Torus:
    """The lattice of a run at time 0, with that run's random stream. `rule` is as for `load_lattice`."""
    from .lattice_rule import given_rule
    from .run import rule_of_run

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
    point = model(**{name: getattr(whole, name) for name in model.model_fields if hasattr(whole, name)})
    rng = generator(entropy(spec, whole, run.seed))
    given = given_rule(rule_of_run(run, rule), whole.arguments)
    lattice._hold(point, run.seed, usual_start(point, dynamics_of(point, given, False), rng), given)
    return lattice


def load_lattice(path: PathLike, rule: Callable[..., int] | str | None = None) -> Crossing | Torus | Cylinder:
    """A saved lattice; or, from the file of a run on a lattice, that run's own lattice at time 0.

    No code is run from a file. So if the lattice has a rule of your own, give it again as `rule`.
    """
    from .lattice_rule import saved_rule

    file = user_path(path)
    if is_a_run(file):
        return start_of(read_record(file), rule)
    header, arrays = read_lattice(file)
    try:
        given = saved_rule(header.get("rule"), rule)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot load a lattice from {file}: {error}") from None
    try:
        lattice = _blank(header["lattice"])
        lattice.__setstate__((header, arrays, given))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} does not hold a valid lattice: {error}") from None
    return lattice
