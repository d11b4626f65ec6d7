"""Numbers and paths as people type them. Study files and the command line hand over every value as text."""

import math
import numbers
import os
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

_NUMBER = re.compile(r"[+-]?([0-9]+(_[0-9]+)*\.?([0-9]+(_[0-9]+)*)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_LONGEST_NUMBER = 60
MOST_BYTES = 500_000
# Beyond this, a whole number would change in a column that also holds fractions.
_LARGEST_WHOLE = 2**53


class InputError(ValueError):
    """A fault in a study, an argument or a file. Its message is complete without a traceback."""


class AfterComma(str):
    """The digits after a bare comma in a YAML list: the 07 of [0,07]. `typed` holds both sides."""

    typed: str


def _comma_error(typed: str) -> ValueError:
    return ValueError(
        f"{typed} looks like a decimal comma or a thousands separator; write 0.07 or 20000, "
        "and a list as [1, 2] with a space after each comma"
    )


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path with a leading ~ expanded, as a shell would."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own method raises for an unknown user)


def short_path(path: Path) -> Path:
    """A path from the working folder if it lies within that, and else the same path."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def as_file_name(text: str) -> str:
    """The same text, if a path can hold it."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        raise InputError("has letters that this locale cannot put in a path; set PYTHONUTF8=1") from None
    return text


def content_of(path: Path, if_too_large: str) -> bytes:
    """The bytes of a study or of a user's code. `if_too_large` is the advice for a file beyond the limit."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES:,} bytes; {if_too_large}")
    return content


def rounding_warning(name: str, value: Any) -> str | None:
    """A warning about a number such as np.arange gives. Runs may be stored under it, so it stays."""
    if not isinstance(value, float):
        return None
    meant = float(f"{value:.9g}")
    if meant == value or not math.isclose(meant, value, rel_tol=1e-14):
        return None
    return (
        f"{name} = {float(value)!r} is not {meant!r}, so it has another random stream and other stored runs. "
        "If it comes from np.arange or from arithmetic, round it"
    )


def is_a_number(text: str) -> bool:
    return len(text) <= _LONGEST_NUMBER and bool(_NUMBER.fullmatch(text.strip().replace("−", "-")))


def as_decimal(value: Any) -> Decimal:
    """A number, or its text, exactly as it was typed. Anything else raises a ValueError with the fix."""
    if not isinstance(value, str | numbers.Real | Decimal) or isinstance(value, bool):
        raise ValueError("write a number" if value is not None else "has no value; write a number")
    text = str(value).strip().replace("−", "-")
    if is_a_number(text):
        return Decimal(text)
    if re.search(r"[0-9],[0-9]", text):
        raise _comma_error(text[:_LONGEST_NUMBER])
    if re.search(r"[0-9][,;]?\s+[0-9]", text):
        raise ValueError("write a list in brackets, as [1, 2], and a number without spaces")
    if text.lower() in ("true", "false", "yes", "no", "on", "off"):
        raise ValueError("is a boolean; write a number")
    raise ValueError("write a finite number, such as 0.07 or 1e5")


def as_real(value: Any) -> float:
    if isinstance(value, AfterComma):
        raise _comma_error(value.typed)
    number = as_decimal(value)
    if abs(number) > 1e300:
        raise ValueError("is too large")
    return float(number) + 0.0  # −0 and 0 are one point of a sweep.


def as_whole(value: Any) -> int:
    if isinstance(value, AfterComma) and re.fullmatch(r"0[0-9]{1,2}", value):
        raise _comma_error(value.typed)
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", value.strip()):
        raise ValueError("could hold a thousands separator; write a whole number without the point")
    number = as_decimal(value)
    if number != number.to_integral_value():
        raise ValueError("write a whole number")
    return int(number)


def as_number(given: Any) -> int | float:
    """An argument of a user's function: an int if it is whole and has no point, and else a float."""
    number = as_decimal(given)
    if isinstance(given, float) or "." in str(given) or number != number.to_integral_value():
        return as_real(given)
    if abs(number) <= _LARGEST_WHOLE:
        return as_whole(given)
    if "e" in str(given).lower():
        return as_real(given)
    raise ValueError("is beyond 2**53; write it with a point, or put it in quotes if it is text")


def as_seed(value: Any) -> int:
    try:
        seed = as_whole(value)
    except ValueError as error:
        raise InputError(f"seed {value}: {error}") from None
    if not 0 <= seed < 2**63:
        raise InputError(f"seed {value} is out of range; it must be from 0 to 2**63 - 1")
    return seed


Real = Annotated[float, BeforeValidator(as_real)]
Whole = Annotated[int, BeforeValidator(as_whole)]
