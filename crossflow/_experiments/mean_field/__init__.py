"""The mean-field equations, in which stripes are a linear instability and the chevron is nonlinear."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ..._input.values import Real, Whole
from ..._model.geometry import Geometry
from ..._store.columns import Column, Table, of_all_runs, with_errors
from ..shared.columns import SEED, SITE
from ..shared.dynamics import north_width_key
from ..shared.keys import RUN_LENGTH, WARM_UP, WIDTH, KeyStyle, Point, key
from ..shared.main_values import TOO_SHORT, QualityFlag, SummaryTable, Value, predicted
from ..shared.spec import Cost, Experiment, Methods, Parts, Plot, lazy

if TYPE_CHECKING:
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")

OPEN, TORUS = "open", "torus"
FULL, LINEARISED = "full", "linearised"
# Beyond these the linearised waves grow without end, or pass the largest float as they cross the square.
_DENSEST_LINEARISED, _LARGEST_LINEARISED = 0.15, 150
# In units of 1/η. Waves grow at the rate η/2, and by then the noise of the start has grown into stripes.
_GROWTH_TIME = 8


def _one_of(*names: str) -> BeforeValidator:
    """A validator that takes one of these words, in any letter case and in either spelling."""

    def choose(typed: Any) -> str:
        name = str(typed).strip().lower().replace("ized", "ised")
        if name not in names:
            raise ValueError(f"write {' or '.join(names)}")
        return name

    return BeforeValidator(choose)


class MeanFieldPoint(Point):
    added_keys = ("M_north",)

    eta: Real = key(
        "Mean density η of each species: at the entrances, or at the start on the torus",
        "per site",
        KeyStyle("density η", always_named=True),
        ge=1e-4,
        le=0.5,
    )
    M: Whole = key("Width of the eastbound street, and by default both sides", "sites", WIDTH, ge=8, le=5000)
    M_north: Whole = north_width_key(ge=8, le=5000)
    geometry: Annotated[Literal["open", "torus"], _one_of(OPEN, TORUS)] = key(
        "The open crossing, or the torus", style=KeyStyle(always_named=True), default=OPEN
    )
    equations: Annotated[Literal["full", "linearised"], _one_of(FULL, LINEARISED)] = key(
        "The full equations, or those linearised around η, which need the open crossing", default=FULL
    )
    warmup: Whole = key(
        "Steps from the start until measurement; by default 4 times the longer side",
        "steps",
        WARM_UP,
        default_factory=lambda keys: 4 * max(keys.get("M", 0), keys.get("M_north") or 0),
        ge=0,
        le=10**12,
    )
    steps: Whole = key("Measured steps", "steps", RUN_LENGTH, ge=1, le=10**12)

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    @property
    def lattice(self) -> Geometry:
        sides = self.M, self.M_north
        return Geometry.torus(*sides) if self.geometry == TORUS else Geometry.crossing(*sides, lead=0)

    @property
    def least_warmup(self) -> int:
        """The time for stripes to grow on the torus, or for the inflow to reach the far corner."""
        return math.ceil(_GROWTH_TIME / self.eta) if self.geometry == TORUS else self.M + self.M_north

    def warnings(self) -> list[str]:
        if self.warmup >= self.least_warmup:
            return []
        aim = "for stripes to grow from the random start" if self.geometry == TORUS else "to fill the lattice"
        return [f"warmup = {self.warmup} is too short {aim}; use {2 * self.least_warmup} or more"]

    @model_validator(mode="after")
    def _stays_finite(self) -> Self:
        if self.equations == FULL:
            return self
        if self.geometry == TORUS:
            raise ValueError(
                "linearised waves grow for ever on the torus; give equations: linearised a grid of its own, "
                "with geometry: open"
            )
        side = "M" if self.M_north <= self.M else "M_north"
        if self.eta > _DENSEST_LINEARISED or self.eta * getattr(self, side) > _LARGEST_LINEARISED:
            raise ValueError(
                f"linearised waves would overflow at eta = {self.eta} and {side} = {getattr(self, side)}; "
                f"keep eta at most {_DENSEST_LINEARISED}, and eta × {side} at most {_LARGEST_LINEARISED}"
            )
        return self


def _cost(point: MeanFieldPoint) -> Cost:
    sites = point.lattice.area
    out_of_cache = 1 + min(1, math.sqrt(sites) / 2000)
    return Cost(point.length * (1.2e-9 * sites * out_of_cache + 1e-5) + 6e-7 * sites, 4e-5 * sites, 75)


_KINK = QualityFlag(
    "kink_in_triangle",
    "The kink lies in a triangle, so the value mixes both sides of it",
    when=True,
    also=("dtheta_lower", "dtheta_upper"),
)
FAINT_STRIPES = QualityFlag(
    "pattern_reliable", "The value may be biased, since the stripes do not stand clear of the noise"
)
_UNDEVELOPED = QualityFlag(
    "developed", "The stripes have hardly formed, so this is not their angle; raise M or warmup"
)
_MEASURED = {
    "dtheta0": Column(
        "Δθ₀ = (upper − lower)/2, by velocity ratio; null for the linearised equations",
        "degrees",
        label="Δθ₀",
    ),
    "dtheta_lower": Column("Δθ in the lower triangle, by velocity ratio", "degrees"),
    "dtheta_upper": Column("Δθ in the upper triangle, by velocity ratio", "degrees"),
    "dtheta": Column("Δθ of the whole lattice, by velocity ratio; 0 on a square, by symmetry", "degrees"),
    "dtheta0_pattern": Column(
        "Δθ₀ from the mean wave vector; only on the open crossing, with both sides ≥ 76",
        "degrees",
    ),
    "dtheta_pattern": Column(
        "Δθ from the mean wave vector; only on a torus, with both sides ≥ 24", "degrees"
    ),
    "wavelength": Column("Period across the stripes, from the same wave vector", "sites"),
    "current": Column("Mean current of the two species", "per lane and step"),
}
_JAM = {
    "jammed": Column("Whether a density left [0, 1]; if so the run stopped, and has no values", kind=bool),
    "jam_time": Column("The step in which a density left [0, 1]", "steps"),
}
GROWTH = {
    "growth_rate": Column("Rate ln|λ| of the wave that grows fastest on a uniform torus", "per step"),
    "growth_wavelength": Column("Its wavelength", "sites"),
    "growth_direction": Column("The angle of its wave vector from the x axis", "degrees"),
}

_METHODS = Methods(
    setup=(
        "The densities E and N of an eastbound and a northbound species follow the mean-field equations "
        "E′(x, y) = [1 − N(x, y)] E(x − 1, y) + N(x + 1, y) E(x, y) and N′(x, y) = [1 − E(x, y)] N(x, y − "
        "1) + E(x, y + 1) N(x, y), in full or linearised around the mean density η. The inflow of an open "
        "crossing in each step, and the start on a torus, are drawn uniformly from [η/2, 3η/2]. A run is "
        "measured for {steps} steps after a warm-up of {warmup} steps."
    ),
    estimates=(
        "Angles come from the ratio of the two velocities, and from the power spectrum of E − N. Standard "
        "errors come from a jackknife over runs, which are cut into batches of time if an open crossing has "
        "fewer than 16 or a torus only one. A run counts as jammed once a density leaves [0, 1]."
    ),
)

EXPERIMENT = Experiment(
    name="mean_field",
    summary="The mean-field equations: stripes from a linear instability, and a nonlinear chevron.",
    methods=_METHODS,
    model_version=1,
    point=MeanFieldPoint,
    parts=Parts(run, tables, claims, figures, across=tables),
    cost=_cost,
    main_values=[
        SummaryTable(
            "mean_field",
            [
                Value("dtheta0", "Δθ₀", [*TOO_SHORT, _UNDEVELOPED, _KINK]),
                Value(
                    "dtheta0_pattern", "from the pattern", [*TOO_SHORT, FAINT_STRIPES, _UNDEVELOPED, _KINK]
                ),
                Value("wavelength", "wavelength", [*TOO_SHORT, FAINT_STRIPES, _KINK]),
                predicted("wavelength_theory", "fastest linear mode"),
            ],
        )
    ],
    compared_with=("chevron",),
    raw={
        **_JAM,
        **GROWTH,
        "sums": Column(
            "[time block, region, sum]. Regions: lower, upper, the rest, and two empty ones. "
            "Sums: E, E times the N ahead, N, N times the E ahead. Zero after a jam"
        ),
        "samples": Column("[time block]: the steps in which the sums were taken", "steps"),
        "spectra": Column(
            "[time block, qy positive or negative, |qy|, qx]: the power of E − N in tiles of 24 sites, "
            "for the modes 1 to 6. Zero after a jam"
        ),
        "window": Column("[E or N, y, x]: the last densities, on up to 80 × 80 sites"),
        "window_corner": Column("[x, y] of the window's first site", "sites"),
    },
    tables={
        "mean_field": Table(
            "point, averaged over the runs that stayed within [0, 1]",
            {
                "n_runs": Column("Runs made, the jammed ones included", kind=int),
                "n_jammed": Column("Runs in which a density left [0, 1]", kind=int),
                **with_errors(_MEASURED),
                "wavelength_theory": Column("Wavelength of the fastest linear mode at density η", "sites"),
                "n_batches": Column("Batches behind the errors", kind=int),
                "errors_reliable": Column(
                    "False where the runs are too short for independent batches, or with one run on a "
                    "torus: the errors may be too small",
                    kind=bool,
                ),
                "pattern_reliable": Column(
                    "False where the stripes do not stand clear of the noise: "
                    "the wavelength and the angles from the pattern may then be biased",
                    kind=bool,
                ),
                "developed": Column(
                    "False on the open crossing if the warm-up cannot fill it, or if η times its shorter "
                    "side is below 12: stripes have hardly formed, and Δθ₀ is not their angle",
                    kind=bool,
                ),
                "kink_in_triangle": Column(
                    "True where the measured currents differ enough to move the kink into a triangle. "
                    "Both streets have one η, which keeps it on the diagonal",
                    kind=bool,
                ),
                "warmed_up": Column(
                    "False where the warm-up is plainly too short, or early times differ from later ones",
                    kind=bool,
                ),
            },
        ),
        "mean_field_runs": Table("run", {**SEED, **_JAM, **_MEASURED}),
        "mean_field_growth": Table(
            "point on the torus",
            {
                **of_all_runs(GROWTH),
                **{
                    f"{name}_theory": Column(f"The linear theory's {name}", column.unit)
                    for name, column in GROWTH.items()
                },
            },
        ),
        "mean_field_snapshot": Table(
            "site of a window, at the end of one run",
            {
                **SEED,
                "jammed": _JAM["jammed"],
                "t": Column("Time from the start", "steps", int),
                **SITE,
                "east": Column("Density of E", "per site"),
                "north": Column("Density of N", "per site"),
            },
        ),
    },
    plots={
        "mean_field_snapshot": Plot(
            "The two fields at the end of a run, in a part of the square. Beside them are particles, "
            "if the study has a chevron section."
        ),
        "mean_field_growth": Plot(
            "The linear growth rate of each wave vector around a uniform density, and of the fastest one "
            "against the density. Points are measured with the full equations, where the study has a torus."
        ),
        "mean_field_against_density": Plot(
            "Δθ₀ and the wavelength against the density: η for the mean field, and ρ for the particles of "
            "a chevron section."
        ),
    },
)
