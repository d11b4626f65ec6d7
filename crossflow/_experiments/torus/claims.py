import math
from collections.abc import Iterator

from ..dynamics import is_noisy
from ..findings import Claim, Tables
from ..points import each_point
from . import TorusPoint

# In degrees. A chevron is tilted by a degree or two, so a looser zero could not be told from one.
_TILT_RESOLUTION = 0.5
_CLAIMS = {
    "dtheta": ("no tilt on the torus, by velocity ratio", "equal", _TILT_RESOLUTION),
    "dtheta_pattern": ("no tilt on the torus, from the pattern", "equal", _TILT_RESOLUTION),
    "order": ("stripes form on the torus", "above", math.inf),
}


def claims(tables: Tables) -> Iterator[Claim]:
    for name, rows in each_point(tables["torus"], TorusPoint):
        row = rows.iloc[0]
        dof = max(1, row.n_runs - row.n_jammed - 1)
        # Noise may leave no stripes. Symmetry still forbids a tilt.
        for column in ["dtheta"] if is_noisy(row) else _CLAIMS:
            claim, relation, resolution = _CLAIMS[column]
            error = row[f"{column}_err"] if row.errors_reliable else math.nan
            yield Claim(claim, name, row[column], error, 0, resolution, relation=relation, dof=dof)
