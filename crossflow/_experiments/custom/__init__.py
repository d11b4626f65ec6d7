"""A user's own function. The study gives the keys, and the other columns are known only from the results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..._store.columns import Column
from ..shared.code import Code
from ..shared.findings import Tables
from ..shared.main_values import QualityFlag, SummaryTable, Value
from ..shared.parts import Parts, lazy
from ..shared.spec import Cost, Experiment, Plot
from . import columns
from .point import DEFAULT_MEMORY_MB, DEFAULT_SECONDS, CustomPoint, Needs

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa

    from ..._store.record import Record
    from ..shared.findings import Batch
    from ..shared.runner import Runner
    from . import claims, figures, joining, key_types, run, tables
else:
    claims, figures, joining, key_types, run, tables = lazy(
        __name__, "claims", "figures", "joining", "key_types", "run", "tables"
    )

NAME = "custom"
_DISK_KB = 15
PLOTS = {
    NAME: Plot(
        "Each number that the function gives, against each key that varies, and each array as a curve or a "
        "heat map. Bars and bands are one standard error. An open marker has an error that cannot be trusted."
    )
}


@dataclass(frozen=True)
class CustomExperiment(Experiment[CustomPoint]):
    keys: Mapping[str, Column] = field(default_factory=dict)

    def key_columns(self) -> dict[str, Column]:
        return {**columns.FUNCTION, **self.keys}

    def main_values_in(self, tables: Tables) -> list[SummaryTable]:
        words = "The error is missing or may be too small; add seeds, or lengthen the series"
        scalars = columns.keys_and_scalars(list(tables[NAME]))[1]
        values = [Value(name, name, [QualityFlag(f"{name}_reliable", words)]) for name in scalars]
        return [SummaryTable(NAME, [Value("n_runs", "runs"), *values])]

    def estimates(self, rows: Mapping[str, "pa.RecordBatch"], column: str) -> list[tuple[Any, Any]]:
        return tables.estimates(rows, column)

    def raw_columns(self, data: Mapping[str, Any]) -> Mapping[str, Column]:
        return columns.raw(data)

    def code_of(self, point: CustomPoint) -> str:
        return self.codes[point.function].text

    def for_run(self, run: "Record") -> Self:
        """It has the run's own keys alone, so that a point's rows owe nothing to the rest of the study."""
        keys = columns.keys([CustomPoint(**run.parameters)])
        return replace(self, keys=keys, tables=columns.tables(columns.scalars_in(run.data), keys))

    def for_tables(self, tables: Tables) -> Self:
        return replace(self, keys=dict.fromkeys(columns.keys_and_scalars(list(tables[NAME]))[0], Column("")))

    def array_in(self, tables: Tables, name: str) -> "tuple[str, pd.DataFrame, str] | None":
        arrays = tables["custom_arrays"]
        rows, place = figures.along_array(arrays[arrays["name"] == name], self)
        if not place:  # What tells the elements apart must stand before their values.
            before = rows.columns[: list(rows).index("index")]
            rows = rows[[*before, "row", "column", *rows.filter(regex="^value").columns.difference(before)]]
        return ("custom_arrays", rows, place) if len(rows) else None

    def joined(self, batches: Callable[[], Iterable["Batch"]]) -> Iterator["Batch"]:
        return joining.joined(self.key_columns(), batches)

    def warnings(self, tables: Tables) -> list[str]:
        return claims.warnings(tables, self.codes)

    def tidy_runs(self, folder: Path) -> None:
        key_types.unify(folder, self.keys)


@dataclass(frozen=True)
class _Calls:
    codes: Mapping[str, Code]
    keys: Mapping[str, Column]
    needs: Callable[[CustomPoint], Needs]

    def simulate(self, point: CustomPoint, rng: "np.random.Generator", runner: "Runner") -> dict[str, Any]:
        code, seed = self.codes[point.function], runner.name["seed"]
        return run.measured(code, point, seed, rng, self.keys, self.needs(point))


def declared(
    points: Iterable[CustomPoint] = (),
    codes: Mapping[str, Code] | None = None,
    seconds: Mapping[CustomPoint, float] | None = None,
    memory_mb: Mapping[CustomPoint, float] | None = None,
) -> CustomExperiment:
    """The experiment of a study's points. Without `codes` it can tabulate runs, but not make them."""
    codes, times, memories, keys = codes or {}, seconds or {}, memory_mb or {}, columns.keys(points)

    def needs(point: CustomPoint) -> Needs:
        return Needs(times.get(point), memories.get(point))

    def cost(point: CustomPoint) -> Cost:
        # Parquet holds the header, and with it the code, twice.
        disk = _DISK_KB + 2.5e-3 * len(codes[point.function].text)
        return Cost(times.get(point, DEFAULT_SECONDS), memories.get(point, DEFAULT_MEMORY_MB), disk)

    return CustomExperiment(
        name=NAME,
        summary="The measurements of your own code.",
        model_version=1,
        point=CustomPoint,
        parts=Parts(_Calls(codes, keys, needs), tables, claims, figures),
        cost=cost,
        raw={},
        tables=columns.tables([], keys),
        plots=PLOTS,
        seconds_key="seconds",
        keys=keys,
        codes=codes,
    )


EXPERIMENT = declared()
