"""Numbers as the report prints them."""

import math

from .._api.derived import is_exact, rounded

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
    if is_exact(value, error):
        return f"{number(value, 8)} ± 0"
    short_value, short_error, exponent = rounded(value, error, 2)
    both = f"{short_value:,f} ± {short_error:,f}"
    return f"({both}){exponent}" if exponent else both
