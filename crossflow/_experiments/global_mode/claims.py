"""The line holds together under alternating parallel, breaks up under frozen shuffle, and has tan θ = v."""

import math
from collections.abc import Iterator

import pandas as pd

from ..._model import Update
from ..shared.main_values import without_error
from ..shared.points import each_point
from ..shared.spec import Claim, Tables
from . import FEW_EVENTS, LinePoint


def claims(tables: Tables) -> Iterator[Claim]:
    points = each_point(tables["global_mode"], LinePoint)
    histories = each_point(tables["global_mode_history"], LinePoint)
    for (name, rows), (_, history) in zip(points, histories, strict=True):
        row = rows.iloc[0]
        if row["update"] == Update.ALTERNATING_PARALLEL:
            yield Claim("global mode never breaks up: particles lost", name, row.n_escaped, 0, 0)
            yield _angle("global mode: tan θ = v", name, row)
        elif row["update"] == Update.FROZEN_SHUFFLE:
            # A follower leaves at about ρ/2 a step. Too short a run may lose none, which shows nothing.
            expected = row.n_lines * (row.particles - 1) * min(row.rho * row.horizon, 1) / 2
            error = row.bound_err if expected >= 25 else math.nan
            claim = "global mode decays: fraction still bound"
            why = without_error(error, FEW_EVENTS)
            yield Claim(claim, name, row.bound, error, 1, relation="below", reason=why)
            yield _angle("angle of the shadow: tan θ = v", name, history.iloc[0])


def _angle(claim: str, name: str, row: pd.Series) -> Claim:
    """The claim that the row's angle is the predicted one."""
    # The tilt from 45° comes from the steps in which the leader was blocked, so many of them are needed.
    enough = row.n_lines * (row.particles - 1) * row.rho >= 25
    error = row.angle_err if enough and row.angle_err else math.nan
    resolution, why = (45 - row.angle_theory) / 2, without_error(error, FEW_EVENTS)
    return Claim(claim, name, row.angle, error, row.angle_theory, resolution, dof=row.n_lines - 1, reason=why)
