"""The share of each lane's current that the crossing holds back. See reflection.yaml."""

import numpy as np

import crossflow


def coefficients(seed: int, update: str, alpha: float, M: int, steps: int) -> np.ndarray:
    """The reflection coefficient R of each lane: the rate at which its delay grows."""
    streets = crossflow.Crossing(update=update, alpha=alpha, M=M, lead="infinite", seed=seed)
    streets.step(steps // 5)  # the warm-up
    before = np.array(streets.delays)
    streets.step(steps)
    growth = np.array(streets.delays) - before  # a row for each street
    return growth.mean(axis=0) / steps


def single_site(seed: int, update: str, alpha: float, steps: int) -> dict:
    """The report draws a result `x_exact` as the theory of `x`, and judges `x` by it."""
    return {
        "reflection": coefficients(seed, update, alpha, 1, steps)[0],
        "reflection_exact": crossflow.theory.single_site_reflection(update, alpha),
    }


def lanes(seed: int, update: str, alpha: float, M: int, steps: int) -> dict:
    return {"reflection_by_lane": coefficients(seed, update, alpha, M, steps)}
