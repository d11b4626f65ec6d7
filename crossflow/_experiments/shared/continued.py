"""The table of the runs that go on after a jam, which stay out of every free-flow average."""

from collections.abc import Mapping

from ..._store.columns import Column, Table, with_error

_SPECIES = {"east": "E", "north": "N"}
CURRENT_UNIT, SPEED_UNIT = "per lane and step", "sites per step"
# The meaning and unit of each value of the open crossing that a jam leaves meaningful.
CROSSING_FLOW = {
    "current": ("Hops in the square, as the mean of both streets", CURRENT_UNIT),
    **{f"current_{street}": (f"Current of {name}", CURRENT_UNIT) for street, name in _SPECIES.items()},
    **{
        f"density_{street}": (f"Density of {name} in the square", "per site")
        for street, name in _SPECIES.items()
    },
    **{
        f"v_{street}": (f"Hops over attempts of {name} in the square", SPEED_UNIT)
        for street, name in _SPECIES.items()
    },
}


def continued_table(measured: Mapping[str, tuple[str, str]], **more: Column) -> Table:
    """`measured` has each value's meaning and unit. The first is also given for the jammed phase alone."""
    main, (_, unit) = next(iter(measured.items()))
    late = f"The {main} in the later half of the time after each jam; null with no jam"
    return Table(
        "point with on_jam: continue, averaged over all the measured steps of all its runs, jammed or not",
        {
            "n_runs": Column("Runs made", kind=int),
            "n_jammed": Column("Runs that jammed at some time", kind=int),
            "n_jammed_late": Column(
                "Those that first did so after the warm-up, and so mix both phases", kind=int
            ),
            **{name: c for item in measured.items() for name, c in with_error(item[0], *item[1]).items()},
            **with_error(f"{main}_jammed", late, unit),
            "drifts": Column(f"True where the {main} differs between the two halves of the runs", kind=bool),
            "errors_reliable": Column(
                "False with one run, since a jam may outlast any part of it", kind=bool
            ),
            **more,
        },
    )
