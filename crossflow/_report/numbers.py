"""Numbers as the report prints them."""

import math

MISSING = "–"


def number(value: float, digits: int = 5) -> str:
    if math.isnan(value):
        return MISSING
    return (f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}").replace("inf", "∞")


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not math.isfinite(value):
        return number(value)
    if not math.isfinite(error):
        return f"{number(value)} ± ?"
    if error <= 1e-12 * abs(value):  # No more than rounding: every run gave the same.
        return f"{number(value, 8)} ± 0"
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    if -5 <= size < 7:
        return " ± ".join(f"{round(x, -last):z,.{max(0, -last)}f}" for x in (value, error))
    scaled = (f"{x / 10.0**size:z.{max(0, size - last)}f}" for x in (value, error))
    return f"({' ± '.join(scaled)})e{size}"
