"""When a point has enough runs for the errors that its study asks for. docs/precision.md has the reasons."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from .targets import Target

# An error from ν degrees of freedom must beat its target by a factor √(1 + (_FEW/ν)⁸).
# Otherwise a point would stop whenever its first few runs agreed by chance.
_FEW = 9
# Runs that all gave the same value may just have missed a rare event.
_LEAST_FOR_NO_ERROR = 16
_MOST_GROWTH_IN_A_ROUND = 4


class PrecisionStatus(NamedTuple):
    """What a point's first `runs` runs have reached."""

    runs: int
    errors: list[tuple[str, float | None, float | None]]  # a column, its error and its target
    needed: float | None  # the runs that would reach every target; None where no error could be measured
    settled: bool  # whether the tables use just these runs
    next_runs: int  # how many are worth making before the next look
    all_jammed: bool = False

    @property
    def reached(self) -> bool:
        return self.needed is not None and self.needed <= self.runs


def errors_in_words(errors: Iterable[Iterable[Any]]) -> str:
    return "; ".join(
        f"{column} has no error"
        if error is None
        else f"{column} has the error {error:.3g} against a target of {target:.3g}"
        for column, error, target in errors
    )


def _caution(freedom: float) -> float:
    return 1 + (_FEW / freedom) ** 8 if freedom > 0 else math.inf


def _against(target: Target, value: Any, error: Any) -> tuple[float, float | None, float | None]:
    """The square of the error over its target, and both."""
    if value is None or error is None or not math.isfinite(value + error):
        return math.inf, None, None
    limit = target.error * (abs(value) if target.relative else 1)
    ratio = error / limit if limit else math.inf if error else 0
    return ratio * ratio, error, limit


class PrecisionTarget(NamedTuple):
    """The precision that one point is run to."""

    targets: list[tuple[str, Target]]
    seeds: list[int]  # those that the study lists
    most: int

    @classmethod
    def from_json(cls, targets: list[Any], seeds: list[int], most: int) -> Self:
        return cls([(column, Target(*target)) for column, target in targets], seeds, most)

    def first_seeds(self, runs: int) -> list[int]:
        """Further seeds count on from the largest that is listed."""
        return self.seeds + [(self.seeds[-1] + n) % 2**63 for n in range(1, runs - len(self.seeds) + 1)]

    def sizes(self, after: int = 0) -> Iterator[int]:
        """The numbers of runs at which a point may stop. They grow by a fifth, whatever the data."""
        runs = len(self.seeds)
        while runs < self.most:
            if runs > after:
                yield runs
            runs += -(-runs // 5)
        yield self.most

    def judge(
        self, runs: int, samples: int, estimates: Mapping[str, Sequence[tuple[Any, Any]]]
    ) -> PrecisionStatus:
        """`estimates` has each column's values and errors, which rest on so many independent `samples`."""
        worst = [
            max((_against(target, *pair) for pair in estimates[column] or [(None, None)]), key=lambda x: x[0])
            for column, target in self.targets
        ]
        excess = max(ratio for ratio, _, _ in worst)
        errors = [(column, *its[1:]) for (column, _), its in zip(self.targets, worst, strict=True)]
        unproven = samples < _LEAST_FOR_NO_ERROR and any(error == 0 for _, error, _ in errors)
        settled = runs >= self.most or (excess * _caution(samples - 1) <= 1 and not unproven)
        needed = runs * excess if math.isfinite(runs * excess) else None
        return PrecisionStatus(
            runs, errors, needed, settled, runs if settled else self._next(runs, samples, needed)
        )

    def _next(self, runs: int, samples: int, needed: float | None) -> int:
        """A low guess of where the point will stop, which saves rounds and changes no table."""
        at_least = math.inf if needed is None else needed / (1 + 3 / math.sqrt(max(samples - 1, 0.5)))
        for size in self.sizes(after=runs):
            caution = _caution(size * max(samples / runs, 1) - 1)
            if size >= min(at_least * caution, _MOST_GROWTH_IN_A_ROUND * runs):
                break
        return size
