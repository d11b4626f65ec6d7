"""Which points of a study belong to one limit M → ∞, and whether their sizes can give it."""

from collections.abc import Collection, Iterable

from .point import ChevronPoint

SIZE_AND_LENGTH = ("M", "M_north", "warmup", "steps", *ChevronPoint.observation_keys)
_SETTING = [name for name in ChevronPoint.model_fields if name not in SIZE_AND_LENGTH]
# Size acts through αM. Below the first value the stripes have hardly formed, and below the second Δθ₀ has
# not begun to level off.
LEAST_ALPHA_M, _LEAST_LARGEST_ALPHA_M = 8, 48
LEAST_SIZES = 3


def families(points: Iterable[ChevronPoint]) -> list[list[ChevronPoint]]:
    """The groups of points that differ only in size and length, and so have one aspect ratio."""
    groups: dict[tuple[object, ...], list[ChevronPoint]] = {}
    for point in points:
        setting = point.M_north / point.M, *(getattr(point, name) for name in _SETTING)
        groups.setdefault(setting, []).append(point)
    return list(groups.values())


def alpha_m(point: ChevronPoint) -> float:
    """αM, with the lower α and the shorter side."""
    return round(min(point.alpha, point.alpha_north) * min(point.shape), 9)


def why_too_small(family: Collection[ChevronPoint]) -> str | None:
    if len({point.M for point in family}) < LEAST_SIZES:
        return "fewer than three sizes"
    if len({point.M for point in family if alpha_m(point) >= LEAST_ALPHA_M}) < LEAST_SIZES:
        return f"sizes too small: three must have αM ≥ {LEAST_ALPHA_M}"
    if max(map(alpha_m, family)) < _LEAST_LARGEST_ALPHA_M:
        return f"sizes too small: the largest must have αM ≥ {_LEAST_LARGEST_ALPHA_M}"
    return None


def may_give_a_limit(points: Iterable[ChevronPoint]) -> bool:
    equal_streets = (point for point in points if point.is_symmetric)
    return any(why_too_small(family) is None for family in families(equal_streets))


def has_several_sizes(points: Iterable[ChevronPoint]) -> bool:
    return len({point.M for point in points if point.is_symmetric}) > 1
