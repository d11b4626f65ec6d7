"""A line of E particles on all the black dots of one shadow (the paper's section 6)."""

from typing import TYPE_CHECKING

from ..._input.values import Whole
from ..._model import Update, for_update
from ..._store.columns import Column, Table, with_error
from ..shared.keys import FlowPoint, KeyStyle, key
from ..shared.main_values import ENOUGH_EVENTS, SummaryTable, Value, few_events, predicted
from ..shared.spec import Cost, Experiment, Methods, Parts, Plot, lazy

if TYPE_CHECKING:
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")


class LinePoint(FlowPoint):
    """The keys of a line of E particles, each in the shadow of the one before."""

    updates = (Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)

    particles: Whole = key(
        "E particles in a line, one in each row, leader included", default=50, ge=2, le=1000
    )
    lines: Whole = key(
        "Independent lines for each seed",
        style=KeyStyle("number of lines", only_sampling=True),
        default=100,
        ge=1,
        le=10**6,
    )
    horizon: Whole = key("Time for which each line is followed", "steps", default=500, ge=1, le=10**6)


def _cost(point: LinePoint) -> Cost:
    # Particles that have lost the shadow block the lanes, which then have to be simulated step by step.
    by_update = {Update.FROZEN_SHUFFLE: 9e-9, Update.ALTERNATING_PARALLEL: 1.7e-9}
    blocking = for_update(point.update, by_update, "the global mode's cost")
    queues = point.rho / (1 - point.rho) * (1 + 5 * point.rho**3)
    each_step = point.particles * (2.5e-8 + blocking * (50 * point.particles) ** 0.5 * queues)
    seconds = point.lines * (1e-4 + (point.horizon + point.particles) * each_step)
    # The lanes between the ends of a line are held, and a line that breaks up spreads.
    lanes = 8 * point.particles + point.horizon // 10
    return Cost(seconds, 10 + lanes * (point.particles + 100) * 3e-5, 10 + point.horizon * 0.03)


FEW_EVENTS = few_events("lines")
_BOUND = "Fraction of the followers that have never left the leader's dots"
_THEORY = Column("The prediction tan θ = v, with v the velocity of a lone particle", "degrees")
_MEASURES = "indexed [measure, t]: the followers still bound, and the columns from the last one to the leader"

_METHODS = Methods(
    setup=(
        "A line of {particles} eastbound particles, one in each row, crosses an unbounded, stationary "
        "northbound flow. All start in the shadow of the first. Each run follows {lines} independent lines "
        "for {horizon} steps."
    ),
    estimates=(
        "A particle counts as bound until it first leaves its place in that shadow. Standard errors come "
        "from the scatter between the lines."
    ),
)

EXPERIMENT = Experiment(
    name="global_mode",
    summary="Whether a line of E particles on the black dots of a shadow holds together, and its angle.",
    methods=_METHODS,
    run_counts=lambda tables: tables["global_mode"].assign(n_runs=lambda rows: rows.n_lines // rows.lines),
    model_version=1,
    point=LinePoint,
    parts=Parts(run, tables, claims, figures),
    cost=_cost,
    samples_per_run=lambda point: point.lines,
    main_values=[
        SummaryTable(
            "global_mode",
            [
                Value("bound", "bound at the horizon", [FEW_EVENTS]),
                Value("half_life", "half-life", [FEW_EVENTS]),
                Value("angle", "θ of unbroken lines", [FEW_EVENTS]),
                predicted("angle_theory", "tan θ = v"),
            ],
        )
    ],
    raw={
        "sums": Column(f"Sums over the lines, {_MEASURES}", kind=int),
        "squares": Column("Sums of the squares of the same", kind=int),
        "mean_spans": Column("For each line, the second measure averaged over time", "sites"),
    },
    tables={
        "global_mode": Table(
            "point",
            {
                "n_lines": Column("Lines, over all seeds", kind=int),
                "n_escaped": Column("Followers that left the leader's dots by the horizon", kind=int),
                **with_error("bound", f"{_BOUND}, at the horizon"),
                **with_error(
                    "half_life", "Time by which half have left; null if beyond the horizon", "steps"
                ),
                **with_error(
                    "angle",
                    "Angle θ of the line from the vertical, averaged over time; null if a line broke up",
                    "degrees",
                ),
                "angle_theory": _THEORY,
                **ENOUGH_EVENTS,
            },
        ),
        "global_mode_history": Table(
            "point and time",
            {
                "t": Column("Time since the line was laid", "steps", int, label="time t"),
                **with_error("bound", _BOUND),
                **with_error("angle", "Angle θ of the mean end-to-end vector, from the vertical", "degrees"),
                "angle_theory": _THEORY,
                "n_lines": Column("Lines, over all seeds", kind=int),
                **ENOUGH_EVENTS,
            },
        ),
    },
    plots={
        "global_mode": Plot(
            "A line of E particles laid on the black dots of a shadow: the fraction that is still on the "
            "leader's dots, and the line's angle. Dashes are tan θ = v, and bands one standard error."
        ),
        "global_mode_angle": Plot(
            "The mean angle of the lines that held together, and the starting angle of those that broke up. "
            "Dashes are tan θ = v, and bars one standard error."
        ),
    },
)
