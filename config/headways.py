"""The steps between two E particles that leave the same lane of the crossing. See headways.yaml."""

import numpy as np

import crossflow


def headways(seed: int, update: str, alpha: float, M: int, steps: int) -> dict:
    crossing = crossflow.Crossing(update=update, alpha=alpha, M=M, seed=seed)
    warmup = 4 * M + int(20 / alpha)  # long enough for every lane to have had an exit
    last_exit, found = np.zeros(M, int), []
    while crossing.time < warmup + steps:
        exits = crossing.tally(1).east_hops[:, -1]  # for each lane, the hops from its last site
        for lane in np.repeat(np.arange(M), exits):
            if crossing.time > warmup:
                found.append(crossing.time - last_exit[lane])
            last_exit[lane] = crossing.time
    shares = np.bincount(found, minlength=30)[:30] / len(found)
    # A jam shows as a current below that of free flow.
    return {"current": len(found) / (M * steps), "share_below_3": shares[:3].sum(), "distribution": shares}
