"""The averages of runs that go on after a jam. They have tables of their own, apart from the free flow."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._store.columns import Column, Table, with_error

if TYPE_CHECKING:
    import numpy as np

_DRIFT_CHANCE = 0.003  # that a steady flow is said to drift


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


def continued_values(
    runs: Iterable[tuple["np.ndarray", float]],
    edges: Sequence[int],
    estimator: Callable[["np.ndarray"], "np.ndarray"],
    names: Sequence[str],
) -> dict[str, Any]:
    """A run is its sums[block, …] and its jam's time, or NaN. The estimator gives `names` along its last axis."""
    import numpy as np
    from scipy import special

    from .._measure.errors import Batches, jackknife

    starts, halves, jammed, jam_times = np.array(edges[:-1]), Batches(), Batches(), []
    for blocks, jam_time in runs:
        jam_times.append(jam_time)
        halves.add([np.array([part.sum(axis=0) for part in np.array_split(blocks, 2)])])
        # A jam takes time to spread over the lattice.
        if (late := starts >= (jam_time + edges[-1]) / 2).any():
            jammed.add([blocks[late].sum(axis=0)])
    several, main = len(jam_times) > 1, names[0]
    values, errors = jackknife(halves.array().sum(axis=1) if several else blocks, estimator)
    drift = jackknife(halves.array(), lambda sums: np.diff(estimator(sums)[..., 0]).ravel())
    after = (
        jackknife(jammed.array(), lambda sums: estimator(sums)[..., 0])
        if len(jammed.array())
        else (None, None)
    )
    limit = special.stdtrit(len(halves.array()) - 1, 1 - _DRIFT_CHANCE / 2)
    return {
        "n_runs": len(jam_times),
        "n_jammed": int(np.isfinite(jam_times).sum()),
        "n_jammed_late": sum(time > edges[0] for time in jam_times),
        **dict(zip([*names, *(f"{name}_err" for name in names)], [*values, *errors], strict=True)),
        **dict(zip([f"{main}_jammed", f"{main}_jammed_err"], after, strict=True)),
        "drifts": bool(abs(drift.value) > limit * drift.error),
        "errors_reliable": several,
    }
