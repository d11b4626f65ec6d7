"""The default warm-up of a run on a lattice, and the warning about one that is too short."""

import math
from collections.abc import Mapping
from typing import Any

from ..._measure.batching import filling_time
from ..._store.columns import Column
from .keys import WARM_UP, key

_LONGEST = 10**12
WARMED_UP = {
    "warmed_up": Column(
        "False where the warm-up cannot fill the lattice, or early times differ from later ones", kind=bool
    )
}


def _default(keys: Mapping[str, Any]) -> int:
    M, lead, p = keys.get("M", 0), keys.get("lead", 0), keys.get("hop_probability", 1)
    M_north = keys.get("M_north") or M
    usual = round(min(4 * max(M, M_north) / p, _LONGEST))
    # The warm-up is part of a run's identity, so `lead` counts only where the usual value is too short.
    if usual >= filling_time(M, M_north, lead, p):
        return usual
    return round(min(4 * (max(M, M_north) + lead) / p, _LONGEST))


def warmup_key(start: str) -> Any:
    meaning = f"Steps from the {start} start until measurement; by default 4L/p, with L the longer side"
    with_lead = ", or 4(L + lead)/p if that cannot fill the lattice" if start == "empty" else ""
    return key(meaning + with_lead, "steps", WARM_UP, default_factory=_default, ge=0, le=_LONGEST)


def filling_warnings(point: Any) -> list[str]:
    """For a point of the open crossing."""
    needed = filling_time(point.M, point.M_north, point.lead, point.hop_probability)
    if point.warmup >= needed:
        return []
    return [
        f"warmup = {point.warmup} cannot fill the lattice, which takes {math.ceil(min(needed, 1e300)):.12g} "
        "steps, so the results will be biased; raise warmup, or leave it out"
    ]
