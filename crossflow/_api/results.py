"""A results folder in Python: its tables, its figures, and plots of one's own."""

import html
import os
import sys
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._experiments import SECTIONS, experiment_of_runs
from .._experiments.shared.points import varying_keys
from .._experiments.shared.spec import Experiment
from .._experiments.shared.tabulation import as_stored
from .._input.messages import nearest
from .._input.values import InputError, as_real, user_path
from .._input.words import counted
from .._store.parquet import PathLike, describe, stored_columns
from .results_tables import STUDY, Lazy, Where, completed, read, unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from seaborn import FacetGrid

_NARROWEST, _WIDEST = 2, 50


def open_results(folder: PathLike | Iterable[PathLike], *more: PathLike) -> "Results":
    """The tables and figures of a results folder, such as "results/default".

    Several folders give tables with a `study` column. It needs no study file, and runs nothing.
    """
    given = [*([folder] if isinstance(folder, str | os.PathLike) else folder), *more]
    folders = list(dict.fromkeys(map(_results_folder, given)))
    if not folders:
        raise InputError("give at least one results folder, such as results/default")
    # A study is named after its folder, with as much of the path as tells them apart.
    depth = next(n for n in range(1, 999) if len({path.parts[-n:] for path in folders}) == len(folders))
    several = len(given) > 1 or not isinstance(folder, str | os.PathLike)
    return Results({"/".join(path.parts[-depth:]): path for path in folders}, several)


def _results_folder(given: PathLike) -> Path:
    path = user_path(given)
    for folder in (path, path.parent)[: 1 + (path.name == "tables")]:
        if any((folder / "tables").glob("*.parquet")):
            return Path(os.path.abspath(folder))  # noqa: PTH100 (a link keeps its own name)
    if (path / "runs").is_dir():
        raise InputError(
            f"{path} has no tables yet; finish its study, or run crossflow collect and open its partial/"
        )
    around = (place.glob("*/tables") for place in (path, path / "results", path.parent, Path("results")))
    studies = list(dict.fromkeys(str(tables.parent) for its in around for tables in sorted(its)))
    hint = nearest(str(path), studies) or f"; there are {', '.join(studies[:8])}" * bool(studies)
    raise InputError(f"{path} is not a results folder, since it has no tables{hint}")


def _inches(width: Any) -> float | None:
    try:
        if width is None or _NARROWEST <= as_real(width) <= _WIDEST:
            return width and as_real(width)
    except ValueError:
        pass
    raise InputError(f"width is in inches, from {_NARROWEST} to {_WIDEST}, such as 3.4 or 7; not {width!r}")


def _where(query: str | None) -> Where:
    caller = sys._getframe(2)
    return Where(query, caller.f_globals | dict(caller.f_locals))


def _values(key: pd.Series) -> str:
    values = key.drop_duplicates().sort_values().astype(object).fillna("null")
    words = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values]
    return f"{key.name} = {', '.join(words if len(words) <= 6 else [*words[:3], '…', words[-1]])}"


class Results:
    """What `open_results` returns."""

    def __init__(self, folders: Mapping[str, Path], several: bool = False) -> None:
        self._folders, self._files = folders, dict[str, dict[str, Path]]()
        for study, folder in folders.items():
            for file in sorted((folder / "tables").glob("[!.]*.parquet")):
                self._files.setdefault(file.stem, {})[study] = file
        self._specs = [
            as_stored(experiment_of_runs(name), *map(stored_columns, self._files[name].values()))
            for name in SECTIONS
            if name in self._files
        ]
        self._tables: Lazy = Lazy(
            sorted(self._files),
            lambda name: read(name, self._files[name], several, self._tables.owner(name)),
            self._specs,
        )

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables by name. Each is read when it is first asked for."""
        return self._tables

    @property
    def figures(self) -> list[str]:
        """The names of the figures that these results can give."""
        return list(self._drawn_by)

    def _complete(self) -> Lazy:
        return Lazy(
            self._tables,
            lambda name: completed(name, self._tables[name], self._tables.owner(name)),
            self._specs,
        )

    def _points(self, spec: Experiment) -> pd.DataFrame:
        table = self._complete()[spec.name]
        keys = table.columns.intersection([STUDY, *spec.key_columns()])
        return table[keys].drop_duplicates()

    @cached_property
    def _drawn_by(self) -> dict[str, Experiment]:
        figures: dict[str, Experiment] = {}
        for spec in self._specs:
            rows = self._points(spec).filter(items=spec.point.declared_keys()).to_dict("records")
            given = ({str(key): value for key, value in row.items() if pd.notna(value)} for row in rows)
            points = [spec.point(**keys) for keys in given]
            # A figure that is named after a table needs it, and an older folder may lack it.
            lacking = spec.tables.keys() - self._files.keys()
            figures |= {
                name: spec for name, plot in spec.plots.items() if name not in lacking and plot.wanted(points)
            }
        return figures

    def _headers(self, spec: Experiment) -> list[dict[str, Any]]:
        return [describe(file) for file in self._files[spec.name].values()]

    def figure(self, name: str, where: str | None = None, width: float | None = None) -> "Figure":
        """One of `figures`, as a matplotlib Figure.

        `where` is a pandas query that picks the points, such as "M >= 256". `width` is in inches: 3.4 for one
        column of a journal. By default it is 7, or that of your style's `figure.figsize`.
        """
        from .._figures.theme import mark_as_partial, theme

        if name not in self._drawn_by:
            if any(name in experiment_of_runs(other).plots for other in SECTIONS):
                raise InputError(
                    f"these results lack the points for {name}; they give {', '.join(self.figures)}"
                )
            raise unknown("figure", name, self.figures)
        spec, choice, complete = self._drawn_by[name], _where(where), self._complete()
        tables = choice.tables(spec, complete)
        headers = self._headers(spec)
        grids = [grid for header in headers for grid in header["parameters"][spec.name]]
        chosen = {
            key: [value for grid in grids for value in grid.get(key, [])] for key in spec.options.model_fields
        }
        with theme(_inches(width)):
            figure = spec.parts.figures.FIGURES[name](
                tables, {key: its for key, its in chosen.items() if its}
            )
            if any(header.get("partial") for header in headers):
                mark_as_partial(figure)
        choice.refuse_unused()
        return figure

    def plot(
        self,
        y: str,
        x: str | None = None,
        *,
        hue: str | None = None,
        col: str | None = None,
        row: str | None = None,
        where: str | None = None,
        table: str | None = None,
        width: float | None = None,
        **facets: Any,
    ) -> "FacetGrid":
        """Any column against any key, on a seaborn FacetGrid, with its errors, its theory and its flags.

        `hue` tells the series apart, and `col` and `row` the panels. Any other key that varies splits the
        series further. By default `x` is the key with the most values, and `table` the one that has these
        columns. `where` and `width` are as in `figure`. Other arguments, such as `sharey`, go to FacetGrid.
        """
        from .._figures.theme import theme
        from .results_plot import plot

        columns = {
            name: [key for file in its.values() for key in describe(file)["columns"]]
            for name, its in self._files.items()
        }
        roles = {"y": y, "x": x, "hue": hue, "col": col, "row": row}
        with theme(_inches(width)):
            return plot(self._complete(), columns, table, roles, _where(where), facets)

    def _in_words(self, spec: Experiment) -> str:
        points, main = self._points(spec), self._tables[spec.name]
        words = [counted(len(points), "point")]
        words += [
            _values(points[key]) for key in varying_keys(points, spec, always=["update", "M", "function"])
        ]
        doubts = {doubt for choice in spec.main_values for value in choice.values for doubt in value.doubts}
        for flag, when in sorted({(doubt.flag, doubt.when) for doubt in doubts if doubt.flag in main}):
            if count := main[flag].eq(when).sum():
                words.append(f"{count} flagged by {flag}")
        words += ["some runs are missing"] * any(header.get("partial") for header in self._headers(spec))
        return "; ".join(words)

    def _summary(self) -> dict[str, str]:
        lines = {spec.name: self._in_words(spec) for spec in self._specs}
        return lines | {"tables": ", ".join(self._tables), "figures": ", ".join(self.figures)}

    def __repr__(self) -> str:
        lines = (f"  {name}: {words}" for name, words in self._summary().items())
        return "\n".join([f"Results of {', '.join(self._folders)}", *lines])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left; vertical-align: top">{1}</{0}>'.format
        rows = (
            f"<tr>{cell('th', name)}{cell('td', html.escape(words))}</tr>"
            for name, words in self._summary().items()
        )
        return (
            f"<p>Results of <b>{html.escape(', '.join(self._folders))}</b></p><table>{''.join(rows)}</table>"
        )
