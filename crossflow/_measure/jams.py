"""Tells when free flow has ended."""

import numpy as np

from .._engines.tally import EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED
from .._jit.compiler import kernel
from .._model.dynamics import Dynamics

# Free flow blocks about one attempt in ten. A queue blocks half or more, and a locked square nearly all.
_JAMMED_SHARE = 0.4
# Under strong noise, a lone lane in free flow blocks up to half of its own attempts.
_JAMMED_SHARE_UNDER_NOISE = 0.7
# Enough that a passing knot of particles does not count.
LEAST_ATTEMPTS = 2000


def jammed_share(dynamics: Dynamics) -> float:
    """The share of blocked attempts that marks a jam. A hop that fails by chance is not blocked."""
    noise = min(1, 2 * (1 - dynamics.hop_probability)) if dynamics.update.scheme.acts_once_a_step else 1
    return _JAMMED_SHARE + noise * (_JAMMED_SHARE_UNDER_NOISE - _JAMMED_SHARE)


@kernel
def finds_jam(counts: np.ndarray, unjudged: np.ndarray, share: float) -> bool:
    """Add each region's counts to `unjudged`, and judge and clear those that have enough attempts."""
    jammed = False
    for region in range(len(counts)):
        unjudged[region, 0] += counts[region, EAST_ATTEMPTS] + counts[region, NORTH_ATTEMPTS]
        unjudged[region, 1] += counts[region, EAST_BLOCKED] + counts[region, NORTH_BLOCKED]
        if unjudged[region, 0] >= LEAST_ATTEMPTS:
            jammed |= unjudged[region, 1] > share * unjudged[region, 0]
            unjudged[region, 0] = unjudged[region, 1] = 0
    return jammed
