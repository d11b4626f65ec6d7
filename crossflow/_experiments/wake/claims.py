import math
from collections.abc import Iterator

from ..findings import Claim, Tables
from ..points import FIRST_ORDER_DENSITY, binomial_error, each_point
from . import WakePoint

# One run has 32 blocks. More seeds have more, so this errs on the wide side.
_LEAST_DOF = 31


def claims(tables: Tables) -> Iterator[Claim]:
    for name, rows in each_point(tables["dwell"], WakePoint):
        for row in rows[rows.n <= 3].itertuples():
            r_n = row.probability_theory
            error = binomial_error(r_n, row.n_samples)
            yield Claim(f"dwell probability r_{row.n}", name, row.probability, error, r_n)

    for name, rows in each_point(tables["wake"], WakePoint):
        seen = rows.density[rows.density_exact == 0].sum()
        yield Claim("wake: density on the sites that must be empty", name, seen, 0, 0)

    for name, rows in each_point(tables["wake_error"], WakePoint):
        row = rows.iloc[0]
        yield Claim(
            "exact wake: reduced χ² over the window",
            name,
            row.chi2,
            math.sqrt(2 / row.chi2_dof),
            predicted=1,
            allowance=20 / row.chi2_dof,  # for the skew of χ², whose upper tail is longer than a Gaussian's
        )
        if row.rho <= FIRST_ORDER_DENSITY:
            yield Claim(
                "paper's wake, to first order in ρ, at its worst site",
                name,
                row.density,
                row.density_err or math.nan,
                row.density_theory,
                resolution=row.rho / 4,
                allowance=2 * row.rho**2,
                dof=_LEAST_DOF,
            )
