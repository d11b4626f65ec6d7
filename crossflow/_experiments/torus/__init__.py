"""Two species share a torus, and form stripes with no tilt (the paper's section 2.3)."""

from typing import TYPE_CHECKING

from ..._input.values import Whole
from ..._store.columns import Column, Table, with_error
from ..continued import continued_table
from ..dynamics import OnJam, TorusDynamics, has_several_noises, on_jam_key, warmup_key
from ..keys import key
from ..parts import Parts, lazy
from ..spec import Cost, Experiment, Plot
from ..speeds import lattice_mb, step_seconds
from .main_values import MAIN_VALUES

if TYPE_CHECKING:
    from . import across, claims, figures, run, tables
else:
    across, claims, figures, run, tables = lazy(__name__, "across", "claims", "figures", "run", "tables")


class TorusPoint(TorusDynamics):
    observation_keys = ("on_jam",)
    later_keys = (*TorusDynamics.later_keys, "on_jam")

    warmup: Whole = warmup_key("random")
    steps: Whole = key("Measured steps", "steps", ge=1, le=10**12)
    on_jam: OnJam = on_jam_key()

    @property
    def length(self) -> int:
        return self.warmup + self.steps


def _cost(point: TorusPoint) -> Cost:
    sites = point.M**2
    seconds = point.length * step_seconds(point.rules, 2 * point.rho) + 1.5e-7 * sites
    return Cost(
        seconds,
        lattice_mb(point.rules, 2 * point.rho) + (1.8e-5 + 1e-5 * point.rho) * sites,
        25 + 1.2e-4 * sites,
    )


_ORDER = "the mean over r = 1 to 4 of ⟨s(x, y) s(x − r, y + r)⟩/⟨s²⟩, with s = E − N"
_TIME = Column("Time from the random start", "steps", int)

EXPERIMENT = Experiment(
    name="torus",
    summary="Two species on a torus: stripes form at 45°, with no chevron.",
    model_version=1,
    point=TorusPoint,
    parts=Parts(run, tables, claims, figures, across),
    cost=_cost,
    main_values=MAIN_VALUES,
    compared_with=("chevron",),
    raw={
        "jammed": Column("Whether a species' velocity fell below p/2", kind=bool),
        "hops": Column("[time block, count]: hops of E, hops of N, and attempts of either species"),
        "pairs": Column(
            "[time block, the lattice or its mirror image, R + offset]: "
            "the sum of s(x, y) s(x − R + offset, y + R), with s = E − N and R = min(16, M // 4)"
        ),
        "spectrum": Column("[time block, m − 1]: the power of E − N in m stripes at 45°, for m = 1 to M/4"),
        "order_times": Column("[time]: when the stripe order was taken, from the random start", "steps"),
        "order_sums": Column("[time, diagonal band, numerator or denominator of the stripe order]"),
        "snapshot": Column("[y, x]: the last lattice, with 0 for empty, 1 for E and 2 for N"),
        "snapshot_time": _TIME,
        "jam_time": Column("When the jam was detected; only with on_jam: continue", "steps"),
    },
    tables={
        "torus": Table(
            "point, averaged over the runs that did not jam",
            {
                "n_runs": Column("Runs made, the jammed ones included", kind=int),
                "n_jammed": Column("Runs in which a species' velocity fell below p/2", kind=int),
                **with_error("dtheta", "Δθ by velocity ratio; exactly 0 if nobody is blocked", "degrees"),
                **with_error(
                    "dtheta_pattern",
                    "Δθ from the ridge of the pair correlation, up to 16 rows away",
                    "degrees",
                ),
                **with_error(
                    "wavelength",
                    "Period across the stripes, from the mean wave number of their power spectrum",
                    "sites",
                ),
                **with_error("velocity", "Hops over attempts, of both species", "sites per step"),
                **with_error("order", f"Stripe order at the last step: {_ORDER}"),
                "errors_reliable": Column(
                    "False with fewer than two free runs: errors from within one run miss that "
                    "each run keeps a pattern of its own",
                    kind=bool,
                ),
            },
        ),
        "torus_continued": continued_table(
            {"velocity": ("Hops over attempts, of both species", "sites per step")}
        ),
        "torus_order": Table(
            "point with a free run, and time", {"t": _TIME, **with_error("order", f"Stripe order: {_ORDER}")}
        ),
        "torus_snapshot": Table(
            "particle at the end of one run for each update: the densest that did not jam, if there is one. "
            "Only x and y below 5000 are listed",
            {
                "seed": Column("Seed of the run", kind=int),
                "jammed": Column("Whether the run jammed", kind=bool),
                "t": _TIME,
                "x": Column("Column", "sites", int),
                "y": Column("Row", "sites", int),
                "species": Column("E or N", kind=str),
            },
        ),
    },
    plots={
        "torus_stripes": Plot(
            "The torus at the end of a run, with a line at 45°. A large torus is shown in part."
        ),
        "torus_order": Plot(
            "Stripe order grows from 0 at the random start. Full diagonals would have order 1."
        ),
        "order_against_noise": Plot(
            "The stripe order at the end of the runs that did not jam, against the chance that a hop fails.",
            wanted=has_several_noises,
        ),
        "torus_tilt": Plot(
            "The tilt Δθ on the torus, which symmetry sets to zero. Beside it are the two triangles of "
            "the open crossing, if the study has a chevron section."
        ),
    },
)
