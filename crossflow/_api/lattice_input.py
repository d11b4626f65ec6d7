"""The arguments of the public lattices. The kernels check no bounds, so nothing bad may pass."""

from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import field_serializer, field_validator, model_validator

from .._experiments.shared.dynamics import (
    EVERY_UPDATE,
    LARGEST_M,
    CrossingDynamics,
    Lead,
    TorusDynamics,
    exit_key,
    hop_key,
    lead_key,
    north_density_key,
    north_width_key,
    refuse_no_particle,
)
from .._experiments.shared.keys import FlowPoint, key
from .._input.values import InputError, Real, Whole
from .._model import EAST, EMPTY, NORTH, Update
from .._model.dynamics import Dynamics
from .._model.geometry import Geometry

INFINITE = "infinite"
_LEAST_QUEUED_ALPHA = 1e-6  # Below it, the delay of a queued lane could outgrow 64 bits.


class CrossingKeys(CrossingDynamics):
    """The keys of a `Crossing`. Unlike a study's, they allow α = 0 and infinite streets."""

    added_keys = (*CrossingDynamics.added_keys, "queued_lanes")

    alpha: Real = key("Injection probability α", ge=0, lt=1)
    rho: Real = key("Density ρ of the free flow", ge=0, lt=1)
    queued_lanes: Whole = key(
        "The first lanes of each infinite street, whose queues never end", default=0, ge=0
    )

    @field_validator("lead", mode="wrap")
    @classmethod
    def _may_be_infinite(cls, lead: Any, as_whole_number: Callable[[Any], int]) -> int | str:
        word = str(lead).strip().lower()
        if word in (INFINITE, "infinity", "inf"):
            return INFINITE
        if word.isalpha():
            raise ValueError(f'write a whole number, or "{INFINITE}"')
        return as_whole_number(lead)

    @field_serializer("lead")
    def _as_it_is(self, lead: int | str) -> int | str:
        return lead

    @property
    def dynamics(self) -> Dynamics:
        is_infinite = str(self.lead) == INFINITE
        return Dynamics(
            self.update,
            Geometry.crossing(self.M, self.M_north, 1 if is_infinite else self.lead),
            (self.alpha, self.alpha_north),
            self.hop_probability,
            self.exit_probability,
            self.exit_probability_north,
            is_infinite=is_infinite,
            queued_lanes=self.queued_lanes,
        )

    @model_validator(mode="after")
    def _infinite_streets_are_exact(self) -> Self:
        if str(self.lead) != INFINITE:
            if self.queued_lanes:
                raise ValueError(f'queued_lanes needs lead="{INFINITE}"')
            return self
        fix = "give a long lead instead, such as lead=1000"
        if not self.update.scheme.has_fixed_order:
            raise ValueError(f'lead="{INFINITE}" is not exact under {self.update}; {fix}')
        if self.hop_probability < 1:
            raise ValueError(f'lead="{INFINITE}" is not exact with a hop_probability below 1; {fix}')
        if self.queued_lanes > max(self.M, self.M_north):
            raise ValueError(f"queued_lanes = {self.queued_lanes} is more than the lanes of either street")
        if self.queued_lanes and any(0 < alpha < _LEAST_QUEUED_ALPHA for alpha in self.dynamics.alphas):
            raise ValueError(
                f"queued_lanes needs alpha and alpha_north to be 0, or at least {_LEAST_QUEUED_ALPHA}"
            )
        return self


class TorusKeys(TorusDynamics):
    """The keys of a `Torus`. Its densities may be left out, since `start` can place the particles."""

    rho: Real | None = key("Density of E", default=None, ge=0, lt=0.5)  # type: ignore[assignment]
    rho_north: Real | None = north_density_key(ge=0)  # type: ignore[assignment]
    M: Whole = key("Width of the eastbound street", ge=2, le=LARGEST_M)
    M_north: Whole = north_width_key(ge=2)


class CylinderKeys(FlowPoint):
    """The keys of a `Cylinder`, whose eastbound street is open and whose northbound lanes are rings."""

    updates = EVERY_UPDATE

    alpha: Real = key("Injection probability α of the eastbound street", ge=0, lt=1)
    rho: Real = key("Density ρ of its free flow", ge=0, lt=1)
    rho_north: Real | None = key("Density of N", default=None, ge=0, le=1)
    M: Whole = key("Width of the eastbound street, and length of the rings", ge=2, le=LARGEST_M)
    M_north: Whole = north_width_key()
    lead: Lead = lead_key()
    hop_probability: Real = hop_key()
    exit_probability: Real = exit_key()

    @property
    def dynamics(self) -> Dynamics:
        geometry = Geometry.cylinder(self.M, self.M_north, self.lead)
        return Dynamics(self.update, geometry, (self.alpha, 0.0), self.hop_probability, self.exit_probability)

    @property
    def densities(self) -> tuple[float, float]:
        return 0.0, self.rho_north or 0.0

    @model_validator(mode="after")
    def _holds_a_particle(self) -> Self:
        refuse_no_particle("rho_north", self.rho_north, self.dynamics.geometry)
        return self


LatticeKeys: TypeAlias = CrossingKeys | TorusKeys | CylinderKeys


def with_shape_of(start: np.ndarray | None, keys: dict[str, Any]) -> dict[str, Any]:
    """The keys, with M and M_north taken from `start` unless they are given."""
    given = {name.lower() for name in keys}
    sides = {} if start is None else {"M": start.shape[0], "M_north": start.shape[1]}
    return {name: side for name, side in sides.items() if name.lower() not in given} | keys


def check_one_start(point: LatticeKeys, densities: tuple[str, ...], start: np.ndarray | None) -> None:
    """Check that the first particles come from the keys `densities` or from `start`, and not from both."""
    if start is None:
        if missing := [name for name in densities if getattr(point, name) is None]:
            raise InputError(f"{missing[0]}: is missing; give {missing[0]}, or an array as start")
        return
    for name, side in zip(("M", "M_north"), start.shape, strict=True):
        if (given := getattr(point, name)) != side:
            fix = f"leave {name} out, as start gives it"
            raise InputError(f"{name} = {given}, but start has the shape {start.shape}; {fix}")
    for name in densities:
        if getattr(point, name) is not None:
            raise InputError(
                f"both {name} and start are given; leave {name} out, as start places the particles"
            )


def _numbers(name: str, given: Any) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array, but its rows differ in length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of numbers, not of {array.dtype.name}")
    return array


def _refuse_first(wrong: np.ndarray, name: str, array: np.ndarray, rule: str) -> None:
    if wrong.any():
        y, x = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{name}[{y}, {x}] is {array[y, x]}; {rule}")


def checked_tagged(tagged: Any) -> bool:
    if not isinstance(tagged, bool | np.bool_):
        raise InputError(f"tagged = {tagged!r}: write True or False")
    return bool(tagged)


def checked_sites(name: str, given: ArrayLike) -> np.ndarray:
    """The array `start` or `sites`, as bytes."""
    array = _numbers(name, given)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be an array of M × M_north sites, not one of shape {array.shape}")
    wrong = (array != EMPTY) & (array != EAST) & (array != NORTH)
    _refuse_first(wrong, name, array, f"a site is EMPTY ({EMPTY}), EAST ({EAST}) or NORTH ({NORTH})")
    return np.ascontiguousarray(array, np.uint8)


def checked_phases(given: ArrayLike | None, start: np.ndarray | None, update: Update) -> np.ndarray | None:
    """The particles' phases, row by row. What stands on the empty sites is ignored."""
    if given is None:
        return None
    if start is None:
        raise InputError("start_phases needs start, which says where the particles are")
    array = _numbers("start_phases", given)
    if array.shape != start.shape:
        raise InputError(f"start_phases must have the shape of start, {start.shape}, not {array.shape}")
    if not update.scheme.has_phases:
        if np.isnan(array).all():
            return None
        raise InputError(f"start_phases is given, but particles have no phases under {update}")
    wrong = (start != EMPTY) & ~((array >= 0) & (array < 1))
    _refuse_first(wrong, "start_phases", array, "a particle's phase must be from 0 to below 1")
    return array[start != EMPTY].astype(float)
