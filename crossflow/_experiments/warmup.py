"""The default warm-up of a run on a lattice."""

from typing import Any

from .keys import key


def warmup_key(start: str) -> Any:
    return key(
        f"Steps from the {start} start until measurement; by default 4M/p",
        "steps",
        default_factory=lambda keys: round(
            min(4 * keys.get("M", 0) / keys.get("hop_probability", 1), 10**12)
        ),
        ge=0,
        le=10**12,
    )
