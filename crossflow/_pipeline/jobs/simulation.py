"""A simulation job. A run that fails, or that takes its process with it, does not stop the others.

Snakemake deletes the outputs of a job that fails, so it is told of a done marker only, and never of a run.
"""

import ctypes
import faulthandler
import mmap
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from time import monotonic
from types import FrameType
from typing import Any, NoReturn

from ..._experiments.shared.identity import run_file
from ..._experiments.shared.runs import Checkpointing, Paused, make_run, save_run
from ..._input.values import InputError
from ..._input.words import counted, duration, settings
from ..._store.archive import checkpoint_steps
from ..._study.plan import Folder, Runs
from .. import event_log
from ..planning import plan_file
from ..planning.inventory import checkpoint_file, run_name
from ..planning.job_list import run_seconds

# Under `nohup` a closed terminal stops nothing.
_STOPPING = [signal.SIGINT, signal.SIGTERM]
if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
    _STOPPING.append(signal.SIGHUP)
_MOST_SHOWN, _MOST_WORKERS_OUTLASTED = 5, 3


class _SharedState(ctypes.Structure):
    """What a job and its worker process both see."""

    _fields_ = (
        ("next", ctypes.c_int64),  # the index of the run that is being made, or is to be
        ("busy", ctypes.c_bool),
        ("failures", ctypes.c_int64),
        ("began", ctypes.c_double),  # when that run did, or 0 before then
    )


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"


def _flush() -> None:
    """Write out all that was printed. That of compiled code waits in the C library, and os._exit drops it."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    ctypes.CDLL(None).fflush(None)


def _forget_our_handlers() -> None:
    """Restore the usual signal handlers in a process that a run forks, as for a pool."""
    for number in _STOPPING:
        signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)


class _Simulation:
    """A simulation job. It forks a worker to make its runs, and another whenever one dies in a run."""

    def __init__(self, name: str) -> None:
        self.name, self.job_spec, self.outline = name, plan_file.part(name), plan_file.part("outline")
        self.results = Folder(self.outline["name"])
        self.runs = [(keys, folder, seed) for keys, folder, seeds in self.job_spec["runs"] for seed in seeds]
        logs = event_log.folder(self.results.bookkeeping) / self.outline["sweep"]
        self.events = logs / name.replace("/", "-")
        self.state = _SharedState.from_buffer(mmap.mmap(-1, ctypes.sizeof(_SharedState)))
        self.deadline = monotonic() + (self.job_spec["pause_after"] or float("inf"))
        self.parent, self.stopped_by, self.can_pause = os.getpid(), 0, False
        self.terminal = os.fdopen(os.dup(2), "w", errors="backslashreplace")

    def note(self, kind: str, **facts: Any) -> None:
        _, folder, seed = self.runs[self.state.next]
        event_log.record(self.events, run_name(folder, seed), kind, **facts)

    def whereabouts(self) -> dict[str, str]:
        """The current run in words, and the job's log."""
        keys, _, seed = self.runs[self.state.next]
        point = f"{self.job_spec['section']} at {settings(keys)}, seed {seed}"
        return {"point": point, "log": self.results.log(self.name)}

    def fail(self, cause: str) -> None:
        self.note(event_log.FAILED, cause=cause, **self.whereabouts())
        self.state.failures += 1
        words = f"crossflow: {self.whereabouts()['point']}: {cause}"
        streams = [sys.stdout, self.terminal] if self.state.failures <= _MOST_SHOWN else [sys.stdout]
        for stream in streams:
            with suppress(OSError):
                print(words, file=stream, flush=True)

    def say(self, words: str) -> None:
        self.note(event_log.NOTICE, cause=words)
        with suppress(OSError):
            print(words, flush=True)

    def should_pause(self) -> bool:
        return bool(self.stopped_by) or monotonic() > self.deadline or os.getppid() != self.parent

    def on_signal(self, number: int, _frame: FrameType | None) -> None:
        """One signal comes from the terminal or the batch system, and then again from the parent."""
        is_first, self.stopped_by = not self.stopped_by, number
        if is_first and not self.can_pause:
            raise KeyboardInterrupt

    def refuse_if_it_outlasts_workers(self, run: str, key: str | None) -> None:
        """Fail a run that has outlasted several of dask's workers, which would start it again without end."""
        if (limit := self.job_spec["worker_seconds"]) == float("inf"):
            return
        reader = event_log.Reader([self.events.parent], self.events.name)
        reader.update()
        attempts = [seconds for seconds in reader.stopped_after.get(run, []) if seconds > limit / 2]
        if len(attempts) >= _MOST_WORKERS_OUTLASTED:
            also = f", and `{key}` in the study" if key else ""
            raise InputError(
                f"it takes more than {duration(max(attempts))}, and {len(attempts)} of dask's workers have "
                f"ended before it did; raise walltime in dask's configuration{also}"
            )

    def make(self, keys: dict[str, Any], folder: str, seed: int) -> None:
        """Make and store one run, unless it is stored already."""
        path = run_file(self.results.runs / folder, seed)
        checkpoint = checkpoint_file(self.results, folder, seed)
        if not path.exists():
            spec = plan_file.experiment_of(self.job_spec["section"])
            point, start = spec.point(**keys), monotonic()
            whole = run_seconds(spec, Runs(point, folder, [seed]))

            def saved() -> float:
                return whole * checkpoint_steps(checkpoint) / point.length if point.length else 0

            costs = {"saved": saved()}
            costs["estimate"] = whole - costs["saved"]
            self.can_pause = point.length is not None
            if not self.can_pause:
                self.refuse_if_it_outlasts_workers(run_name(folder, seed), spec.seconds_key)
            self.state.began = start
            self.note(event_log.STARTED, **costs, **self.whereabouts())
            saving = Checkpointing(
                checkpoint, self.outline["checkpoint_seconds"], self.should_pause, self.say
            )
            try:
                run = make_run(spec, point, seed, checkpointing=saving)
            except Paused:
                self.note(event_log.PAUSED, saved=saved())
                raise
            save_run(spec, run, path)
            seconds = monotonic() - start
            jammed = spec.can_jam and bool(run.data["jammed"])
            self.note(event_log.DONE, **costs, seconds=seconds, jammed=jammed)
            _flush()
            print(f"wrote {path} in {seconds:.2f} s", flush=True)
        with suppress(OSError):
            checkpoint.unlink()

    def work(self) -> None:
        """What the worker does: make the runs in turn, until they end or it is told to stop."""
        # All that a run prints goes to the log, whether from Python, compiled code or another process.
        os.dup2(1, 2)
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        faulthandler.enable()
        os.register_at_fork(after_in_child=_forget_our_handlers)
        for number in _STOPPING:
            signal.signal(number, self.on_signal)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING)
        while self.state.next < len(self.runs) and not self.stopped_by and os.getppid() == self.parent:
            self.state.busy, self.state.began = True, 0
            try:
                self.make(*self.runs[self.state.next])
            except Paused:
                print("paused, with a checkpoint", flush=True)
                break
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                # A library that is interrupted as it loads may raise an error of its own.
                if isinstance(error, KeyboardInterrupt) or (self.stopped_by and not self.can_pause):
                    self.note(event_log.PAUSED)
                    print("interrupted", flush=True)
                    break
                with suppress(OSError):
                    traceback.print_exc(file=sys.stdout)
                self.fail(cause_of(error))
            self.state.next += 1
        self.state.busy = False

    def work_and_exit(self) -> NoReturn:
        """A forked process must not return into its parent's code."""
        code = 1
        try:
            self.work()
            code = 128 + self.stopped_by if self.stopped_by else 0
        except BaseException:
            traceback.print_exc(file=sys.stdout)
        finally:
            self.can_pause = True
            with suppress(Exception):
                _flush()
                # Libraries such as joblib keep their pools between runs.
                for child in multiprocessing.active_children():
                    child.kill()
            os._exit(code)

    def note_the_signal(self) -> None:
        """Log how long the run has taken. A worker in compiled code hears no signal, so its parent does."""
        index, began = self.state.next, self.state.began
        if began and index < len(self.runs):
            run = run_name(*self.runs[index][1:])
            event_log.record(self.events, run, event_log.SIGNALLED, seconds=monotonic() - began)

    def endings(self) -> Iterator[int]:
        """Start a worker, again and again, and give the exit code of each."""
        while True:
            signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPING)
            if not (worker := os.fork()):
                self.work_and_exit()

            def pass_on(number: int, _frame: FrameType | None, worker: int = worker) -> None:
                if not self.stopped_by:
                    self.stopped_by = number
                    self.note_the_signal()
                with suppress(ProcessLookupError):  # It has ended this very moment.
                    os.kill(worker, number)

            for number in _STOPPING:
                signal.signal(number, pass_on)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING)
            _, ending = os.waitpid(worker, 0)
            signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPING)
            yield os.waitstatus_to_exitcode(ending)


def simulate(name: str) -> None:
    """Do the simulation job of this name in the plan file."""
    job = _Simulation(name)
    for code in job.endings():
        if job.stopped_by or not job.state.busy:
            break
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
        hint = ", perhaps for want of memory" if code == -signal.SIGKILL else ""
        job.fail(f"its process {how}{hint}")
        job.state.next += 1
        job.state.busy = False
    if job.state.failures and not job.job_spec["defers_failures"]:
        raise SystemExit(
            f"crossflow: {job.state.failures:,} of the {counted(len(job.runs), 'run')} of {name} failed"
        )
    handed_on = job.job_spec["pause_after"] and not code and not job.stopped_by
    if job.state.next < len(job.runs) and not handed_on:
        raise SystemExit(f"crossflow: {name} was stopped; the next attempt goes on from there")
