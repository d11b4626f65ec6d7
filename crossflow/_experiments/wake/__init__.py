"""The mean N density around one E particle (the paper's sections 3 and 6, appendices A and B)."""

from typing import TYPE_CHECKING

from ..._input.values import Real, Whole
from ..._model import Update, for_update
from ..._store.columns import Column, Table, with_error
from ..shared.keys import FlowPoint, Keys, KeyStyle, key
from ..shared.main_values import ENOUGH_EVENTS, SummaryTable, Value, few_events, predicted
from ..shared.spec import Cost, Experiment, Methods, Parts, Plot, lazy

if TYPE_CHECKING:
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")

BLOCKS = 32  # of a run's samples, for the errors
FEW_EVENTS = few_events("samples")


class WakePoint(FlowPoint):
    updates = (Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)

    samples: Whole = key(
        "Hops of the E particle for each seed; the window is sampled just after each",
        style=KeyStyle("number of samples", only_sampling=True),
        default=1_000_000,
        ge=10_000,
        le=10**10,
    )
    k_min: Whole = key("First column of the window, behind the particle", "sites", default=-20, ge=-200, le=0)
    k_max: Whole = key("Last column of the window, ahead of the particle", "sites", default=2, ge=0, le=200)
    l_min: Whole = key("Lowest row of the window, upstream", "sites", default=-8, ge=-200, le=0)
    l_max: Whole = key("Highest row of the window, downstream", "sites", default=25, ge=0, le=200)

    @property
    def columns(self) -> range:
        return range(self.k_min, self.k_max + 1)

    @property
    def rows(self) -> range:
        return range(self.l_min, self.l_max + 1)


class WakeOptions(Keys):
    """The keys that choose what the figures show, and change no run."""

    cuts: Whole = key("Columns k that the figure wake_cuts shows; by default 0, −1, −3 and −10", "sites")
    profile_rho: Real = key("The figure wake_profile shows only the ρ nearest to each of these", "per site")
    map_rho: Real = key("The same for the figure wake_map", "per site")


def _cost(point: WakePoint) -> Cost:
    columns, sites = len(point.columns), len(point.columns) * len(point.rows)
    # Near its largest density, a lane hardly has the gaps to dissolve a queue.
    by_update = {
        Update.FROZEN_SHUFFLE: 0.03 * (point.rho / (1 - point.rho)) ** 2,
        Update.ALTERNATING_PARALLEL: 2 * point.alpha**8,
    }
    crowding = for_update(point.update, by_update, "the wake's cost")
    queues = 1.4e-9 * sites * point.rho / (1 - point.rho) ** 2 * (1 + crowding)
    each_sample = 5e-8 + 4e-9 * columns + queues
    return Cost(point.samples * each_sample, 30 + sites * 1e-3, 10 + sites * 0.1)


_L = Column("Row, counted from the E particle's along the N flow", "sites", int, label="row l")
_DENSITY = "per site"

_METHODS = Methods(
    setup=(
        "One eastbound particle crosses an unbounded, stationary northbound flow. In each run, the "
        "northbound density around it is sampled just after each of {samples} hops, in a window from column "
        "{k_min} to {k_max} and from row {l_min} to {l_max}."
    ),
    estimates=(
        "Standard errors come from a jackknife over the runs' blocks of samples, of which each run has 32."
    ),
)

EXPERIMENT = Experiment(
    name="wake",
    summary="The mean N density around one E particle that crosses a free flow.",
    methods=_METHODS,
    run_counts=lambda tables: tables["wake_error"],
    model_version=1,
    point=WakePoint,
    options=WakeOptions,
    parts=Parts(run, tables, claims, figures),
    cost=_cost,
    samples_per_run=lambda _point: BLOCKS,
    main_values=[
        SummaryTable(
            "wake_error",
            [
                Value("chi2", "χ² against the exact wake, predicted 1"),
                Value("k", "column"),
                Value("l", "row"),
                Value("density", "density there, where the theories differ most", [FEW_EVENTS]),
                predicted("density_exact", "exact"),
                predicted("density_theory", "paper"),
            ],
        )
    ],
    raw={
        "occupied": Column("N particles seen, indexed [block, k − k_min, l − l_min]", kind=int),
        "dwells": Column("Stays of n steps in a column, indexed [block, n]", kind=int),
        "profiled": Column(
            "Samples whose last two stays were n_before and n steps, indexed [block, n_before − 1, n − 1]",
            kind=int,
        ),
        "profile": Column(
            "N particles that those saw in column −1, indexed [block, n_before − 1, n − 1, l − l_min]",
            kind=int,
        ),
    },
    tables={
        "wake": Table(
            "point and site",
            {
                "k": Column("Column, counted from the E particle's along its motion", "sites", int),
                "l": _L,
                **with_error("density", "Mean N density just after a hop of the E particle", _DENSITY),
                "density_theory": Column("The paper's wake, right to first order in ρ", _DENSITY),
                "density_exact": Column("The exact wake", _DENSITY),
                **ENOUGH_EVENTS,
            },
        ),
        "dwell": Table(
            "point and n",
            {
                "n": Column("Length of the E particle's stay in one column", "steps", int),
                **with_error("probability", "Fraction of the stays that had this length"),
                "probability_theory": Column("The paper's r_n, which is exact"),
                "n_samples": Column("Stays of any length, over all seeds", kind=int),
                **ENOUGH_EVENTS,
            },
        ),
        "wake_profile": Table(
            "point, pair of stays of up to 3 steps that occurred, and row",
            {
                "n_before": Column("Stay of the E particle in the column before", "steps", int),
                "n": Column("Its stay in the column that it has just left", "steps", int),
                "l": _L,
                **with_error(
                    "density", "Mean N density in the column just left, after these stays", _DENSITY
                ),
                "density_theory": Column(
                    "The paper's column profile R, which ignores flow correlations", _DENSITY
                ),
                "n_samples": Column("Samples with these two stays, over all seeds", kind=int),
                **ENOUGH_EVENTS,
            },
        ),
        "wake_error": Table(
            "point",
            {
                "n_runs": Column("Seeds", kind=int),
                "n_sites": Column("Sites in chi2: those with enough counts to be Gaussian", kind=int),
                "chi2": Column("Reduced χ² of the simulation against the exact wake; 1 if they agree"),
                "chi2_dof": Column("Its effective degrees of freedom, as neighbouring sites are correlated"),
                "k": Column("Column of the site where the two theories differ most", "sites", int),
                "l": Column("Row of that site", "sites", int),
                **with_error("density", "Simulated density at that site", _DENSITY),
                "density_theory": Column("The paper's wake at that site", _DENSITY),
                "density_exact": Column("The exact wake at that site", _DENSITY),
                **ENOUGH_EVENTS,
            },
        ),
    },
    plots={
        "wake_map": Plot(
            "The N density around an E particle (triangle) that has just hopped, as in the paper's Fig. 4: "
            "the paper's theory, the simulation, and the simulation minus each theory. The noise "
            "runs in diagonal streaks, as successive samples see the same N particles."
        ),
        "wake_profile": Plot(
            "The density in the column that the E particle has just left, after given stays in it and in the "
            "column before, as in the paper's Fig. 3. Its theory omits the incoming flow's correlations, "
            "which show just above the particle that blocked."
        ),
        "wake_cuts": Plot("The wake along single columns, with the paper's theory and the exact one."),
        "wake_dwell": Plot("How long the E particle stays in one column, against the paper's exact law."),
        "wake_error": Plot(
            "How far each theory is from the simulation, at the site where the two theories differ most. The "
            "paper's error grows as ρ², and the exact wake stays within the noise.",
            wanted=lambda points: len({point.rho for point in points}) > 1,
        ),
    },
)
