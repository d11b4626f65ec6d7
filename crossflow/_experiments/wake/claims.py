"""The simulated wake against the exact one, and against the paper's to first order in ρ."""

import math
from collections.abc import Iterator

from ..shared.main_values import reason, without_error
from ..shared.points import FIRST_ORDER_DENSITY, binomial_error, each_point
from ..shared.spec import Claim, Tables
from . import BLOCKS, FEW_EVENTS, WakePoint

# The upper tail of a reduced χ² is longer than a Gaussian's, by about (2/3)(z² − 1)/dof at z standard errors.
_SKEW = 20
# In units of ρ². Against the exact wake, the paper's is off by about 1.5 at most, up to FIRST_ORDER_DENSITY.
_SECOND_ORDER = 2


def claims(tables: Tables) -> Iterator[Claim]:
    for name, rows in each_point(tables["dwell"], WakePoint):
        for row in rows[rows.n <= 3].itertuples():
            r_n = row.probability_theory
            error = binomial_error(r_n, row.n_samples)
            why = without_error(error, FEW_EVENTS)
            yield Claim(f"dwell probability r_{row.n}", name, row.probability, error, r_n, reason=why)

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
            allowance=_SKEW / row.chi2_dof,
            reason="" if row.n_sites else FEW_EVENTS.words,
        )
        if row.rho <= FIRST_ORDER_DENSITY:
            yield Claim(
                "paper's wake, to first order in ρ, at its worst site",
                name,
                row.density,
                row.density_err or math.nan,
                row.density_theory,
                resolution=row.rho / 4,
                allowance=_SECOND_ORDER * row.rho**2,
                dof=BLOCKS - 1,  # that of one run, which errs on the wide side
                reason=reason(row, FEW_EVENTS),
            )
