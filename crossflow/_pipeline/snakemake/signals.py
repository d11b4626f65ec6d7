"""Makes a closed terminal, or a signal to the head process alone, act as Ctrl-C does.

Left to itself Snakemake dies of SIGHUP, with its lock set and its jobs running. After SIGTERM it waits for
its jobs to finish.
"""

import atexit
import os
import select
import signal
import sys
import threading
import time
from contextlib import suppress
from types import FrameType, TracebackType

import psutil

_STOPPING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
# A job that the terminal has signalled too needs no second signal. The head is to end within 20 s.
_ECHO_SECONDS, _SAVING_SECONDS = 1, 12
_READER_MILLISECONDS = 200


def _has_hung_up(stream: int) -> bool:
    if not hasattr(select, "poll"):  # Some builds of Python for macOS lack it.
        return False
    hang_ups = select.poll()
    hang_ups.register(stream, 0)
    # macOS answers POLLNVAL for any terminal.
    return any(event & (select.POLLHUP | select.POLLERR) for _, event in hang_ups.poll(_READER_MILLISECONDS))


def _drop_output_that_nobody_reads() -> None:
    """Writing to a closed terminal, or to a `tee` that the signal has ended, would abort the clean-up."""
    for stream in 1, 2:
        if _has_hung_up(stream):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)


def end_without_a_traceback() -> None:
    """Answer with one line to a Ctrl-C that Snakemake does not catch, as while it plans."""
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if issubclass(kind, KeyboardInterrupt):
            print("\nStopped. All finished runs are kept. Run the same command to go on.", file=sys.stderr)
        else:
            usual(kind, error, traceback)

    sys.excepthook = hook


def _signal(processes: set[psutil.Process], number: int) -> None:
    for process in list(processes):
        with suppress(psutil.Error):  # psutil also refuses a pid that has gone to another process.
            process.send_signal(number)


class Interruption:
    """Turns a stopping signal into a KeyboardInterrupt, and ends the local jobs once they have saved."""

    def __init__(self) -> None:
        # Such as the `tee` of `snakemake 2> >(tee log)`.
        self._not_ours = set(psutil.Process().children(recursive=True))
        # As under `nohup`, or in the background of a script.
        self._heeded = [number for number in _STOPPING if signal.getsignal(number) != signal.SIG_IGN]
        self.has_come = False

    def listen(self) -> None:
        with suppress(ValueError):  # Snakemake runs in a thread of another program.
            for number in self._heeded:
                signal.signal(number, self._on_signal)

    def _local_jobs(self) -> set[psutil.Process]:
        """The processes under this one that a Ctrl-C would reach."""
        found = set()
        for process in set(psutil.Process().children(recursive=True)) - self._not_ours:
            with suppress(OSError):
                if os.getpgid(process.pid) == os.getpgrp():
                    found.add(process)
        return found

    def _end(self, jobs: set[psutil.Process]) -> None:
        time.sleep(_ECHO_SECONDS)
        _signal(jobs, signal.SIGINT if signal.SIGINT in self._heeded else signal.SIGTERM)
        # One that was about to start, or a command that waits for a batch system.
        jobs |= self._local_jobs()
        time.sleep(_SAVING_SECONDS)
        _signal(jobs, signal.SIGKILL)

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        if not self.has_come:
            self.has_come, jobs = True, self._local_jobs()
            threading.Thread(target=self._end, args=[jobs], daemon=True).start()
            atexit.register(_signal, jobs, signal.SIGKILL)
            _drop_output_that_nobody_reads()
        elif number != signal.SIGINT:  # A terminal that closes sends SIGHUP twice.
            return
        raise KeyboardInterrupt
