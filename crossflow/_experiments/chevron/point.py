"""The keys of a run on the open crossing, and what it costs."""

from typing import Self

from pydantic import model_validator

from ..._input.values import Real, Whole
from ..._model import Update
from ..spec import Cost, FlowPoint, key


def _usual_interval(M: int) -> int:
    """Close to the interval that gives the smallest error bar for a given CPU time."""
    return min(8, 1 + M // 16) if M < 1024 else min(64, M // 64)


class ChevronPoint(FlowPoint):
    updates = (Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
    observation_keys = ("measure_every", "snapshot_at")

    M: Whole = key("Side of the square", "sites", ge=1, le=20_000)
    alpha_north: Real = key(
        "Injection probability of the northbound street; by default alpha",
        default_factory=lambda keys: keys.get("alpha"),
        ge=0,
        lt=1,
    )
    lead: Whole = key("Length of each lane before the square", "sites", default=10, ge=1, le=5000)
    warmup: Whole = key(
        "Steps from the empty start until measurement; by default 4M",
        "steps",
        default_factory=lambda keys: 4 * keys.get("M", 0),
        ge=0,
        le=10**12,
    )
    steps: Whole = key("Measured steps", "steps", ge=1, le=10**12)
    measure_every: Whole = key(
        "Hops are counted in one step out of this many; by default from 1 at M = 1 to 64 at M = 4096",
        "steps",
        default_factory=lambda keys: _usual_interval(keys.get("M", 0)),
        ge=1,
        le=128,
    )
    snapshot_at: Whole | None = key(
        "Time of the snapshot, from the empty start; by default, or after an earlier jam, the end of the run",
        "steps",
        default=None,
        ge=1,
    )

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @model_validator(mode="after")
    def _fits_in_the_run(self) -> Self:
        if self.steps < self.measure_every:
            raise ValueError(f"steps = {self.steps} is too few; it must be at least {self.measure_every}")
        if (self.snapshot_at or 0) > (end := self.length):
            raise ValueError(f"snapshot_at = {self.snapshot_at} is too late; the run ends at {end} steps")
        return self


def cost(point: ChevronPoint) -> Cost:
    sites, alpha = (point.M + point.lead + 32) ** 2, (point.alpha + point.alpha_north) / 2
    site_steps = {
        Update.FROZEN_SHUFFLE: 1e-11 + 1.7e-9 * min(alpha, 0.15),
        Update.ALTERNATING_PARALLEL: 1.5e-11,
    }
    out_of_cache = 1 + min(2, point.M / 4000)
    step = sites * site_steps[point.update] * out_of_cache + 1e-6
    return Cost(point.length * step + 1e-7 * sites, 2e-5 * sites, 80 + 1.2e-4 * sites)
