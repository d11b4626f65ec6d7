"""Tells when free flow has ended."""

import numpy as np

from .._engines.tally import EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED
from .._jit.compiler import kernel

# Free flow blocks about one attempt in ten. A queue blocks half or more, and a locked square nearly all.
JAMMED_FRACTION = 0.4
# Enough that a passing knot of particles does not count.
LEAST_ATTEMPTS = 2000


@kernel
def finds_jam(counts: np.ndarray, unjudged: np.ndarray) -> bool:
    """Add each region's counts to `unjudged`, and judge and clear those that have enough attempts."""
    jammed = False
    for region in range(len(counts)):
        unjudged[region, 0] += counts[region, EAST_ATTEMPTS] + counts[region, NORTH_ATTEMPTS]
        unjudged[region, 1] += counts[region, EAST_BLOCKED] + counts[region, NORTH_BLOCKED]
        if unjudged[region, 0] >= LEAST_ATTEMPTS:
            jammed |= unjudged[region, 1] > JAMMED_FRACTION * unjudged[region, 0]
            unjudged[region, 0] = unjudged[region, 1] = 0
    return jammed
