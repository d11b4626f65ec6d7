"""The key `precision`, and the rule for when a point has enough runs. docs/precision.md has the reasons."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from .._experiments.shared.spec import Experiment
from .._input.messages import nearest, refuse_a_split_value, shortened
from .._input.values import as_decimal, as_real

# Without `max_seeds`, a point may get this many times its `seeds`.
MAX_SEEDS_FACTOR = 16
_FORM = 'write each column with its standard error, as {current: 0.001} or {current: "1%"}'
# An error from ν degrees of freedom must beat its target by a factor √(1 + (_FEW/ν)⁸).
# Otherwise a point would stop whenever its first few runs agreed by chance.
_FEW = 9
# Runs that all gave the same value may just have missed a rare event.
_LEAST_WITHOUT_SCATTER = 16
# An error below this share of its value or its target may be rounding alone, even that of 32-bit numbers.
_ROUNDING = 1e-6
_MOST_GROWTH_IN_A_ROUND = 4


class Target(NamedTuple):
    """The standard error that a column is to reach."""

    error: float
    relative: bool  # whether `error` is a fraction of the value's size

    def as_written(self) -> float | str:
        return f"{as_decimal(self.error).scaleb(2):f}%" if self.relative else self.error


def _target(given: Any) -> Target:
    relative = isinstance(given, str) and given.strip().endswith("%")
    error = as_real(as_decimal(given.strip()[:-1]).scaleb(-2) if relative else given)
    if error <= 0:
        raise ValueError("is out of range; it must be above 0")
    if relative and not 1e-20 <= error <= 1:
        raise ValueError("is out of range; it must be from 1e-18% to 100%")
    return Target(error, relative)


def as_targets(given: Any) -> dict[str, Target]:
    """The value of `precision` in a study file, as each column's target."""
    if not isinstance(given, Mapping) or not given:
        raise ValueError(_FORM)
    for column in given:
        refuse_a_split_value(str(column), given[column])
    targets = {}
    for column, value in given.items():
        try:
            targets[str(column)] = _target(value)
        except ValueError as error:
            raise ValueError(f"{shortened(column)} = {shortened(value)}: {error}") from None
    return targets


def columns_with_errors(spec: Experiment) -> dict[str, str]:
    """Each column that can have a target, with its table. The section's main table comes first."""
    others = [name for name, table in spec.tables.items() if table.one_row_for_each == "point"]
    found: dict[str, str] = {}
    for name in spec.name, *others:
        for column in spec.tables[name].columns:
            if f"{column}_err" in spec.tables[name].columns:
                found.setdefault(column, name)
    return found


def with_known_columns(targets: Mapping[str, Target], spec: Experiment) -> dict[str, Target]:
    """The targets, under the columns' own spelling."""
    known = columns_with_errors(spec)
    spelling, checked = {column.lower(): column for column in known}, {}
    for typed, target in targets.items():
        column = typed if typed in known else spelling.get(typed.strip().lower())
        if column is None:
            fix = nearest(typed.removesuffix("_err"), known) or f"; choose from {', '.join(known)}"
            raise ValueError(
                f"{spec.name} has no column {shortened(typed)!r} with an error at each point{fix}"
            )
        if column in checked:
            raise ValueError(f"{column} is given twice; keep one")
        checked[column] = target
    return checked


class PrecisionStatus(NamedTuple):
    """What a point's first `runs` runs have reached."""

    runs: int
    errors: list[tuple[str, float | None, float | None]]  # a column, its error and its target
    reached: bool
    needed: float | None  # the runs that would reach every target; None where that cannot be told
    settled: bool  # whether the tables use just these runs
    next_runs: int  # how many are worth making before the next look
    all_jammed: bool = False


def errors_in_words(errors: Iterable[Iterable[Any]]) -> str:
    """The `errors` of a `PrecisionStatus`, as part of a sentence."""
    phrases = []
    for column, error, target in errors:
        if error is None:
            phrases.append(f"{column} has no error")
        else:
            phrases.append(f"{column} has the error {error:.3g} against a target of {target:.3g}")
    return "; ".join(phrases)


def _caution(samples: float) -> float:
    """The factor by which the square of an error from so many samples must beat that of its target."""
    return 1 + (_FEW / (samples - 1)) ** 8 if samples > 1 else math.inf


class _Comparison(NamedTuple):
    """One value's error beside its target."""

    excess: float  # the square of their ratio
    error: float | None = None
    limit: float | None = None
    lacks_scatter: bool = False


def _compare(target: Target, value: Any, error: Any) -> _Comparison:
    if value is None or error is None or not math.isfinite(value + error):
        return _Comparison(math.inf)
    limit = target.error * abs(value) if target.relative else target.error
    # No error is a share of 0, not even the 0 ± 0 of an event that has not happened yet.
    ratio = error / limit if limit else math.inf
    return _Comparison(ratio * ratio, error, limit, error <= _ROUNDING * max(abs(value), limit))


def _is_enough(excess: float, samples: float, lacks_scatter: bool) -> bool:
    """The stopping rule."""
    if samples <= 1 or (lacks_scatter and samples < _LEAST_WITHOUT_SCATTER):
        return False
    return excess * _caution(samples) <= 1


def _runs_needed(runs: int, samples: int, excess: float, lacks_scatter: bool) -> float | None:
    """The runs with which the rule would be met, if further runs were like those so far."""
    if not (samples and math.isfinite(runs * excess)):
        return None
    needed = max(runs, math.ceil(runs * excess))
    while not _is_enough(excess * runs / needed, samples * needed / runs, lacks_scatter):
        needed += 1 + needed // 1000
    return needed


class PrecisionTarget(NamedTuple):
    """The precision that one point is run to."""

    targets: list[tuple[str, Target]]
    seeds: list[int]  # those that the study lists
    most: int

    @classmethod
    def from_json(cls, targets: list[Any], seeds: list[int], most: int) -> Self:
        return cls([(column, Target(*target)) for column, target in targets], seeds, most)

    def first_seeds(self, runs: int) -> list[int]:
        """The seeds of the first so many runs: those listed, and then on from the largest."""
        return self.seeds + [(self.seeds[-1] + n) % 2**63 for n in range(1, runs - len(self.seeds) + 1)]

    def sizes(self, after: int = 0) -> Iterator[int]:
        """The numbers of runs at which a point may stop. They grow by a fifth, whatever the data."""
        runs = len(self.seeds)
        while runs < self.most:
            if runs > after:
                yield runs
            runs += math.ceil(runs / 5)
        yield self.most

    def judge(
        self, runs: int, samples: int, estimates: Mapping[str, Sequence[tuple[Any, Any]]]
    ) -> PrecisionStatus:
        """The status after so many `runs`, from each column's values and errors, which rest on `samples`."""
        errors, excess, lacks_scatter = [], 0.0, False
        for column, target in self.targets:
            elements = [_compare(target, *pair) for pair in estimates[column] or [(None, None)]]
            worst = max(elements, key=lambda element: element.excess)
            errors.append((column, worst.error, worst.limit))
            excess = max(excess, worst.excess)
            lacks_scatter |= any(element.lacks_scatter for element in elements)
        reached = _is_enough(excess, samples, lacks_scatter)
        settled = reached or runs >= self.most
        needed = _runs_needed(runs, samples, excess, lacks_scatter)
        next_runs = runs if settled else self._next(runs, samples, runs * excess)
        return PrecisionStatus(runs, errors, reached, needed, settled, next_runs)

    def _next(self, runs: int, samples: int, needed: float) -> int:
        """A low guess of where the point will stop, which saves rounds and changes no table."""
        at_least = needed / (1 + 3 / math.sqrt(max(samples - 1, 0.5)))
        for size in self.sizes(after=runs):
            caution = _caution(size * max(samples / runs, 1))
            if size >= min(at_least * caution, _MOST_GROWTH_IN_A_ROUND * runs):
                break
        return size
