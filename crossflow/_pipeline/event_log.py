"""What became of each attempt at a run: a checksum and JSON on a line for each event, in a file for each job.

It serves the progress, `status`, the list of failures and the jobs' lengths. What is to do never depends
on it.
"""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

STARTED, DONE, FAILED, PAUSED = "started", "done", "failed", "paused"
NOTICE = "notice"  # words for the terminal, in `cause`; a job on a cluster has no other way to it
SIGNALLED = "signalled"  # told to stop after `seconds`, which it may not live to report


class Event(NamedTuple):
    """Something that happened to a run, at a `time` in seconds since 1970."""

    run: str
    kind: str
    time: float
    estimate: float = 0  # seconds, for the part of the run that was left
    seconds: float = 0
    jammed: bool = False
    cause: str = ""
    log: str = ""
    point: str = ""  # with the seed, in words
    saved: float = 0  # the estimate's seconds for the part of the run that a checkpoint holds


def folder(bookkeeping: Path) -> Path:
    """It holds a folder for each start of the study."""
    return bookkeeping / "events"


def record(file: Path, run: str, kind: str, **facts: Any) -> None:
    """Append an event to a job's file. `facts` are further fields of `Event`."""
    text = json.dumps(Event(run, kind, time.time(), **facts)).encode()
    # A full disk must not hide the error that says so.
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("ab") as lines:
            # The line break comes first, so that a line that a kill cut short spoils no other.
            lines.write(b"\n%d %b" % (zlib.crc32(text), text))


class Reader:
    """Follows the files in some folders, or those of one job. `latest` has the last event of each run."""

    def __init__(self, folders: Iterable[Path], job: str = "") -> None:
        self._folders, self._job, self._read = list(folders), job, dict[str, int]()
        self.latest: dict[str, Event] = {}
        self.notices: list[str] = []
        self.stopped_after: dict[str, list[float]] = {}  # seconds, for each attempt at a run

    def _new_lines(self) -> Iterator[bytes]:
        for logs in self._folders:
            with suppress(OSError), os.scandir(logs) as entries:
                for entry in entries:
                    start = self._read.get(entry.path, 0)
                    if self._job in ("", entry.name) and entry.stat().st_size > start:
                        with Path(entry.path).open("rb") as file:
                            file.seek(start)
                            text = file.read()
                        # The last line may still be growing.
                        whole = len(text) if text.endswith(b"]") else max(0, text.rfind(b"\n"))
                        self._read[entry.path] = start + whole
                        yield from text.splitlines()

    def update(self) -> dict[str, Event]:
        """Read what is new, and return `latest`."""
        for line in filter(None, self._new_lines()):
            checksum, _, text = line.partition(b" ")
            if checksum != b"%d" % zlib.crc32(text):
                continue
            event = Event(*json.loads(text))
            if event.kind == NOTICE:
                self.notices.append(event.cause)
            elif event.kind == SIGNALLED:
                self.stopped_after.setdefault(event.run, []).append(event.seconds)
            elif event.run not in self.latest or event.time >= self.latest[event.run].time:
                self.latest[event.run] = event
        return self.latest


def slowness(events: Iterable[Event]) -> float | None:
    """Time taken over time estimated, as a median weighted by the estimates.

    A jam ends a run early, so it does not count. A mean would follow the one run that compiled the kernels.
    """
    timed = sorted(
        (e.seconds / e.estimate, e.estimate) for e in events if e.seconds and e.estimate and not e.jammed
    )
    half = sum(weight for _, weight in timed) / 2
    for ratio, weight in timed:
        half -= weight
        if half <= 0:
            return ratio
    return None
