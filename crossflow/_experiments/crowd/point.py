"""The keys of a run that follows the crowd, and what it costs."""

from typing import Self

from pydantic import model_validator

from ..._input.values import Whole
from ..dynamics import LARGEST_M, CrossingDynamics, OnJam, on_jam_key, warmup_key
from ..keys import key
from ..spec import Cost
from ..speeds import crossing_density, lattice_mb, padded_sites, step_seconds


class CrowdPoint(CrossingDynamics):
    observation_keys = ("on_jam",)
    later_keys = (*CrossingDynamics.later_keys, "on_jam")

    M: Whole = key("Side of the square", "sites", ge=32, le=LARGEST_M)
    warmup: Whole = warmup_key("empty")
    steps: Whole = key("Measured steps; at least M", "steps", ge=1, le=10**12)
    on_jam: OnJam = on_jam_key()

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @model_validator(mode="after")
    def _follows_a_few_shadows(self) -> Self:
        if self.steps < self.M:
            raise ValueError(f"steps = {self.steps} is too few; it must be at least M = {self.M}")
        return self


def cost(point: CrowdPoint) -> Cost:
    sites, density = padded_sites(point.rules), crossing_density(point.rules, point.on_jam == "continue")
    readings = max(point.steps / 28, min(point.steps, 1.5 * point.M))
    watching = readings * (3e-5 + 5e-10 * sites) + 1e-6 * point.steps + 1e-7 * sites
    seconds = point.length * step_seconds(point.rules, density) + watching
    return Cost(seconds, lattice_mb(point.rules, density) + 1.4e-5 * sites, 10 + 0.03 * point.M)
