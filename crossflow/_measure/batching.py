"""Which runs of an open crossing can be averaged, and how they are cut into batches for the errors."""

from .._model.rules import Rules

# Fluctuations are carried across the lattice in about M + lead hops, so much longer batches are independent.
_CROSSINGS_PER_BATCH = 4
_LEAST_BATCHES, _WANTED_BATCHES = 4, 16


def batches_per_run(rules: Rules, runs: int, steps: int) -> tuple[int, bool]:
    """Their number, and whether they are long enough to be independent.

    Whole runs are the safest batches. Few runs are cut into as many as their length allows.
    """
    hops = int(steps * rules.hop_probability)
    independent = max(1, hops // (_CROSSINGS_PER_BATCH * (rules.M + rules.lead)))
    count = max(min(independent, -(-_WANTED_BATCHES // runs)), -(-_LEAST_BATCHES // runs))
    return count, count <= independent


def memory_time(rules: Rules) -> float:
    """The steps after which the lattice holds nothing of a fluctuation, with a wide margin."""
    return _CROSSINGS_PER_BATCH * (rules.M + rules.lead) / rules.hop_probability


def filling_time(rules: Rules) -> float:
    """The far corner of a triangle has x + y = 1.75 M, and the empty start is felt there for as many hops."""
    return (1.75 * rules.M + rules.lead) / rules.hop_probability


def is_warmed_up(rules: Rules, warmup: int) -> bool:
    return warmup >= filling_time(rules)
