"""How long runs really take, where the estimate is the user's own and may be far too low."""

import threading
from collections import defaultdict
from statistics import median
from typing import NamedTuple

from ..._experiments.shared.identity import parameters
from ..._input.words import duration, settings
from ..._study.plan import Plan, Runs
from .. import event_log
from .inventory import names_in, run_name
from .packing import TIME_MARGIN

# A run that is over its estimate by less than this costs nothing, and may only have compiled its code.
_NEGLIGIBLE_SECONDS = 1


class _Timing(NamedTuple):
    seconds: float
    is_lower_bound: bool  # the run was stopped before its end


def _point_of(run: str) -> str:
    return run.rpartition("-")[0]


class Timings:
    """The measured time of each point's runs, from the event logs of earlier starts and of `sweep`."""

    def __init__(self, plan: Plan, sweep: str = "") -> None:
        self._sections = {name: one for name, one in plan.sections.items() if one.spec.seconds_key}
        folder = event_log.folder(plan.bookkeeping)
        sweeps = (names_in(folder) | {sweep}) - {""} if self._sections else ()
        self._reader = event_log.Reader(folder / name for name in sweeps)
        self._lock = threading.Lock()
        self._measured: dict[str, _Timing] = {}  # by a point's folder
        self._slowness: dict[str, float] = {}  # by section
        self.update()

    def update(self) -> None:
        """Take in the events that were logged since the last call."""
        with self._lock:
            ended, stopped = defaultdict(list), defaultdict[str, float](float)
            events = self._reader.update()
            done = {run: event.seconds for run, event in events.items() if event.kind == event_log.DONE}
            for run, seconds in done.items():
                ended[_point_of(run)].append(seconds)
            for run, attempts in self._reader.stopped_after.items():
                if run not in done:
                    stopped[_point_of(run)] = max(stopped[_point_of(run)], *attempts)
            for name, section in self._sections.items():
                ratios = []
                for runs in section.runs:
                    point = _point_of(run_name(runs.folder, 0))
                    estimate = self._estimate(name, runs)
                    if point in ended or stopped[point] > estimate:
                        # A mean would follow the one run that compiled its code.
                        usual = median(ended.get(point, [0]))
                        timing = _Timing(max(usual, stopped[point]), stopped[point] > usual)
                        self._measured[runs.folder] = timing
                        ratios.append(timing.seconds / estimate)
                self._slowness[name] = median(ratios or [1])

    def _estimate(self, section: str, runs: Runs) -> float:
        return self._sections[section].spec.cost(runs.point).seconds

    def measured(self, runs: Runs) -> float:
        """The seconds of one run of this point, or 0 if none was timed."""
        return self._measured[runs.folder].seconds if runs.folder in self._measured else 0

    def excess(self, section: str, runs: Runs) -> float:
        """The seconds by which one run will outlast its estimate. An untimed point is like the others."""
        if section not in self._sections:
            return 0
        estimate = self._estimate(section, runs)
        return max(0, (self.measured(runs) or self._slowness[section] * estimate) - estimate)

    def advice(self) -> dict[str, str]:
        """A warning for each section with runs so slow that they use up half of a job's margin."""
        warnings = {}
        for name, section in self._sections.items():
            slow = [
                runs
                for runs in section.runs
                if self.measured(runs) > TIME_MARGIN / 2 * self._estimate(name, runs) + _NEGLIGIBLE_SECONDS
            ]
            if slow:
                runs = max(slow, key=self.measured)
                seconds, is_lower_bound = self._measured[runs.folder]
                about, or_more = ("more than", " or more") if is_lower_bound else ("about", "")
                warnings[name] = (
                    f"Warning: a {name} run at {settings(parameters(runs.point))} takes {about} "
                    f"{duration(seconds)}, not {self._estimate(name, runs):g} s. Set "
                    f"`{section.spec.seconds_key}: {float(f'{seconds:.2g}'):g}`{or_more} in the study, so "
                    "that jobs ask for enough time from the start."
                )
        return warnings
