"""Short messages for a rule that fails, each with the file, the line and the cause."""

import dis
import linecache
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import numpy as np

from ..._input.messages import nearest, shortened
from ..._input.values import InputError
from ..._model import EAST
from ..._model.rule import DISPLACEMENTS, Rule
from ..plain import PlainMe

_ATTRIBUTES = "x", "y", "species", "time", "M", "M_north", "memory", "look", "random"
_USABLE = "beside its arguments a rule can use numbers, tuples, NumPy arrays and functions"
_CAUSES = {
    r"(?:setattr: \(me\)|lowering me)\.(\w+)": "me.{} cannot be assigned; return a move, or use me.memory",
    r"name '(\w+)' is not defined": "{} is not defined",
    r"Untyped global name '(\w+)'": "numba cannot use {}; " + _USABLE,
    r"assigned to variable '(\w+)' in globals": "numba cannot use {}; " + _USABLE,
    r">>> _(look)_for_types": "me.{} takes two whole numbers, ahead and left",
    r">>> _(random)_for_types": "me.{} takes no argument",
    r"opcode \((IMPORT)_NAME\)": "put the import at the top of the file",
    r"opcode \((STORE)_GLOBAL\)": "it cannot change a global variable; use me.memory",
    r"unify return type from the following types: (.*)": "it must always return a move, but returns {}",
    r">>> (.*)": "numba has no {}",
}
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class RuleError(InputError):
    """A rule does not compile, raises an exception, or returns no move."""


def place_of(function: Callable[..., Any], place: tuple[str, int] | None = None) -> str:
    """The start of a message about a rule. The file and the line are by default those of its `def`."""
    file, line = place or (function.__code__.co_filename, function.__code__.co_firstlineno)
    linecache.checkcache(file)
    text = shortened(linecache.getline(file, line).strip())
    quoted = f" ({text})" if text else ""
    return f"{file}, line {line}{quoted}: the rule {function.__name__}"


def _cause(message: str) -> tuple[str, str]:
    """The gist of numba's message, and the name in the rule that it is about, if any."""
    message = re.sub(r"Literal\[(\w+)\]\(.*?\)", r"\1", message)
    if found := re.search(r"Unknown attribute '(\w+)' of type me\b", message):
        fix = nearest(found[1], _ATTRIBUTES) or f"; it has {', '.join(_ATTRIBUTES)}"
        return f"me has no {found[1]}{fix}", found[1]
    for pattern, cause in _CAUSES.items():
        if found := re.search(pattern, message):
            return cause.format(*found.groups()), found[1]
    lines = [line.strip() for line in message.splitlines() if not line.startswith("Failed in")]
    return next(filter(None, lines), "")[:200], ""


def compile_error(function: Callable[..., Any], codes: list[CodeType], error: Exception) -> RuleError:
    """The short error for a rule that numba refused. `codes` are those of the rule and of its helpers."""
    message = _COLOURS.sub("", str(error))
    cause, name = _cause(message)
    own_files = {Path(code.co_filename).resolve(): code for code in codes}
    places = []
    for file, line in re.findall(r'(?:File "|Raised from )(.*?)(?:", line | \()(\d+)', message):
        if Path(file).resolve() in own_files:  # numba names the innermost place first.
            places.append((own_files[Path(file).resolve()].co_filename, int(line)))
    for code in codes:  # Where it names none, the first use of the name stands in.
        named = [step for step in dis.get_instructions(code) if step.opcode in dis.hasname]
        uses = [step.positions for step in named if step.argval == name]
        places += [(code.co_filename, use.lineno) for use in uses if use and use.lineno]
    start = place_of(function, places[0] if places else None)
    return RuleError(f"{start} does not compile: {cause or type(error).__name__}")


def turn_error(rule: Rule, codes: list[CodeType], me: PlainMe) -> RuleError:
    """The error for a turn at which a rule failed. Compiled code knows no lines, so Python repeats it."""
    function, place, profiler = rule.function, None, sys.getprofile()

    def note_the_return(frame: FrameType, event: str, _value: Any) -> None:
        nonlocal place
        if event == "return" and frame.f_code is function.__code__:
            place = frame.f_code.co_filename, frame.f_lineno

    sys.setprofile(note_the_return)
    try:
        with np.errstate(divide="raise", invalid="raise"):  # as the compiled rule does
            answer = function(me, **rule.arguments)
        cause = f"returned {shortened(repr(answer))}, which is not FORWARD, LEFT, RIGHT, BACK or STAY"
        if isinstance(answer, int | float) and answer in DISPLACEMENTS:
            place, cause = None, "fails when compiled, though not in plain Python; its integers have 64 bits"
    except Exception as error:
        files = {code.co_filename for code in codes}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        place = (frames[-1].filename, frames[-1].lineno or 0) if frames else None
        cause = f"raised {traceback.format_exception_only(error)[-1].strip()[:200]}"
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
    who = f"{'an E' if me.species == EAST else 'an N'} particle at x = {me.x}, y = {me.y}"
    return RuleError(f"{place_of(function, place)} {cause} (for {who}, at time {me.time})")
