"""The keys of a run on the open crossing, what it costs, and which points give a limit M → ∞."""

import math
from collections.abc import Collection, Iterable
from typing import Any, Self

from pydantic import model_validator

from ..._input.values import Whole
from ..shared.dynamics import CrossingRun, OnJam, on_jam_key
from ..shared.keys import KeyStyle, key
from ..shared.rules import FORWARD
from ..shared.spec import Cost
from ..shared.speeds import crossing_density, lattice_mb, padded_sites, step_seconds


def _usual_interval(keys: Any) -> int:
    """The default `measure_every`, which nearly gives the smallest error bar for a given CPU time."""
    if keys.get("rule", FORWARD) != FORWARD:  # It may have a period, of which we would see one phase.
        return 1
    M = math.isqrt(keys.get("M", 0) * (keys.get("M_north") or 0))
    return min(8, 1 + M // 16) if M < 1024 else min(64, M // 64)


class ChevronPoint(CrossingRun):
    observation_keys = ("measure_every", "snapshot_at", "on_jam")
    added_keys = (*CrossingRun.added_keys, "on_jam")

    measure_every: Whole = key(
        "Hops are counted in one step out of this many; by default from 1 at M = 1 to 64 at M = 4096, "
        "and 1 with a rule",
        "steps",
        KeyStyle("interval of measurement", only_sampling=True),
        default_factory=_usual_interval,
        ge=1,
        le=128,
    )
    snapshot_at: Whole | None = key(
        "Time of the snapshot, from the empty start; by default, or after an earlier jam, the end of the run",
        "steps",
        KeyStyle("time of the snapshot", only_sampling=True),
        default=None,
        ge=1,
    )
    on_jam: OnJam = on_jam_key()

    @property
    def shape(self) -> tuple[int, int]:
        return self.M, self.M_north

    @property
    def is_symmetric(self) -> bool:
        """Whether the streets have one width and one α, as in the paper."""
        return (self.M_north, self.alpha_north) == (self.M, self.alpha)

    @model_validator(mode="after")
    def _fits_in_the_run(self) -> Self:
        if self.steps < self.measure_every:
            raise ValueError(f"steps = {self.steps} is too few; it must be at least {self.measure_every}")
        if (self.snapshot_at or 0) > self.length:
            raise ValueError(
                f"snapshot_at = {self.snapshot_at} is too late; the run ends at {self.length} steps"
            )
        return self


def cost(point: ChevronPoint) -> Cost:
    sites = padded_sites(point.dynamics)
    density = crossing_density(point.dynamics, point.on_jam == "continue")
    seconds = point.length * step_seconds(point.dynamics, density) + 1e-7 * sites
    return Cost(seconds, lattice_mb(point.dynamics, density) + 1.4e-5 * sites, 80 + 1.2e-4 * sites)


SIZE_AND_LENGTH = ("M", "M_north", "warmup", "steps", *ChevronPoint.observation_keys)
_SETTING = [name for name in ChevronPoint.model_fields if name not in SIZE_AND_LENGTH]
# Size acts through αM. Below the first value the stripes have hardly formed, and below the second Δθ₀ has
# not begun to level off.
LEAST_ALPHA_M, _LEAST_LARGEST_ALPHA_M = 8, 48
_LEAST_SIZES = 3


def size_series(points: Iterable[ChevronPoint]) -> list[list[ChevronPoint]]:
    """The groups of points that differ only in size and length, and so have one aspect ratio."""
    groups: dict[tuple[object, ...], list[ChevronPoint]] = {}
    for point in points:
        setting = point.M_north / point.M, *(getattr(point, name) for name in _SETTING)
        groups.setdefault(setting, []).append(point)
    return list(groups.values())


def alpha_m(point: ChevronPoint) -> float:
    """αM, with the lower α and the shorter side."""
    return round(min(point.alpha, point.alpha_north) * min(point.shape), 9)


def why_too_small(series: Collection[ChevronPoint]) -> str | None:
    """Why a series of sizes cannot give a limit, or None if it can."""
    if any(point.has_rule for point in series):
        return "the fit's forms were tested for the paper's rule alone"
    if len({point.M for point in series}) < _LEAST_SIZES:
        return "fewer than three sizes"
    if len({point.M for point in series if alpha_m(point) >= LEAST_ALPHA_M}) < _LEAST_SIZES:
        return f"sizes too small: three must have αM ≥ {LEAST_ALPHA_M}"
    if max(map(alpha_m, series)) < _LEAST_LARGEST_ALPHA_M:
        return f"sizes too small: the largest must have αM ≥ {_LEAST_LARGEST_ALPHA_M}"
    return None


def may_give_a_limit(points: Iterable[ChevronPoint]) -> bool:
    equal_streets = (point for point in points if point.is_symmetric)
    return any(why_too_small(series) is None for series in size_series(equal_streets))


def has_several_sizes(points: Iterable[ChevronPoint]) -> bool:
    return len({point.M for point in points if point.is_symmetric and not point.has_rule}) > 1


def varies_a_rule(points: Iterable[ChevronPoint]) -> bool:
    return len({point.rule_arguments for point in points if point.arguments}) > 1
