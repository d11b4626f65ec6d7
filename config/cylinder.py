"""How much a stream of E particles delays the N particles that circle a cylinder. See cylinder.yaml."""

import crossflow


def delay(seed: int, update: str, alpha: float, rho_north: float, M: int, M_north: int, steps: int) -> dict:
    cylinder = crossflow.Cylinder(
        update=update, alpha=alpha, rho_north=rho_north, M=M, M_north=M_north, seed=seed
    )
    cylinder.step(16 * max(M, M_north))  # the warm-up
    counts = cylinder.tally(steps)

    far = slice(None), slice(M_north // 2, None)  # the half that is far from the entrance
    current = counts.east_hops[far].mean() / steps  # A jam shows as a current below that of free flow.
    v_east = counts.east_hops[far].sum() / counts.east_attempts[far].sum()
    v_north = counts.north_hops[far].sum() / counts.north_attempts[far].sum()
    return {
        "current": current,
        "delay_east": 1 - v_east,
        "delay_north": 1 - v_north,
        "delay_over_current": (1 - v_north) / current,
    }
