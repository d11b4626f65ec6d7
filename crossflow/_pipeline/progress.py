"""A line on the terminal now and then: how many runs are done, and the time left."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from .._input.words import duration
from . import event_log
from .planning.timings import Timings

_FIRST_SECONDS, _LONGEST_SECONDS = 2, 60
# A run is overdue after this many times its estimate, plus the time that compiling may take.
_OVERDUE_FACTOR, _COMPILING_SECONDS, _MOST_WARNINGS = 10, 60, 10


class Progress:
    def __init__(self, folder: Path, stored: int, missing: int, seconds: float, slots: int) -> None:
        self._reader, self._slots = event_log.Reader([folder]), slots
        self._stored, self._total, self._seconds = stored, stored + missing, seconds
        self._ended, self._lock = threading.Event(), threading.Lock()
        self._warned_of: set[str] = set()

    def add(self, runs: int, seconds: float) -> None:
        """More runs than were planned at the start, and their estimated time."""
        self._total += runs
        self._seconds += seconds

    def events(self) -> list[event_log.Event]:
        with self._lock:
            return list(self._reader.update().values())

    def line(self) -> tuple[str, bool]:
        """The words, and whether any run is left."""
        events, now = self.events(), time.time()
        kinds = Counter(event.kind for event in events)
        done, failed = self._stored + kinds[event_log.DONE], kinds[event_log.FAILED]
        words = f"Runs: {done:,} of {self._total:,} done" + f", {failed:,} failed" * bool(failed)
        if done + failed >= self._total:
            return words, False
        slowness = event_log.slowness(events) or 1
        running = [
            max(0, slowness * e.estimate - (now - e.time)) for e in events if e.kind == event_log.STARTED
        ]
        waiting = slowness * max(0, self._seconds - sum(event.estimate for event in events))
        slots = len(running) or min(self._slots, self._total - done - failed)
        return f"{words}; about {duration(max([(waiting + sum(running)) / slots, *running]))} left", True

    def warnings(self, timings: Timings | None = None) -> Iterator[str]:
        """The new ones: of runs far over their estimate, and of what the estimate should be."""
        now, found = time.time(), {}
        if timings:
            timings.update()
            found = timings.advice()
        for event in self.events():
            allowed = _OVERDUE_FACTOR * event.estimate + _COMPILING_SECONDS
            if event.kind == event_log.STARTED and now - event.time > allowed:
                found[event.run] = (
                    f"Warning: {event.point} has not ended after {duration(now - event.time)}, and its "
                    f"estimate is {duration(event.estimate)} (log: {event.log})"
                )
        for topic, words in found.items():
            if topic not in self._warned_of and len(self._warned_of) < _MOST_WARNINGS:
                self._warned_of.add(topic)
                yield words

    def start(self, say: Callable[[str], None], timings: Timings | None = None) -> None:
        def follow() -> None:
            began, said, ended = time.monotonic(), first, False
            while not ended:
                # A long sweep speaks less often.
                wait = min(_FIRST_SECONDS + (time.monotonic() - began) / 10, _LONGEST_SECONDS)
                ended, (words, more) = self._ended.wait(wait), self.line()
                while self._reader.notices:
                    say(self._reader.notices.pop(0))
                for warning in () if ended else self.warnings(timings):
                    say(warning)
                if words != said and not (ended and more):
                    say(said := words)

        say(first := self.line()[0])
        self._thread = threading.Thread(target=follow, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._ended.set()
        self._thread.join()
