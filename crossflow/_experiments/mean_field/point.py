"""The keys of a run of the mean-field equations, and what it costs."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from ..._input.values import Real, Whole
from ..keys import Point, key
from ..spec import Cost

OPEN, TORUS = "open", "torus"
FULL, LINEARISED = "full", "linearised"
# Beyond these the linearised waves grow without end, or pass the largest float as they cross the square.
_DENSEST_LINEARISED, _LARGEST_LINEARISED = 0.15, 150


def _one_of(*names: str) -> BeforeValidator:
    def choose(typed: Any) -> str:
        if (name := str(typed).strip().lower().replace("ized", "ised")) not in names:
            raise ValueError(f"write {' or '.join(names)}")
        return name

    return BeforeValidator(choose)


class MeanFieldPoint(Point):
    eta: Real = key(
        "Mean density η of each species: at the entrances, or at the start on the torus",
        "per site",
        ge=1e-4,
        le=0.5,
    )
    M: Whole = key("Side of the square", "sites", ge=8, le=5000)
    geometry: Annotated[str, _one_of(OPEN, TORUS)] = key("The open square, or the torus", default=OPEN)
    equations: Annotated[str, _one_of(FULL, LINEARISED)] = key(
        "The full equations, or those linearised around η, which need the open square", default=FULL
    )
    warmup: Whole = key(
        "Steps from the start until measurement; by default 4M",
        "steps",
        default_factory=lambda keys: 4 * keys.get("M", 0),
        ge=0,
        le=10**12,
    )
    steps: Whole = key("Measured steps", "steps", ge=1, le=10**12)

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @model_validator(mode="after")
    def _stays_finite(self) -> Self:
        if self.equations == LINEARISED and self.geometry == TORUS:
            raise ValueError(
                "linearised waves grow for ever on the torus; give equations: linearised a grid of its own, "
                "with geometry: open"
            )
        if self.equations == LINEARISED and (
            self.eta > _DENSEST_LINEARISED or self.eta * self.M > _LARGEST_LINEARISED
        ):
            raise ValueError(
                f"linearised waves would overflow at eta = {self.eta} and M = {self.M}; "
                f"keep eta at most {_DENSEST_LINEARISED}, and eta × M at most {_LARGEST_LINEARISED}"
            )
        return self


def cost(point: MeanFieldPoint) -> Cost:
    sites, out_of_cache = point.M**2, 1 + min(1, point.M / 2000)
    return Cost(point.length * (1.2e-9 * sites * out_of_cache + 1e-5) + 6e-7 * sites, 4e-5 * sites, 75)
