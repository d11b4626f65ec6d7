"""Two species share a torus, and form stripes with no tilt (the paper's section 2.3)."""

import math
from typing import TYPE_CHECKING

from ..._input.values import Whole
from ..._store.columns import Column, Table, with_error
from ..shared.columns import CURRENT_UNIT, PARTICLE, SEED, continued_table
from ..shared.dynamics import OnJam, TorusRun, has_several_noises, on_jam_key, warmup_key
from ..shared.keys import RUN_LENGTH, key
from ..shared.main_values import TOO_SHORT, QualityFlag, SummaryTable, Value, through_jams
from ..shared.rules import rule_warnings
from ..shared.spec import Cost, Experiment, Methods, Parts, Plot, lazy
from ..shared.speeds import lattice_mb, step_seconds

if TYPE_CHECKING:
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")

MOST_LISTED = 5000  # sites along a side of a snapshot's table; the run's own file has them all
_LARGEST_PICTURED = 400**2  # sites
# Stripes that survive noise merge slowly. After so many laps the velocity is within about 0.3% of its end.
_LAPS_OF_MERGING = 25


class TorusPoint(TorusRun):
    observation_keys = ("on_jam",)
    added_keys = (*TorusRun.added_keys, "on_jam")

    warmup: Whole = warmup_key("random")
    steps: Whole = key("Measured steps", "steps", RUN_LENGTH, ge=1, le=10**12)
    on_jam: OnJam = on_jam_key()

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @property
    def is_symmetric(self) -> bool:
        """Whether swapping the two streets leaves the torus as it is."""
        return (self.M, self.rho) == (self.M_north, self.rho_north)

    @property
    def lap_time(self) -> float:
        """The steps in which a lone particle goes round the longer way."""
        return max(self.M, self.M_north) / self.hop_probability

    @property
    def least_warmup(self) -> int:
        """The shortest warm-up in steps, if no stripes form.

        Stripes grow for a lap at least. Noise can end that sooner, but not before particles have met.
        """
        meeting_time = 1 / (max(self.densities) * self.hop_probability)
        return math.ceil(min(self.lap_time, meeting_time if self.dynamics.is_noisy else math.inf))

    @property
    def least_warmup_with_stripes(self) -> int:
        return math.ceil(self.lap_time * (_LAPS_OF_MERGING if self.dynamics.is_noisy else 1))

    @property
    def has_pictured_states(self) -> bool:
        """Whether the last lattices of these runs may be chosen for `torus_states`."""
        return self.on_jam == "continue" and self.dynamics.geometry.area <= _LARGEST_PICTURED

    def warnings(self) -> list[str]:
        # Stripes survive if a hop fails less often than it is blocked.
        keeps_stripes = self.update.scheme.acts_once_a_step and 1 - self.hop_probability < max(self.densities)
        least = self.least_warmup_with_stripes if keeps_stripes else self.least_warmup
        if self.warmup >= least:
            return []
        enough = max(least, round(4 * self.lap_time))
        return [
            f"warmup = {self.warmup} is too short for the random start to be forgotten; use {enough} or more"
        ]


def _cost(point: TorusPoint) -> Cost:
    geometry, density = point.dynamics.geometry, sum(point.densities)
    # Tilted stripes need the whole Fourier transform.
    seconds, megabytes = (1.5e-7, 1.8e-5) if point.is_symmetric else (3e-7, 2.2e-5)
    return Cost(
        point.length * step_seconds(point.dynamics, density) + seconds * geometry.area,
        lattice_mb(point.dynamics, density) + (megabytes + 5e-6 * density) * geometry.area,
        25 + 1.2e-4 * geometry.area,
    )


NO_STRIPES = QualityFlag("pattern_reliable", "There are no clear stripes to measure")
_MERGING = QualityFlag(
    "coarsening", "The value may be too low, since stripes are still merging; raise warmup", when=True
)
_FORWARD_ONLY = QualityFlag(
    "may_drift_sideways", "The velocity ratio leaves out any sideways drift that the rule causes", when=True
)
_ORDER = "the correlation of s = E − N between sites 1 to 4 steps apart along a stripe"
_TIME = Column("Time from the random start", "steps", int, label="time t")
MOTION = {
    "velocity": Column("Hops over attempts, of both species", "sites per step", label="velocity v"),
    "v_east": Column("Hops over attempts of E", "sites per step", label="velocity of E"),
    "v_north": Column("Hops over attempts of N", "sites per step", label="velocity of N"),
    "current": Column(
        "Mean current of the two species: velocity times their mean density",
        CURRENT_UNIT,
        label="current",
        added=True,
    ),
}
_RUN = {**SEED, "jammed": Column("Whether the run jammed", kind=bool)}

_METHODS = Methods(
    setup=(
        "Both species move on a torus of M by M sites, unless another width is given for the northbound "
        "street. They start on random sites, each at the density ρ. A run is measured for {steps} steps "
        "after a warm-up of {warmup} steps."
    ),
    estimates=(
        "A velocity is the number of hops over that of attempts, and the angle θ of the stripes follows "
        "from tan θ = v_E/v_N. Standard errors come from a jackknife over runs, or over blocks of time "
        "where there is only one. A run counts as jammed once the mean velocity of a species over 128 steps, "
        "or over more if particles are few, is below half of the hop probability."
    ),
    under_a_rule=(
        "Under a rule, a run counts as jammed only once a species is blocked in over half of its attempts, "
        "or both velocities are below 5% of the hop probability, over two laps and at least 256 steps."
    ),
)

EXPERIMENT = Experiment(
    name="torus",
    summary="Two species on a torus: stripes form near 45°, with no chevron.",
    methods=_METHODS,
    model_version=1,
    point=TorusPoint,
    parts=Parts(run, tables, claims, figures, across=tables),
    cost=_cost,
    warnings=rule_warnings,
    main_values=[
        SummaryTable(
            "torus",
            [
                Value("dtheta", "tilt Δθ", [*TOO_SHORT, _FORWARD_ONLY]),
                Value("dtheta_pattern", "from the pattern", [*TOO_SHORT, NO_STRIPES]),
                Value("wavelength", "wavelength", [*TOO_SHORT, NO_STRIPES, _MERGING]),
                Value("velocity", "velocity", TOO_SHORT),
                Value("current", "current", TOO_SHORT),
                Value("order", "stripe order", TOO_SHORT),
            ],
        ),
        through_jams("torus", "velocity"),
    ],
    compared_with=("chevron",),
    raw={
        "jammed": Column(
            "Whether a species' velocity fell below p/2; with a rule, whether there was a gridlock", kind=bool
        ),
        "hops": Column("[time block, count]: hops of E, hops of N, and attempts of E"),
        "pairs": Column(
            "[time block, the lattice or its mirror image, R + offset]: "
            "the sum of s(x, y) s(x − R + offset, y + R), with s = E − N and R = min(16, M // 4). "
            "Only on a square with equal densities"
        ),
        "wave_vector": Column(
            "[time block, x or y]: the stripes' wave vectors, summed with their power. In place of pairs on "
            "any other torus"
        ),
        "spectrum": Column(
            "[time block, m − 1]: the power of E − N in stripes of the period L/(√2 m), for m = 1 to L/4, "
            "where L is the shorter side"
        ),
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
                "n_jammed": Column(
                    "Runs in which a species' velocity fell below p/2; with a rule, those with a gridlock",
                    kind=int,
                ),
                "n_congested": Column(
                    "Further runs, without noise, in which both velocities are below 0.9: states between "
                    "free flow and the jam. They are in the averages",
                    kind=int,
                ),
                **with_error(
                    "dtheta",
                    "Δθ by velocity ratio; exactly 0 if nobody is blocked",
                    "degrees",
                    label="tilt Δθ",
                ),
                **with_error("dtheta_pattern", "Δθ from the direction of the stripes", "degrees"),
                "dtheta_pattern_systematic": Column(
                    "Its distance from dtheta, as it reads tilts too low; null where symmetry forbids a tilt",
                    "degrees",
                ),
                **with_error(
                    "wavelength",
                    "Period across the stripes, from the mean wave number of their power spectrum",
                    "sites",
                ),
                **with_error("velocity", *MOTION["velocity"]),
                "velocity_systematic": Column(
                    "How far the velocity in the last quarter of the runs is from it", "sites per step"
                ),
                **with_error("v_east", *MOTION["v_east"]),
                **with_error("v_north", *MOTION["v_north"]),
                **with_error("current", *MOTION["current"]),
                **with_error("order", f"Stripe order at the last step: {_ORDER}", label="stripe order"),
                "density_east": Column("Density of E, with their number rounded", "per site"),
                "density_north": Column("Density of N, with their number rounded", "per site"),
                "errors_reliable": Column(
                    "False with fewer than two free runs, since each keeps a pattern of its own, or with "
                    "hardly any hops",
                    kind=bool,
                ),
                "pattern_reliable": Column(
                    "False without clear stripes: wavelength and dtheta_pattern then mean little",
                    kind=bool,
                ),
                "may_drift_sideways": Column(
                    "True with a rule: dtheta counts moves along the streets alone", kind=bool
                ),
                "coarsening": Column(
                    "True where stripes under noise may still be merging, so that wavelength reads low",
                    kind=bool,
                ),
                "warmed_up": Column(
                    "False where the warm-up is plainly too short, or the velocity or the order still drifts",
                    kind=bool,
                ),
            },
        ),
        "torus_continued": continued_table(MOTION),
        "torus_runs": Table(
            "run. One that stopped at a jam has no velocities and no current",
            {
                **_RUN,
                "jam_time": Column(
                    "When the jam was detected, from the random start; null with no jam", "steps", added=True
                ),
                **MOTION,
            },
        ),
        "torus_order": Table(
            "point with a free run, and time", {"t": _TIME, **with_error("order", f"Stripe order: {_ORDER}")}
        ),
        "torus_snapshot": Table(
            "particle at the end of one run for each update: the densest in free flow, if there is one. "
            "Only x and y below 5000 are listed",
            {**_RUN, "t": _TIME, **PARTICLE},
        ),
        "torus_states": Table(
            "particle at the end of up to six runs, which span the range of velocities. They come from the "
            "points with on_jam: continue and at most 400 × 400 sites",
            {**_RUN, "velocity": MOTION["velocity"], "t": _TIME, **PARTICLE},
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
            "The final stripe order of the runs that did not jam, against the probability that a hop fails.",
            wanted=has_several_noises,
        ),
        "torus_tilt": Plot(
            "The tilt Δθ on the torus, which symmetry sets to zero. Beside it are the two triangles of "
            "the open crossing, if the study has a chevron section.",
            wanted=lambda points: any(point.is_symmetric for point in points),
        ),
        "torus_velocity": Plot(
            "The mean velocity against the density of each species, for the runs that go on after a jam. "
            "Small marks are single runs, since several states can occur at one density.",
            wanted=lambda points: len({p.rho for p in points if p.on_jam == "continue"}) > 1,
        ),
        "torus_states": Plot(
            "The last lattice of runs with different velocities v, from free flow to the jam.",
            wanted=lambda points: len({p.rho for p in points if p.has_pictured_states}) > 1,
        ),
    },
)
