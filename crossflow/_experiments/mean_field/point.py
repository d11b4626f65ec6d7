"""The keys of a run of the mean-field equations, and what it costs."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from ..._input.values import Real, Whole
from ..._model.geometry import Geometry
from ..shared.dynamics import north_width_key
from ..shared.keys import Point, key
from ..shared.spec import Cost

OPEN, TORUS = "open", "torus"
FULL, LINEARISED = "full", "linearised"
# Beyond these the linearised waves grow without end, or pass the largest float as they cross the square.
_DENSEST_LINEARISED, _LARGEST_LINEARISED = 0.15, 150
# Over η. Waves grow at the rate η/2, and by then they have grown from the noise of the start to stripes.
_GROWTH_TIME = 8


def _one_of(*names: str) -> BeforeValidator:
    def choose(typed: Any) -> str:
        if (name := str(typed).strip().lower().replace("ized", "ised")) not in names:
            raise ValueError(f"write {' or '.join(names)}")
        return name

    return BeforeValidator(choose)


class MeanFieldPoint(Point):
    added_keys = ("M_north",)

    eta: Real = key(
        "Mean density η of each species: at the entrances, or at the start on the torus",
        "per site",
        ge=1e-4,
        le=0.5,
    )
    M: Whole = key("Width of the eastbound street, and by default both sides", "sites", ge=8, le=5000)
    M_north: Whole = north_width_key(ge=8, le=5000)
    geometry: Annotated[str, _one_of(OPEN, TORUS)] = key("The open crossing, or the torus", default=OPEN)
    equations: Annotated[str, _one_of(FULL, LINEARISED)] = key(
        "The full equations, or those linearised around η, which need the open crossing", default=FULL
    )
    warmup: Whole = key(
        "Steps from the start until measurement; by default 4 times the longer side",
        "steps",
        default_factory=lambda keys: 4 * max(keys.get("M", 0), keys.get("M_north") or 0),
        ge=0,
        le=10**12,
    )
    steps: Whole = key("Measured steps", "steps", ge=1, le=10**12)

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @property
    def lattice(self) -> Geometry:
        sides = self.M, self.M_north
        return Geometry.torus(*sides) if self.geometry == TORUS else Geometry.crossing(*sides, lead=0)

    @property
    def least_warmup(self) -> int:
        """The time for stripes to grow on the torus, or for the inflow to reach the far corner."""
        return math.ceil(_GROWTH_TIME / self.eta) if self.geometry == TORUS else self.M + self.M_north

    def warnings(self) -> list[str]:
        if self.warmup >= self.least_warmup:
            return []
        aim = "for stripes to grow from the random start" if self.geometry == TORUS else "to fill the lattice"
        return [f"warmup = {self.warmup} is too short {aim}; use {2 * self.least_warmup} or more"]

    @model_validator(mode="after")
    def _stays_finite(self) -> Self:
        if self.equations == LINEARISED and self.geometry == TORUS:
            raise ValueError(
                "linearised waves grow for ever on the torus; give equations: linearised a grid of its own, "
                "with geometry: open"
            )
        side = "M" if self.M_north <= self.M else "M_north"
        if self.equations == LINEARISED and (
            self.eta > _DENSEST_LINEARISED or self.eta * getattr(self, side) > _LARGEST_LINEARISED
        ):
            raise ValueError(
                f"linearised waves would overflow at eta = {self.eta} and {side} = {getattr(self, side)}; "
                f"keep eta at most {_DENSEST_LINEARISED}, and eta × {side} at most {_LARGEST_LINEARISED}"
            )
        return self


def cost(point: MeanFieldPoint) -> Cost:
    sites = point.lattice.area
    out_of_cache = 1 + min(1, math.sqrt(sites) / 2000)
    return Cost(point.length * (1.2e-9 * sites * out_of_cache + 1e-5) + 6e-7 * sites, 4e-5 * sites, 75)
