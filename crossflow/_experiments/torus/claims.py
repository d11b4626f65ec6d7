import math
from collections.abc import Iterator

import pandas as pd

from ..shared.dynamics import is_noisy
from ..shared.findings import Claim, Tables
from ..shared.main_values import reason
from ..shared.points import each_point
from .main_values import DOUBTS, NO_STRIPES
from .point import TorusPoint

# In degrees. A chevron is tilted by a degree or two, so a looser zero could not be told from one.
_TILT_RESOLUTION = 0.5
_CLAIMS = {
    "dtheta": ("no tilt on the torus, by velocity ratio", "equal", _TILT_RESOLUTION),
    "dtheta_pattern": ("no tilt on the torus, from the pattern", "equal", _TILT_RESOLUTION),
    "order": ("stripes form on the torus", "above", math.inf),
}


def _tested(row: pd.Series) -> list[str]:
    # Only the mirror symmetry forbids a tilt, and noise may leave no stripes.
    is_symmetric = row.M_north == row.M and row.rho_north == row.rho
    tested = {"dtheta": is_symmetric, "dtheta_pattern": is_symmetric and not is_noisy(row)}
    # A stripe needs a few particles on each diagonal.
    tested["order"] = not is_noisy(row) and min(row.rho, row.rho_north) * min(row.M, row.M_north) >= 1
    return [column for column, holds in tested.items() if holds]


def claims(tables: Tables) -> Iterator[Claim]:
    for name, rows in each_point(tables["torus"], TorusPoint):
        row = rows.iloc[0]
        dof = max(1, row.n_runs - row.n_jammed - 1)
        for column in _tested(row):
            claim, relation, resolution = _CLAIMS[column]
            error = row[f"{column}_err"] if row.errors_reliable else math.nan
            why = reason(row, *DOUBTS, *[NO_STRIPES] * (column == "dtheta_pattern"))
            yield Claim(
                claim, name, row[column], error, 0, resolution, relation=relation, dof=dof, reason=why
            )
