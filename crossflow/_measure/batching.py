"""The time scales of the open crossing, and how they let its runs be cut into batches for the errors."""

from .._model.dynamics import Dynamics

# A fluctuation leaves the lattice in a lane's length of hops, so much longer batches are independent.
_CROSSINGS_PER_BATCH = 4
_LEAST_BATCHES, _WANTED_BATCHES = 4, 16
# With fewer events, such as arrivals or collisions, batches may all be empty and their scatter zero.
FEWEST_EVENTS = 30


def batches_per_run(dynamics: Dynamics, runs: int, steps: int) -> tuple[int, bool]:
    """The number of batches to cut each run into, and whether they are long enough to be independent.

    Whole runs are the safest batches. Few runs are cut into as many as their length allows.
    """
    hops = int(steps * dynamics.hop_probability)
    independent = max(1, hops // (_CROSSINGS_PER_BATCH * max(dynamics.geometry.lengths)))
    if dynamics.rule:  # It may remember for any length of time.
        independent = 1
    count = max(min(independent, -(-_WANTED_BATCHES // runs)), -(-_LEAST_BATCHES // runs))
    return count, count <= independent


def memory_time(dynamics: Dynamics) -> float:
    """The steps after which the lattice holds nothing of a fluctuation, with a wide margin."""
    return _CROSSINGS_PER_BATCH * max(dynamics.geometry.lengths) / dynamics.hop_probability


def filling_time(M: int, M_north: int, lead: int, hop_probability: float) -> float:
    """The steps after which the triangles no longer feel the empty start.

    It is felt at (x, y) for lead + x + y hops. On a square the triangles reach x + y = 1.75 M.
    """
    shorter, longer = sorted([M, M_north])
    return (lead + longer + min(shorter, longer - shorter / 4)) / hop_probability
