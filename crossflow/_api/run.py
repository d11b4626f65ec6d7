"""A run in the user's hands."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._experiments import experiment_of_runs
from .._experiments.shared.runs import save_run
from .._experiments.shared.tabulation import frames
from .._store.parquet import PathLike
from .._store.record import Record, read_record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Run(Record):
    """One simulation, as `simulate`, `load_run` and `replay` give it.

    Attributes
    ----------
    experiment, parameters, seed
        What was run. `parameters` has the value of each key.
    data
        The raw measurements, as numbers and arrays.
    model_version, package_version, library_versions
        What made it. Runs of one `model_version` can be averaged together.
    code
        The text of the user's file, if the run called one.
    """

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The experiment's tables, from this run alone."""
        spec = experiment_of_runs(self.experiment)
        return frames(spec, {spec.point(**self.parameters): [spec.completed(self)]})

    def save(self, path: PathLike) -> None:
        """Write the run as Parquet, atomically."""
        save_run(experiment_of_runs(self.experiment), self, path)


def load_run(path: PathLike) -> Run:
    """Read a run's file. One that is damaged, or of a newer format, raises a ValueError that names it."""
    return Run(**vars(read_record(path)))
