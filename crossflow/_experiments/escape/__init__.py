"""How long a second E particle stays in the first one's shadow (the paper's sections 4 to 6, appendix C)."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo, field_validator

from ..._input.values import Whole, as_real
from ..._model import Update
from ..._store.columns import Column, Table, with_error
from ..shared.keys import FlowPoint, KeyStyle, key
from ..shared.main_values import ENOUGH_EVENTS, SummaryTable, Value, few_events, predicted
from ..shared.spec import Cost, Experiment, Methods, Parts, Plot, lazy

if TYPE_CHECKING:
    import pandas as pd

    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")


def _as_phase(value: Any) -> float | None:
    """The key `tau0` as a number, or None for the word uniform."""
    if value is None or str(value).strip().lower() == "uniform":
        return None
    try:
        tau0 = as_real(value)
    except ValueError as error:
        raise ValueError(f"{error}, or the word uniform") from None
    if not 0 <= tau0 <= 1:
        raise ValueError("is out of range; it must be from 0 to 1, or the word uniform")
    return tau0


class EscapePoint(FlowPoint):
    updates = (Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)

    tau0: Annotated[float | None, BeforeValidator(_as_phase)] = key(
        "Phase τ₀ of the second particle: from 0 to 1, or uniform (the default, null in tables) to draw it "
        "for each pair. Always 1 under alternating parallel",
        "steps",
        KeyStyle("phase τ₀", "τ₀", null="uniform", needs_phases=True),
        default=None,
        validate_default=True,
    )
    start: Annotated[Literal["D_B", "D_W"], BeforeValidator(lambda state: str(state).upper())] = key(
        "First state of the second particle: D_B on the black dot of a D row, or D_W on its white dot",
        default="D_B",
    )
    distance: Whole = key("Rows from the first particle up to the second", "sites", default=3, ge=1, le=1000)
    pairs: Whole = key(
        "Pairs for each seed; the uncorrelated reference has as many again",
        style=KeyStyle("number of pairs", only_sampling=True),
        default=20_000,
        ge=1,
        le=10**10,
    )
    horizon: Whole = key("Time for which each pair is followed", "steps", default=1000, ge=1, le=10**6)

    @field_validator("tau0")
    @classmethod
    def _one_phase_in_parallel(cls, tau0: float | None, info: ValidationInfo) -> float | None:
        return 1.0 if info.data.get("update") is Update.ALTERNATING_PARALLEL else tau0


def _cost(point: EscapePoint) -> Cost:
    spread = 0.05 if point.tau0 is None else point.tau0 * (1 - point.tau0)
    stay = min(point.horizon, 1 / (point.rho * spread)) if spread else point.horizon
    steps = stay + min(point.horizon, 1 / point.rho) + 2 * point.distance + 4
    # Each lane holds the particles between the two rows.
    catching_up = 10 * point.rho * point.distance / (1 - point.rho)
    each_step = (6e-8 + 2.8e-7 * point.rho) * (1 + point.rho**2)
    seconds = point.pairs * (each_step * steps + 2e-9 * (stay + point.distance) * catching_up)
    return Cost(seconds, 20 + point.horizon * 1e-4, 10 + point.horizon * 2e-3)


def beside_the_reference(escape: "pd.DataFrame") -> "pd.DataFrame":
    """The coupled rows of the table `escape`, each with its point's uncorrelated time in further columns."""
    keys = [name for name in escape if name not in EXPERIMENT.tables["escape"].columns]
    names = {f"escape_time{end}": f"uncorrelated{end}" for end in ("", "_err", "_theory")}
    reference = escape.loc[~escape.coupled, [*keys, *names]].rename(columns=names)
    return escape[escape.coupled].merge(reference, "left", keys)


def _varies_density_and_phase(points: Collection[EscapePoint]) -> bool:
    """Whether `escape_time` is drawn against the phase, and there are several densities besides."""
    fixed = [point for point in points if point.tau0 is not None]
    has_phases = any(point.update is Update.FROZEN_SHUFFLE for point in fixed)
    return has_phases and len({point.rho for point in fixed}) > 1


FEW_EVENTS = few_events("pairs, horizon")
_COUPLED = Column("False for the reference, whose second particle crosses an independent flow", kind=bool)
_EXITS = "indexed [side, t]; side 0 is ahead of the shadow and side 1 behind it"

_METHODS = Methods(
    setup=(
        "Two eastbound particles cross an unbounded, stationary northbound flow. The second starts "
        "{distance} rows above the first, in its shadow and in the state {start} of Cividini and "
        "Appert-Rolland. Each run follows {pairs} independent pairs for {horizon} steps, and as many again "
        "in which the second particle crosses an independent flow."
    ),
    estimates=(
        "The errors of the survival probability are binomial. The escape time and its error come from a "
        "maximum-likelihood fit of a geometric decay to the tail of the survival, in which pairs that stay "
        "to the end count as censored."
    ),
)

EXPERIMENT = Experiment(
    name="escape",
    summary="How long a second E particle stays in the shadow of the first.",
    methods=_METHODS,
    run_counts=lambda tables: tables["escape"].assign(n_runs=lambda rows: rows.n_pairs // rows.pairs),
    model_version=1,
    point=EscapePoint,
    parts=Parts(run, tables, claims, figures),
    cost=_cost,
    samples_per_run=lambda point: point.pairs,
    main_values=[
        SummaryTable(
            "escape",
            [
                Value("escape_time", "escape time", [FEW_EVENTS], reason="reason"),
                Value("escape_time_lower", "at least"),
                predicted("escape_time_theory", "exact"),
                predicted("escape_time_low_density", "low density"),
                Value("uncorrelated", "uncorrelated", like="escape_time"),
                Value("uncorrelated_theory", "exact", predicted=True, like="escape_time_theory"),
            ],
            beside_the_reference,
        )
    ],
    raw={
        "exits": Column(f"Pairs by their first exit from the shadow, {_EXITS}", kind=int),
        "exits_uncorrelated": Column(f"The same for the uncorrelated reference, {_EXITS}", kind=int),
        "path": Column("One further pair as it starts: the first particle's columns, oldest first", kind=int),
        "second": Column("The site (x, y) of its second particle; the first is in row 0", kind=int),
        "north": Column("The sites (x, y) of the N particles around it", kind=int),
    },
    tables={
        "survival": Table(
            "point, coupling and time",
            {
                "coupled": _COUPLED,
                "t": Column(
                    "Time since the second particle was put in the shadow", "steps", int, label="time t"
                ),
                **with_error("survival", "Fraction P_S of the pairs that have not yet left the shadow"),
                "survival_theory": Column("P_S from the general equations, exact at any density"),
                "survival_low_density": Column(
                    "P_S from the low-density equations; null for the reference and above ρ = 1/2"
                ),
                "n_pairs": Column("Pairs, over all seeds", kind=int),
                **ENOUGH_EVENTS,
            },
        ),
        "escape": Table(
            "point and coupling",
            {
                "coupled": _COUPLED,
                **with_error(
                    "escape_time",
                    "Slowest decay time of the survival, fitted on its tail; infinite if no pair escaped",
                    "steps",
                ),
                "escape_time_lower": Column("Lower bound on escape_time, at 95% confidence", "steps"),
                "reason": Column("Why escape_time is null or infinite; null if it is neither", kind=str),
                "escape_time_theory": Column("From the general equations, exact at any density", "steps"),
                "escape_time_low_density": Column(
                    "From the low-density equations; null for the reference and above ρ = 1/2", "steps"
                ),
                **with_error(
                    "mean_stay",
                    "Mean of the exit time or the horizon, whichever is first; this is not the escape time",
                    "steps",
                ),
                "mean_stay_theory": Column("The same from the general equations", "steps"),
                "fit_start": Column("Time at which the fitted tail begins", "steps", int),
                "n_fitted": Column("Exits in that tail", kind=int),
                "n_pairs": Column("Pairs, over all seeds", kind=int),
                "n_censored": Column("Pairs still in the shadow at the horizon", kind=int),
                "n_behind": Column("Pairs whose second particle left by falling behind", kind=int),
                **ENOUGH_EVENTS,
            },
        ),
        "exit_times": Table(
            "point, coupling and exit time that occurred, and one for the censored pairs",
            {
                "coupled": _COUPLED,
                "t": Column("First time outside the shadow, or the horizon if censored", "steps", int),
                "censored": Column("Whether these pairs were still in the shadow at the horizon", kind=bool),
                "n_pairs": Column("Pairs with this time, over all seeds", kind=int),
            },
        ),
        "shadow": Table(
            "point, and particle or dot in a snapshot of one pair as it starts",
            {
                "kind": Column("first, second, north, black or white", kind=str),
                "k": Column("Column, counted from the first particle's", "sites", int),
                "l": Column("Row, counted from the first particle's", "sites", int, label="row l"),
            },
        ),
    },
    plots={
        "escape_shadow": Plot(
            "The shadow of an E particle in a simulated flow, with a second E particle trapped in it, as in "
            "the paper's Fig. 5. Rows marked D have two dots. Those marked K have one, beside the N "
            "particle that blocked."
        ),
        "escape_time": Plot(
            "The escape time against the second particle's phase under frozen shuffle, as in the paper's "
            "Fig. 7. A study with no such points gets the escape time against the density."
        ),
        "escape_time_against_density": Plot(
            "The escape time against the density. Arrows are lower bounds: under alternating parallel the "
            "theory's time is infinite.",
            wanted=_varies_density_and_phase,
        ),
        "escape_survival": Plot(
            "The probability that the second particle has not left the shadow, as in the paper's Fig. 8. "
            "Points are simulated, and lines are theory. A density with a uniform phase has only the "
            "paper's three curves."
        ),
        "escape_tail": Plot(
            "The survival on logarithmic axes. With a uniform phase the survival falls as 1/t; with a fixed "
            "phase, or without the coupling, it falls exponentially."
        ),
    },
)
