"""One run on the torus."""

from typing import Any

import numpy as np

from ..._engines.catalogue import new_torus
from ..._measure.errors import merged
from ..._model import EAST, NORTH
from ..spec import Progress
from . import TorusPoint

JAMMED_VELOCITY = 0.5
_BLOCKS, _ORDER_TIMES, _ORDER_RANGE, _RIDGE_ROW = 8, 30, range(1, 5), 16
# Steps between looks at jams and at the progress bar.
_CHUNK = 128


def _signs(square: np.ndarray) -> np.ndarray:
    return (square == EAST).astype(np.int8) - (square == NORTH)


def order_sums(square: np.ndarray) -> np.ndarray:
    """The numerator and denominator of the stripe order, in bands that run along the stripes."""
    s, M = _signs(square), len(square)
    products = s * sum(np.roll(s, (-r, r), axis=(0, 1)) for r in _ORDER_RANGE)
    diagonal = (np.add.outer(np.arange(M), np.arange(M)) % M).ravel()
    sums = [np.bincount(diagonal, terms.ravel()) for terms in (products, len(_ORDER_RANGE) * s * s)]
    return merged(np.column_stack(sums), _BLOCKS).astype(np.int64)


def pattern_sums(square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The raw columns `pairs` and `spectrum`, from one lattice."""
    M, power = len(square), np.abs(np.fft.rfft2(_signs(square))) ** 2
    sums = np.rint(np.fft.irfft2(power, square.shape)).astype(np.int64)
    dy = min(_RIDGE_ROW, M // 4)
    dx = np.arange(-2 * dy, 1)
    # Shorter waves are the grain within a stripe: under alternating parallel that is a chessboard.
    spectrum = np.rint(power.diagonal()[1 : M // 4 + 1]).astype(np.int64)
    return np.array([sums[dy, dx], sums[dx, dy]]), spectrum


def simulate(point: TorusPoint, rng: np.random.Generator, progress: Progress) -> dict[str, Any]:
    torus, end = new_torus(point.update, point.M, point.rho, rng), point.warmup + point.steps
    blocks = min(_BLOCKS, point.steps)
    block_ends = [point.warmup + point.steps * (block + 1) // blocks for block in range(blocks)]
    order_times = sorted({0, *np.rint(np.geomspace(1, end, _ORDER_TIMES)).astype(int).tolist()})
    hops, orders = np.zeros((blocks, 3), np.int64), []
    patterns: list[tuple[np.ndarray, np.ndarray]] = []
    unjudged, jammed = np.zeros(3, np.int64), False

    for stop in sorted({*order_times, point.warmup, *block_ends}):
        while torus.time < stop and not jammed:
            steps = min(stop - torus.time, _CHUNK - torus.time % _CHUNK)
            counts = np.append(torus.advance(steps), steps * torus.per_species)
            if stop > point.warmup:
                hops[len(patterns)] += counts
            unjudged += counts
            if torus.time % _CHUNK == 0 or torus.time == end:
                jammed = unjudged[:2].min() < JAMMED_VELOCITY * unjudged[2]
                unjudged.fill(0)
                progress(torus.time / end)
        if torus.time < stop:
            break
        if stop in order_times:
            orders.append(order_sums(torus.square()))
        if stop in block_ends:
            patterns.append(pattern_sums(torus.square()))

    return {
        "jammed": jammed,
        "hops": hops,
        "pairs": np.array([pairs for pairs, _ in patterns], np.int64),
        "spectrum": np.array([spectrum for _, spectrum in patterns], np.int64),
        "order_times": np.array(order_times[: len(orders)]),
        "order_sums": np.array(orders),
        "snapshot": torus.square(),
        "snapshot_time": torus.time,
    }
