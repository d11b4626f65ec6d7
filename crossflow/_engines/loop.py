"""The one loop that drives an engine, and what it asks of engines and of the observers that measure them."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .state import State

NO_MORE = 2**62  # the next look of an observer that has finished
# A chunk lasts about two seconds at worst, in a jam, and Python sees signals only between chunks.
_SITE_STEPS_PER_CHUNK, _LONGEST_CHUNK = 2**27, 2**16


class Engine(Protocol):
    """Dynamics whose history does not depend on how the steps are grouped."""

    size: int  # the sites that a step works on

    @property
    def time(self) -> int: ...

    def advance(self, steps: int) -> None: ...

    def state(self) -> State:
        """All that decides the future, as new arrays that owe nothing to the layout in memory or the CPU."""

    def restore(self, state: State) -> None:
        """Go on from a state. A faulty one raises a ValueError that names the array, and changes nothing."""


class Observer(ABC):
    """A measurement that looks at an engine at times of its own choosing.

    Its state is its public array attributes, whose shapes never change. All else must follow from those and
    from the engine's time, because a run may be saved and restored between any two steps.
    """

    ends_the_run = False  # `look` sets it, as at a jam

    @abstractmethod
    def next_look(self, time: int) -> int:
        """The first time, from `time` on, at which it must look; or NO_MORE."""

    @abstractmethod
    def look(self) -> None: ...

    def state(self) -> State:
        """The arrays themselves, so that writing to them restores the observer."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return {name: array for name, array in arrays.items() if not name.startswith("_")}


class Schedule(NamedTuple):
    """A warm-up, and then the measured steps."""

    warmup: int
    steps: int

    @property
    def end(self) -> int:
        return self.warmup + self.steps


class Blocks:
    """The measured steps in equal parts. A time belongs to the block of the step that has just ended."""

    def __init__(self, schedule: Schedule, count: int) -> None:
        self.edges = [schedule.warmup + schedule.steps * block // count for block in range(count + 1)]

    def at(self, time: int) -> int:
        """The block of a time, which is −1 in the warm-up."""
        return bisect_left(self.edges, time) - 1


def first_from(times: Sequence[int], time: int) -> int:
    """`next_look` for a rising sequence of times."""
    index = bisect_left(times, time)
    return times[index] if index < len(times) else NO_MORE


def longest_chunk(engine: Engine) -> int:
    return max(1, min(_LONGEST_CHUNK, _SITE_STEPS_PER_CHUNK // engine.size))


def chunks(engine: Engine, observers: Sequence[Observer], until: int) -> Iterator[int]:
    """Advance to the time `until`, and yield the time after each chunk, once the observers have looked.

    They look in their order. If one ends the run, those after it do not see that moment.
    """
    longest, time = longest_chunk(engine), engine.time
    # A run that is under way has already been looked at where it stands.
    due = [observer.next_look(time + 1 if time else 0) for observer in observers]
    while time < until:
        time = min(until, time + longest, *due)
        engine.advance(time - engine.time)
        for index, observer in enumerate(observers):
            if due[index] == time:
                observer.look()
                if observer.ends_the_run:
                    return
                due[index] = observer.next_look(time + 1)
        yield time
