"""The keys of a run on the torus, and what it costs."""

import math

from ..._input.values import Whole
from ..shared.dynamics import OnJam, TorusDynamics, on_jam_key, warmup_key
from ..shared.keys import key
from ..shared.spec import Cost
from ..shared.speeds import lattice_mb, step_seconds

_LARGEST_PICTURED = 400**2  # sites
# Stripes that survive noise merge slowly. After so many laps the velocity is within about 0.3% of its end.
_LAPS_OF_MERGING = 25


class TorusPoint(TorusDynamics):
    observation_keys = ("on_jam",)
    added_keys = (*TorusDynamics.added_keys, "on_jam")

    warmup: Whole = warmup_key("random")
    steps: Whole = key("Measured steps", "steps", ge=1, le=10**12)
    on_jam: OnJam = on_jam_key()

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @property
    def is_symmetric(self) -> bool:
        """Whether swapping the two streets leaves the torus as it is."""
        return (self.M, self.rho) == (self.M_north, self.rho_north)

    @property
    def lap_time(self) -> float:
        """The steps in which a lone particle goes round the longer way."""
        return max(self.M, self.M_north) / self.hop_probability

    @property
    def least_warmup(self) -> int:
        """Stripes grow for a lap at least. Noise can end that sooner, but not before particles have met."""
        meeting_time = 1 / (max(self.densities) * self.hop_probability)
        return math.ceil(min(self.lap_time, meeting_time if self.dynamics.is_noisy else math.inf))

    @property
    def least_warmup_with_stripes(self) -> int:
        return math.ceil(self.lap_time * (_LAPS_OF_MERGING if self.dynamics.is_noisy else 1))

    @property
    def shows_its_states(self) -> bool:
        return self.on_jam == "continue" and self.dynamics.geometry.area <= _LARGEST_PICTURED

    def warnings(self) -> list[str]:
        # Stripes survive if a hop fails less often than it is blocked.
        keeps_stripes = self.update.scheme.acts_once_a_step and 1 - self.hop_probability < max(self.densities)
        least = self.least_warmup_with_stripes if keeps_stripes else self.least_warmup
        if self.warmup >= least:
            return []
        enough = max(least, round(4 * self.lap_time))
        return [
            f"warmup = {self.warmup} is too short for the random start to be forgotten; use {enough} or more"
        ]


def cost(point: TorusPoint) -> Cost:
    geometry, density = point.dynamics.geometry, sum(point.densities)
    # Tilted stripes need the whole Fourier transform.
    seconds, megabytes = (1.5e-7, 1.8e-5) if point.is_symmetric else (3e-7, 2.2e-5)
    return Cost(
        point.length * step_seconds(point.dynamics, density) + seconds * geometry.area,
        lattice_mb(point.dynamics, density) + (megabytes + 5e-6 * density) * geometry.area,
        25 + 1.2e-4 * geometry.area,
    )
