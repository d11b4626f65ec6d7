"""The steps between two E particles that leave the same lane of the crossing. See headways.yaml."""

import numpy as np

import crossflow


def headways(seed: int, update: str, alpha: float, M: int, steps: int) -> dict:
    crossing = crossflow.Crossing(update=update, alpha=alpha, M=M, seed=seed)
    warmup = 4 * M + int(20 / alpha)  # long enough for every lane to have had an exit
    last_exit, found = np.zeros(M, int), []
    while crossing.time < warmup + steps:
        # This misses a particle that hops twice in a step, as it may under random_sequential.
        at_exit = crossing.sites[:, -1] == crossflow.EAST
        crossing.step()
        left = at_exit & crossing.last_hops[:, -1]
        if crossing.time > warmup:
            found.extend(crossing.time - last_exit[left])
        last_exit[left] = crossing.time
    shares = np.bincount(found, minlength=30)[:30] / len(found)
    # A jam shows as a current below that of free flow.
    return {"current": len(found) / (M * steps), "share_below_3": shares[:3].sum(), "distribution": shares}
