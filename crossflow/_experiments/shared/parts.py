"""The modules beside an experiment's declaration. mypy checks each against its interface here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeAlias, TypeVar

from .findings import Claim, Rows, RunsByPoint, Tables
from .keys import P, Point

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

    from ..._store.record import Record
    from .runner import Runner

_Taken = TypeVar("_Taken", bound=Point, contravariant=True)
Draw: TypeAlias = Callable[[Tables, dict[str, list[Any]]], "Figure"]  # takes the tables and the options


class RunPart(Protocol[_Taken]):
    def simulate(self, point: _Taken, rng: "np.random.Generator", runner: "Runner") -> dict[str, Any]:
        """The raw columns, as scalars and numpy arrays.

        A point with a `length` hands its engine and observers to `runner.run`, once. Any other reports to
        `runner.progress`.
        """


class TablesPart(Protocol[_Taken]):
    def point_rows(self, point: _Taken, runs: Sequence["Record"]) -> Iterator[Rows]:
        """One point's rows. They are kept, and made again only when its runs change."""


class AcrossPart(Protocol[P]):
    def rows_across(self, sweep: RunsByPoint[P], tables: Tables) -> Iterator[Rows]:
        """The rows of the tables that compare points or choose among them.

        `tables` holds the rows of `point_rows`, in the order of the sweep. This is redone at every change
        of the section, so it should read few runs.
        """


class ClaimsPart(Protocol):
    def claims(self, tables: Tables) -> Iterator[Claim]: ...


class FiguresPart(Protocol):
    @property
    def FIGURES(self) -> Mapping[str, Draw]:
        """A function for each of the declaration's `plots`."""


@dataclass(frozen=True)
class Parts(Generic[P]):
    run: RunPart[P]
    tables: TablesPart[P]
    claims: ClaimsPart
    figures: FiguresPart
    across: AcrossPart[P] | None = None


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


def lazy(package: str, *modules: str) -> list[Any]:
    """Stand-ins that import a package's modules on first use, so that a job loads only its own part."""
    return [_LazyModule(f"{package}.{module}") for module in modules]
