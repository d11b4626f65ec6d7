"""The columns and the table that several experiments share."""

from collections.abc import Mapping

from ..._store.columns import Column, Table, of_all_runs, with_error, with_errors

SEED = {"seed": Column("Seed of the run", kind=int)}
RUN_COUNTS = {
    "n_runs": Column("Runs made, the jammed ones included", kind=int),
    "n_jammed": Column("Runs that jammed", kind=int),
}
ERRORS_RELIABLE = {
    "errors_reliable": Column("False where the runs are too short to trust the errors", kind=bool)
}
WARMED_UP = {
    "warmed_up": Column(
        "False where the warm-up cannot fill the lattice, or early times differ from later ones", kind=bool
    )
}
SITE = {"x": Column("Column", "sites", int), "y": Column("Row", "sites", int)}
PARTICLE = {**SITE, "species": Column("E or N", kind=str)}

CURRENT_UNIT, SPEED_UNIT = "per lane and step", "sites per step"
# The values of the open crossing that a jam leaves meaningful.
CROSSING_FLOW = {
    "current": Column("Hops in the square, as the mean of both streets", CURRENT_UNIT, label="current"),
    "current_east": Column("Current of E", CURRENT_UNIT, label="current of E"),
    "current_north": Column("Current of N", CURRENT_UNIT, label="current of N"),
    "density_east": Column("Density of E in the square", "per site", label="density of E"),
    "density_north": Column("Density of N in the square", "per site", label="density of N"),
    "v_east": Column("Hops over attempts of E in the square", SPEED_UNIT, label="velocity of E"),
    "v_north": Column("Hops over attempts of N in the square", SPEED_UNIT, label="velocity of N"),
}


def continued_table(measured: Mapping[str, Column], **more: Column) -> Table:
    """The table with these values and their errors. The first is also given for the jammed phase alone."""
    main = next(iter(measured))
    late = f"The {main} in the later half of the time after each jam; null with no jam"
    columns = {
        "n_runs": Column("Runs made", kind=int),
        "n_jammed": Column("Runs that jammed at some time", kind=int),
        "n_jammed_late": Column(
            "Those that first did so after the warm-up, and so mix both phases", kind=int
        ),
        **with_errors(measured),
        **with_error(f"{main}_jammed", late, measured[main].unit),
        "drifts": Column(f"True where the {main} differs between the two halves of the runs", kind=bool),
        "errors_reliable": Column("False with one run, since a jam may outlast any part of it", kind=bool),
        **more,
    }
    return Table(
        "point with on_jam: continue, averaged over all the measured steps of all its runs, jammed or not",
        of_all_runs(columns),
    )
