"""How far a mean over time is from where its runs end up."""

from collections.abc import Callable

import numpy as np


def late_shift(blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray]) -> float:
    """The distance of a value from that of the last quarter alone. `blocks` is [run, block of time, …]."""
    total = blocks.sum(axis=0)
    late = total[-max(1, len(total) // 4) :]
    whole, last = estimator(np.array([total.sum(axis=0), late.sum(axis=0)]))
    return float(abs(last - whole))
