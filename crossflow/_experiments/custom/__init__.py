"""A user's own function. The study gives the keys, and the function names the results."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import model_serializer, model_validator

from ..shared.code import Code, own_digest
from ..shared.keys import Point, argument_columns, key
from ..shared.main_values import QualityFlag, SummaryTable, Value
from ..shared.spec import Cost, Draw, Experiment, Methods, Parts, Plot, lazy
from . import columns

if TYPE_CHECKING:
    import numpy as np

    from ..shared.runs import Runner
    from . import claims, figures, run, tables
else:
    claims, figures, run, tables = lazy(__name__, "claims", "figures", "run", "tables")

NAME = "custom"
DEFAULT_SECONDS, DEFAULT_MEMORY_MB = 10, 200
_DISK_KB = 15
_UNRELIABLE = "The error is missing or may be too small; add seeds, or lengthen the series"

_METHODS = Methods(
    setup=("Each run is one call of the function {function}, whose code is in the folder `study`."),
    estimates=(
        "Each value is the mean over a point's runs, with equal weights, and its standard error comes from "
        "their scatter. Where the function gives a time series, a run's value is the mean of its series, "
        "whose error follows from Geyer's initial monotone sequence; the larger of the scatter and of what "
        "those errors imply is then quoted."
    ),
)


class CustomPoint(Point):
    """One call of a user's function.

    It is made from, and stored as, one flat mapping. A user's keys could not all be names of fields.
    """

    function: str = key("The file and the function, as the study names them")
    code_digest: str = key("Hash of the code, without its comments and layout")
    pairs: tuple[tuple[str, bool | int | float | str], ...]  # each argument's name and value

    @model_validator(mode="before")
    @classmethod
    def _nested(cls, flat: dict[str, Any]) -> dict[str, Any]:
        arguments = dict(flat)
        own = {name: arguments.pop(name) for name in ("function", "code_digest")}
        return {**own, "pairs": tuple(arguments.items())}

    @model_serializer
    def _flat(self) -> dict[str, Any]:
        return {"function": self.function, "code_digest": self.code_digest, **self.arguments}

    @property
    def user_function(self) -> str:
        return self.function

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(self.pairs)

    def for_random_stream(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return parameters | {"code_digest": own_digest(self.code_digest)}


class Needs(NamedTuple):
    """What the study says that a run needs, if it does."""

    seconds: float | None = None
    memory_mb: float | None = None


@dataclass(frozen=True)
class _Caller:
    """The part `run`, which also needs the section's keys and each point's limits."""

    keys: list[str]
    needs: Callable[[CustomPoint], Needs]
    withheld: Mapping[str, Collection[str]]  # by function, the keys that only formulas use

    def simulate(self, point: CustomPoint, rng: "np.random.Generator", runner: "Runner") -> dict[str, Any]:
        assert runner.code
        withheld = self.withheld.get(point.function, ())
        given = {name: value for name, value in point.arguments.items() if name not in withheld}
        given["seed"] = runner.name["seed"]
        return run.measured(runner.code, point.function, given, rng, self.keys, self.needs(point))


class _Drawer(NamedTuple):
    """The part `figures`, which needs to know the keys and the results."""

    spec: Experiment[CustomPoint] | None = None

    @property
    def FIGURES(self) -> dict[str, Draw]:
        return {NAME: partial(figures.custom, self.spec or EXPERIMENT)}


def _with_results(spec: Experiment[CustomPoint], results: Mapping[str, Any]) -> Experiment[CustomPoint]:
    scalars = columns.scalars_in(results)
    columns.refuse_clashes(scalars, spec.arguments)
    values = [
        Value(name, name, [QualityFlag(f"{name}_reliable", _UNRELIABLE, warns=False)]) for name in scalars
    ]
    spec = replace(
        spec,
        raw=columns.raw(results),
        tables=columns.tables(scalars, spec.arguments),
        main_values=[SummaryTable(NAME, [Value("n_runs", "runs"), *values])],
    )
    return replace(spec, parts=replace(spec.parts, figures=_Drawer(spec)))


def declared(
    points: Iterable[CustomPoint] = (),
    codes: Mapping[str, Code] | None = None,
    seconds: Mapping[CustomPoint, float] | None = None,
    memory_mb: Mapping[CustomPoint, float] | None = None,
    withheld: Mapping[str, Collection[str]] | None = None,
) -> Experiment[CustomPoint]:
    """The experiment of a study's points. Without `codes` it can tabulate runs, but not make them."""
    codes, times, memories = codes or {}, seconds or {}, memory_mb or {}
    arguments = argument_columns(points)

    def needs(point: CustomPoint) -> Needs:
        return Needs(times.get(point), memories.get(point))

    def cost(point: CustomPoint) -> Cost:
        # Parquet holds the header, and with it the code, twice.
        disk = _DISK_KB + 2.5e-3 * len(codes[point.function].text)
        return Cost(times.get(point, DEFAULT_SECONDS), memories.get(point, DEFAULT_MEMORY_MB), disk)

    caption = (
        "Each number that the function gives, against each key that varies, and each array as a curve or a "
        "heat map. Bars and bands are one standard error. An open marker has an error that cannot be trusted."
    )
    return Experiment(
        name=NAME,
        summary="The measurements of your own code.",
        methods=_METHODS,
        model_version=1,
        point=CustomPoint,
        parts=Parts(_Caller(list(arguments), needs, withheld or {}), tables, claims, _Drawer()),
        cost=cost,
        raw={},
        tables=columns.tables([], arguments),
        plots={NAME: Plot(caption)},
        seconds_key="seconds",
        codes=codes,
        arguments=arguments,
        with_results=_with_results,
        array_table="custom_arrays",
        warnings=lambda spec, stored: claims.warnings(spec, stored),
    )


EXPERIMENT = declared()
