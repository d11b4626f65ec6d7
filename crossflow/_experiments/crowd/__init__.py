"""What the paper says in words of the full crossing, measured in its lower triangle."""

from typing import TYPE_CHECKING, Self

from pydantic import model_validator

from ..._input.values import Whole
from ..._store.columns import Column, Table, with_error
from ..shared.columns import CROSSING_FLOW, ERRORS_RELIABLE, RUN_COUNTS, SEED, WARMED_UP, continued_table
from ..shared.dynamics import LARGEST_M, CrossingRun, OnJam, crossing_methods, north_width_key, on_jam_key
from ..shared.keys import RUN_LENGTH, WIDTH, key
from ..shared.main_values import SHORT_WARMUP, TOO_SHORT, QualityFlag, SummaryTable, Value, through_jams
from ..shared.rules import rule_warnings
from ..shared.spec import Cost, Experiment, Parts, Plot, lazy
from ..shared.speeds import crossing_density, lattice_mb, padded_sites, step_seconds

if TYPE_CHECKING:
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")


class CrowdPoint(CrossingRun):
    observation_keys = ("on_jam",)
    added_keys = (*CrossingRun.added_keys, "on_jam")

    M: Whole = key(
        "Width of the eastbound street, and by default both sides", "sites", WIDTH, ge=32, le=LARGEST_M
    )
    M_north: Whole = north_width_key(ge=32)
    steps: Whole = key("Measured steps; at least the shorter side", "steps", RUN_LENGTH, ge=1, le=10**12)
    on_jam: OnJam = on_jam_key()

    @model_validator(mode="after")
    def _follows_a_few_shadows(self) -> Self:
        side, name = min((self.M, "M"), (self.M_north, "M_north"))
        if self.steps < side:
            raise ValueError(f"steps = {self.steps} is too few; it must be at least {name} = {side}")
        return self


def _cost(point: CrowdPoint) -> Cost:
    sites, side = padded_sites(point.dynamics), min(point.M, point.M_north)
    density = crossing_density(point.dynamics, point.on_jam == "continue")
    readings = max(point.steps / 28, min(point.steps, 1.5 * side))
    watching = readings * (3e-5 + 5e-10 * sites) + 1e-6 * point.steps + 1e-7 * sites
    seconds = point.length * step_seconds(point.dynamics, density) + watching
    return Cost(seconds, lattice_mb(point.dynamics, density) + 1.4e-5 * sites, 10 + 0.03 * side)


# A length from fewer events is biased, and its error is not to be trusted.
# One collision can take several dots.
FEWEST_LOST, FEWEST_BLOCKED = 100, 200
_KINK = QualityFlag(
    "kink_in_triangle",
    "The kink reaches the lower triangle, so the value mixes both sides of it; raise alpha_north",
    when=True,
    also=("survival", "alignment_excess", "blocked", "blocked_beyond"),
)
_POINT_FLAGS = {
    "kink_in_triangle": Column(
        "True where a weaker northbound current moves the chevron's kink into the measured region", kind=bool
    ),
    **WARMED_UP,
}
_JAM = {
    "jammed": Column("Whether the run jammed; if so it is left out of the free-flow averages", kind=bool),
    "jam_time": Column("When the jam was detected, from the empty start", "steps"),
}

_MEASUREMENT = (
    "The alignment of the particles, the contrast of the stripes and the survival of the particles' shadows "
    "are measured in a triangle below the diagonal, away from the entrances."
)

EXPERIMENT = Experiment(
    name="crowd",
    summary="Inside the full crossing: the survival of shadows, alignment, contrast and the entrance layer.",
    methods=crossing_methods(_MEASUREMENT),
    model_version=1,
    point=CrowdPoint,
    parts=Parts(run, tables, claims, figures),
    cost=_cost,
    warnings=rule_warnings,
    main_values=[
        SummaryTable(
            "crowd",
            [
                Value("shadow_length", "shadow length", [*TOO_SHORT, _KINK]),
                Value("alignment_east", "alignment of E", [*TOO_SHORT, _KINK]),
                Value("alignment_north", "alignment of N", [*TOO_SHORT, _KINK]),
                Value("contrast", "contrast", [*TOO_SHORT, _KINK]),
                Value("penetration_length", "penetration", [*TOO_SHORT, _KINK]),
            ],
        ),
        through_jams("crowd", "current", flags=[SHORT_WARMUP]),
    ],
    raw={
        **_JAM,
        "dots": Column("[time block, d]: the dots on which no N particle has stood after d steps"),
        "order_sums": Column(
            "[time block, sum over the triangle]. Sums: sites, E, N, E with an E at (x − 1, y + 1), "
            "N with an N there, and s(x, y) s(x − r, y + r) for r = 1 to 4 together"
        ),
        "entrance_counts": Column("[time block, row, N attempts or N blocked], in the columns x ≥ M/2"),
        "counts": Column("As in a chevron run; only with on_jam: continue or a rule"),
        "watched_steps": Column("As in a chevron run; only with on_jam: continue or a rule", "steps"),
    },
    tables={
        "crowd": Table(
            "point, averaged over the runs that did not jam",
            {
                **RUN_COUNTS,
                **with_error(
                    "shadow_length",
                    f"−D/ln S(D), with D = ⌊M/8⌋; null if fewer than {FEWEST_LOST} dots were lost",
                    "rows",
                ),
                **with_error("survival", "S(D): the share of dots on which no N has stood after D steps"),
                "dots_lost": Column("Dots that were lost within D steps", kind=int),
                **with_error(
                    "alignment_east",
                    "The chance of an E at (x − 1, y + 1), given one at (x, y), over the mean E density",
                ),
                **with_error("alignment_north", "The same for N; 1 would be no alignment"),
                **with_error("alignment_excess", "alignment_east − alignment_north"),
                **with_error(
                    "contrast", "The mean over r = 1 to 4 of ⟨s(x, y) s(x − r, y + r)⟩/⟨s²⟩, with s = E − N"
                ),
                **with_error(
                    "penetration_length",
                    "Rows from the south edge over which the blocked share of N falls to 1/e; null if that "
                    f"takes more than M/5, or fewer than {FEWEST_BLOCKED} were seen blocked in the first row",
                    "rows",
                ),
                **with_error(
                    "blocked_beyond", "The blocked share of N in rows M/8 to M/4, over that in row 0"
                ),
                "n_batches": Column("Batches behind the errors", kind=int),
                **ERRORS_RELIABLE,
                **_POINT_FLAGS,
            },
        ),
        "crowd_runs": Table("run", {**SEED, **_JAM}),
        "crowd_continued": continued_table(CROSSING_FLOW, **WARMED_UP),
        "crowd_shadow": Table(
            "point with a free run, and distance",
            {
                "d": Column("Steps since the dot was put on its E particle, and rows above it", "rows", int),
                **with_error("survival", "S(d): the share of dots on which no N particle has stood so far"),
                **_POINT_FLAGS,
            },
        ),
        "crowd_entrance": Table(
            "point with a free run, and row below M/4",
            {
                "y": Column("Row, from the south edge", "rows", int),
                **with_error("blocked", "Blocked attempts over attempts of N, in the columns x ≥ M/2"),
                **_POINT_FLAGS,
            },
        ),
    },
    plots={
        "crowd_shadow": Plot(
            "How long the shadow of an E particle survives collisions in the lower triangle: the paper's "
            "open question. An isolated particle's survives for ever. The length is the inverse of the loss "
            "rate over M/8 rows."
        ),
        "crowd_alignment": Plot(
            "In the lower triangle E particles line up along the stripes far more than N particles do "
            "(the caption of the paper's Fig. 2)."
        ),
        "crowd_contrast": Plot(
            "The contrast of the stripes in the lower triangle. The paper expects more under alternating "
            "parallel. That holds in thin flows, but on large squares near its jam frozen shuffle has more."
        ),
        "crowd_penetration": Plot(
            "N particles are blocked mostly near their entrance, until the E particles have adapted to them."
        ),
    },
)
