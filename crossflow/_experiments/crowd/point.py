"""The keys of a run that follows the crowd, and what it costs."""

from typing import Self

from pydantic import model_validator

from ..._input.values import Whole
from ..shared.dynamics import LARGEST_M, CrossingDynamics, OnJam, north_width_key, on_jam_key
from ..shared.keys import key
from ..shared.spec import Cost
from ..shared.speeds import crossing_density, lattice_mb, padded_sites, step_seconds
from ..shared.warmup import filling_warnings, warmup_key


class CrowdPoint(CrossingDynamics):
    observation_keys = ("on_jam",)
    added_keys = (*CrossingDynamics.added_keys, "on_jam")

    M: Whole = key("Width of the eastbound street, and by default both sides", "sites", ge=32, le=LARGEST_M)
    M_north: Whole = north_width_key(ge=32)
    warmup: Whole = warmup_key("empty")
    steps: Whole = key("Measured steps; at least the shorter side", "steps", ge=1, le=10**12)
    on_jam: OnJam = on_jam_key()

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    def warnings(self) -> list[str]:
        return filling_warnings(self)

    @model_validator(mode="after")
    def _follows_a_few_shadows(self) -> Self:
        side, name = min((self.M, "M"), (self.M_north, "M_north"))
        if self.steps < side:
            raise ValueError(f"steps = {self.steps} is too few; it must be at least {name} = {side}")
        return self


def cost(point: CrowdPoint) -> Cost:
    sites, density = (
        padded_sites(point.dynamics),
        crossing_density(point.dynamics, point.on_jam == "continue"),
    )
    side = min(point.M, point.M_north)
    readings = max(point.steps / 28, min(point.steps, 1.5 * side))
    watching = readings * (3e-5 + 5e-10 * sites) + 1e-6 * point.steps + 1e-7 * sites
    seconds = point.length * step_seconds(point.dynamics, density) + watching
    return Cost(seconds, lattice_mb(point.dynamics, density) + 1.4e-5 * sites, 10 + 0.03 * side)
