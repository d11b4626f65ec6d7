"""The paper's section 2.3: stripes form on the torus, and do not tilt."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..shared.dynamics import is_noisy
from ..shared.main_values import TOO_SHORT, reason
from ..shared.points import each_point
from ..shared.rules import with_the_papers_rule
from ..shared.spec import Claim, Tables
from . import NO_STRIPES, TorusPoint

# In degrees. A chevron is tilted by a degree or two, so a looser zero could not be told from one.
_TILT_RESOLUTION = 0.5


def _claim(words: str, name: str, row: pd.Series, column: str, **rule: Any) -> Claim:
    """A claim that sets a column of the row against 0. `rule` holds further fields of `Claim`."""
    flags = [*TOO_SHORT, NO_STRIPES] if column == "dtheta_pattern" else TOO_SHORT
    error = row[f"{column}_err"] if row.errors_reliable else math.nan
    dof = max(1, row.n_runs - row.n_jammed - 1)
    return Claim(words, name, row[column], error, 0, dof=dof, reason=reason(row, *flags), **rule)


def claims(tables: Tables) -> Iterator[Claim]:
    for name, rows in each_point(with_the_papers_rule(tables["torus"]), TorusPoint):
        row = rows.iloc[0]
        # Only the mirror symmetry forbids a tilt, and noise may leave no stripes.
        if row.M_north == row.M and row.rho_north == row.rho:
            words = "no tilt on the torus"
            yield _claim(f"{words}, by velocity ratio", name, row, "dtheta", resolution=_TILT_RESOLUTION)
            if not is_noisy(row):
                yield _claim(
                    f"{words}, from the pattern", name, row, "dtheta_pattern", resolution=_TILT_RESOLUTION
                )
        # A stripe needs a few particles on each diagonal.
        if not is_noisy(row) and min(row.rho, row.rho_north) * min(row.M, row.M_north) >= 1:
            yield _claim("stripes form on the torus", name, row, "order", relation="above")
