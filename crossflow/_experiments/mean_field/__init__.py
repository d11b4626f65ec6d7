"""The mean-field equations, in which stripes are a linear instability and the chevron is nonlinear."""

from typing import TYPE_CHECKING

from ..._store.columns import Column, Table, with_error
from ..shared.parts import Parts, lazy
from ..shared.spec import Experiment, Plot
from .main_values import MAIN_VALUES
from .point import MeanFieldPoint, cost

if TYPE_CHECKING:
    from . import across, claims, figures, run, tables
else:
    across, claims, figures, run, tables = lazy(__name__, "across", "claims", "figures", "run", "tables")

_MEASURED = {
    "dtheta0": ("Δθ₀ = (upper − lower)/2, by velocity ratio; null for the linearised equations", "degrees"),
    "dtheta_lower": ("Δθ in the lower triangle, by velocity ratio", "degrees"),
    "dtheta_upper": ("Δθ in the upper triangle, by velocity ratio", "degrees"),
    "dtheta": ("Δθ of the whole lattice, by velocity ratio; 0 on a square, by symmetry", "degrees"),
    "dtheta0_pattern": (
        "Δθ₀ from the mean wave vector; only on the open crossing, with both sides ≥ 76",
        "degrees",
    ),
    "dtheta_pattern": ("Δθ from the mean wave vector; only on a torus, with both sides ≥ 24", "degrees"),
    "wavelength": ("Period across the stripes, from the same wave vector", "sites"),
    "current": ("Mean current of the two species", "per lane and step"),
}
_JAM = {
    "jammed": Column("Whether a density left [0, 1]; if so the run stopped, and has no values", kind=bool),
    "jam_time": Column("The step in which a density left [0, 1]", "steps"),
}
_GROWTH = {
    "growth_rate": Column("Rate ln|λ| of the wave that grows fastest on a uniform torus", "per step"),
    "growth_wavelength": Column("Its wavelength", "sites"),
    "growth_direction": Column("The angle of its wave vector from the x axis", "degrees"),
}
_SEED = Column("Seed of the run", kind=int)

EXPERIMENT = Experiment(
    name="mean_field",
    summary="The mean-field equations: stripes from a linear instability, and a nonlinear chevron.",
    model_version=1,
    point=MeanFieldPoint,
    parts=Parts(run, tables, claims, figures, across),
    cost=cost,
    main_values=MAIN_VALUES,
    compared_with=("chevron",),
    raw={
        **_JAM,
        **_GROWTH,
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
                **{
                    name: column
                    for value, words in _MEASURED.items()
                    for name, column in with_error(value, *words).items()
                },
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
                "warmed_up": Column(
                    "False where the warm-up is plainly too short, or early times differ from later ones",
                    kind=bool,
                ),
            },
        ),
        "mean_field_runs": Table(
            "run", {"seed": _SEED, **_JAM, **{name: Column(*words) for name, words in _MEASURED.items()}}
        ),
        "mean_field_growth": Table(
            "point on the torus",
            {
                **_GROWTH,
                **{
                    f"{name}_theory": Column(f"The linear theory's {name}", column.unit)
                    for name, column in _GROWTH.items()
                },
            },
        ),
        "mean_field_snapshot": Table(
            "site of a window, at the end of one run",
            {
                "seed": _SEED,
                "jammed": _JAM["jammed"],
                "t": Column("Time from the start", "steps", int),
                "x": Column("Column", "sites", int),
                "y": Column("Row", "sites", int),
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
