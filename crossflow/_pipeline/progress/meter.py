"""A line on the terminal now and then: how many runs are done, and the time left."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ..._input.words import duration
from .. import ledger

_FIRST_SECONDS, _LONGEST_SECONDS = 2, 60


class Progress:
    def __init__(self, folder: Path, stored: int, missing: int, seconds: float, slots: int) -> None:
        self._reader, self._slots = ledger.Reader([folder]), slots
        self._stored, self._total, self._seconds = stored, stored + missing, seconds
        self._ended, self._lock = threading.Event(), threading.Lock()

    def add(self, runs: int, seconds: float) -> None:
        """More runs than were planned at the start, and their estimated time."""
        self._total += runs
        self._seconds += seconds

    def events(self) -> list[ledger.Event]:
        with self._lock:
            return list(self._reader.update().values())

    def line(self) -> tuple[str, bool]:
        """The words, and whether any run is left."""
        events, now = self.events(), time.time()
        kinds = Counter(event.kind for event in events)
        done, failed = self._stored + kinds[ledger.DONE], kinds[ledger.FAILED]
        words = f"Runs: {done:,} of {self._total:,} done" + f", {failed:,} failed" * bool(failed)
        if done + failed >= self._total:
            return words, False
        slowness = ledger.slowness(events) or 1
        running = [max(0, slowness * e.estimate - (now - e.time)) for e in events if e.kind == ledger.STARTED]
        waiting = slowness * max(0, self._seconds - sum(event.estimate for event in events))
        slots = len(running) or min(self._slots, self._total - done - failed)
        return f"{words}; about {duration(max([(waiting + sum(running)) / slots, *running]))} left", True

    def start(self, say: Callable[[str], None]) -> None:
        def follow() -> None:
            began, said, ended = time.monotonic(), first, False
            while not ended:
                # A long sweep speaks less often.
                wait = min(_FIRST_SECONDS + (time.monotonic() - began) / 10, _LONGEST_SECONDS)
                ended, (words, more) = self._ended.wait(wait), self.line()
                while self._reader.notices:
                    say(self._reader.notices.pop(0))
                if words != said and not (ended and more):
                    say(said := words)

        say(first := self.line()[0])
        self._thread = threading.Thread(target=follow, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._ended.set()
        self._thread.join()
