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
    """Follows the event log of one start, in `folder`. `slots` is the number of jobs that can run at once."""

    def __init__(self, folder: Path, stored: int, slots: int) -> None:
        self._folder = folder
        self._reader = event_log.Reader([folder])
        self._slots = slots
        self._stored, self._total, self._seconds = stored, stored, 0.0
        self._ended, self._lock = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._last_runs: set[str] = set()
        self._warned_of: set[str] = set()

    def add(self, runs: int, seconds: float, last_runs: set[str]) -> None:
        """Count in some runs that are to be made, with their estimated time and the last run of each job."""
        self._total += runs
        self._seconds += seconds
        self._last_runs = self._last_runs | last_runs

    def events(self) -> list[event_log.Event]:
        with self._lock:
            return list(self._reader.update().values())

    def failures(self, logs_of_failed_jobs: set[str]) -> list[event_log.Event]:
        """The runs that failed. One that is still marked as started in a failed job was lost with it."""
        for event in self.events():
            if event.kind == event_log.STARTED and event.log in logs_of_failed_jobs:
                facts = {
                    "cause": "its job failed or was killed before the run ended",
                    "log": event.log,
                    "point": event.point,
                }
                event_log.record(self._folder / "lost", event.run, event_log.FAILED, **facts)
        return [event for event in self.events() if event.kind == event_log.FAILED]

    def line(self) -> tuple[str, bool]:
        """The line for the terminal, and whether any run is left."""
        events, now = self.events(), time.time()
        kinds = Counter(event.kind for event in events)
        done, failed = self._stored + kinds[event_log.DONE], kinds[event_log.FAILED]
        words = f"Runs: {done:,} of {self._total:,} done"
        if failed:
            words += f", {failed:,} failed"
        if done + failed >= self._total:
            return words, False
        slowness = event_log.slowness(events) or 1
        running = [
            max(0, slowness * e.estimate - (now - e.time)) for e in events if e.kind == event_log.STARTED
        ]
        waiting = slowness * max(0, self._seconds - sum(event.estimate + event.saved for event in events))
        # A job makes its runs one after another, so while none runs, as after a time-out, the jobs count.
        ended = {event.run for event in events if event.kind in (event_log.DONE, event_log.FAILED)}
        slots = len(running) or min(self._slots, len(self._last_runs - ended)) or 1
        return f"{words}; about {duration(max([(waiting + sum(running)) / slots, *running]))} left", True

    def warnings(self, timings: Timings | None = None) -> Iterator[str]:
        """The warnings not yet given: of runs far over their estimate, and of what the estimate should be."""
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

    def _follow(self, say: Callable[[str], None], timings: Timings, said: str) -> None:
        began, ended = time.monotonic(), False
        while not ended:
            # A long sweep speaks less often.
            ended = self._ended.wait(min(_FIRST_SECONDS + (time.monotonic() - began) / 10, _LONGEST_SECONDS))
            words, some_are_left = self.line()
            while self._reader.notices:
                say(self._reader.notices.pop(0))
            if not ended:
                for warning in self.warnings(timings):
                    say(warning)
            if words != said and not (ended and some_are_left):
                say(words)
                said = words

    def start(self, say: Callable[[str], None], timings: Timings) -> None:
        """Speak now and then from here on, until `stop`. A second call does nothing."""
        if not self._thread:
            first = self.line()[0]
            say(first)
            self._thread = threading.Thread(target=self._follow, args=[say, timings, first], daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._ended.set()
        if self._thread:
            self._thread.join()
