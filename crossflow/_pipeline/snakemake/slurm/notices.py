"""Messages about a state that lasts."""

import math
import time
from typing import Any


class Notices:
    """Says each thing at once, and then only now and then."""

    def __init__(self, logger: Any, seconds_apart: float) -> None:
        self._logger, self._seconds_apart = logger, seconds_apart
        self._last_said: dict[str, float] = {}

    def say(self, topic: str, message: str) -> None:
        if time.monotonic() - self._last_said.get(topic, -math.inf) >= self._seconds_apart:
            self._last_said[topic] = time.monotonic()
            self._logger.warning(message)

    def end(self, topic: str, message: str) -> None:
        if self._last_said.pop(topic, None) is not None:
            self._logger.warning(message)
