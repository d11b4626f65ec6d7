"""Which of many things to show."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many, evenly spaced from the first to the last."""
    return [items[round(index)] for index in np.linspace(0, len(items) - 1, min(len(items), most))]
