"""A results folder in Python: its tables, its figures, and plots of one's own."""

import html
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._experiments import SECTIONS, experiment_of_runs
from .._experiments.shared.glossary import Glossary
from .._experiments.shared.lazy_tables import LazyTables, unknown, with_all_jam_flags
from .._experiments.shared.points import varying_keys
from .._experiments.shared.spec import Experiment
from .._experiments.shared.tabulation import as_stored
from .._input.messages import nearest
from .._input.values import InputError, as_real, user_path
from .._input.words import counted
from .._store.parquet import PathLike, describe, stored_columns
from .results_columns import Selection, holds_text
from .results_tables import completed, read
from .results_threshold import threshold
from .results_where import Where

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from seaborn import FacetGrid

_NARROWEST, _WIDEST = 2, 50


def open_results(folder: PathLike | Iterable[PathLike], *more: PathLike, pool: bool = False) -> "Results":
    """The tables and figures of a results folder, such as "results/default".

    Several folders give tables with a `study` column. With `pool=True` they give the tables of one study of
    all their runs, in which a run that several hold counts once. It needs no study file, runs no code of
    yours, and writes into no folder.
    """
    given = [*([folder] if isinstance(folder, str | os.PathLike) else folder), *more]
    folders = list(dict.fromkeys(map(_results_folder, given)))
    if not folders:
        raise InputError("give at least one results folder, such as results/default")
    # A study is named after its folder, with as much of the path as tells them apart.
    depth = next(n for n in range(1, 999) if len({path.parts[-n:] for path in folders}) == len(folders))
    several = len(given) > 1 or not isinstance(folder, str | os.PathLike)
    studies = {"/".join(path.parts[-depth:]): path for path in folders}
    if not pool:
        return Results(studies, several)
    from .sharing.pooling import pooled_tables

    return Results(studies, pooled=pooled_tables(studies))


def _results_folder(given: PathLike) -> Path:
    """The absolute path of a results folder, from its own path or that of its tables."""
    path = user_path(given)
    for folder in [path, path.parent] if path.name == "tables" else [path]:
        if any((folder / "tables").glob("*.parquet")):
            return Path(os.path.abspath(folder))  # noqa: PTH100 (a link keeps its own name)
    if (path / "runs").is_dir():
        raise InputError(
            f"{path} has no tables yet; finish its study, or run crossflow collect and open its partial/"
        )
    nearby: dict[str, None] = {}
    for place in path, path / "results", path.parent, Path("results"):
        nearby |= dict.fromkeys(str(tables.parent) for tables in sorted(place.glob("*/tables")))
    hint = nearest(str(path), nearby)
    if nearby and not hint:
        hint = f"; there are {', '.join(list(nearby)[:8])}"
    raise InputError(f"{path} is not a results folder, since it has no tables{hint}")


def _number(given: Any) -> float:
    """A number as a user may type it, or NaN for anything else."""
    try:
        return as_real(given)
    except ValueError:
        return math.nan


def _inches(width: Any) -> float | None:
    if width is None:
        return None
    if not _NARROWEST <= _number(width) <= _WIDEST:
        raise InputError(
            f"width is in inches, from {_NARROWEST} to {_WIDEST}, such as 3.4 or 7; not {width!r}"
        )
    return _number(width)


def _refuse_unless_names(**arguments: Any) -> None:
    for role, given in arguments.items():
        if not isinstance(given, str):
            raise InputError(f"{role} must be the name of one column, not {given!r}")


def _given(**arguments: Any) -> dict[str, Any]:
    return {role: value for role, value in arguments.items() if value is not None and value != ""}


def _values_in_words(key: pd.Series) -> str:
    values = key.drop_duplicates().sort_values().astype(object).fillna("null")
    words = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values]
    return f"{key.name} = {', '.join(words if len(words) <= 6 else [*words[:3], '…', words[-1]])}"


class Results:
    """The tables and figures of one or more results folders, as `open_results` gives them."""

    def __init__(
        self, folders: Mapping[str, Path], several: bool = False, pooled: Sequence[PathLike] = ()
    ) -> None:
        self._folders, self._several, self._pooled = folders, several, pooled
        stored = {study: sorted((path / "tables").glob("[!.]*.parquet")) for study, path in folders.items()}
        self._files: dict[str, dict[str, PathLike]] = {}  # of each table, by study
        for study, files in ({"pooled": pooled} if pooled else stored).items():
            for file in files:
                self._files.setdefault(Path(file).stem, {})[study] = file
        self._specs = [
            as_stored(experiment_of_runs(name), *map(stored_columns, self._files[name].values()))
            for name in SECTIONS
            if name in self._files
        ]
        self._tables: LazyTables = LazyTables(sorted(self._files), self._read, self._specs)

    def __getstate__(self) -> tuple[Any, ...]:
        """A pickle holds the folders' paths, any pooled tables, and those read so far, with any changes."""
        return self._folders, self._several, self._pooled, self._tables.made

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        *arguments, tables = state
        Results.__init__(self, *arguments)
        self._tables.made.update(tables)

    def _read(self, name: str) -> pd.DataFrame:
        return read(name, self._files[name], self._several, self._tables.owner(name))

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables by name. Each is read when it is first asked for."""
        return self._tables

    @property
    def figures(self) -> list[str]:
        """The names of the figures that these results can give."""
        return list(self._drawn_by)

    def _tables_to_draw(self) -> LazyTables:
        """The tables with every column that this version has, and with flags on means that leave out runs."""
        stored = self._tables
        complete = LazyTables(
            stored, lambda name: completed(name, stored[name], stored.owner(name)), self._specs
        )
        return with_all_jam_flags(complete, self._specs)

    def _points(self, spec: Experiment) -> pd.DataFrame:
        table = completed(spec.name, self._tables[spec.name], spec)
        return table[Glossary(spec).keys_in(table)].drop_duplicates()

    @cached_property
    def _drawn_by(self) -> dict[str, Experiment]:
        """The experiment of each figure that the tables can give."""
        figures: dict[str, Experiment] = {}
        for spec in self._specs:
            points = []
            for row in self._points(spec).filter(items=spec.point.declared_keys()).to_dict("records"):
                points.append(
                    spec.point(**{str(key): value for key, value in row.items() if pd.notna(value)})
                )
            # A figure that is named after a table needs it, and an older folder may lack it.
            lacking = spec.tables.keys() - self._files.keys()
            figures |= {
                name: spec for name, plot in spec.plots.items() if name not in lacking and plot.wanted(points)
            }
        return figures

    def _headers(self, spec: Experiment) -> list[dict[str, Any]]:
        return [describe(file) for file in self._files[spec.name].values()]

    def _is_partial(self, spec: Experiment) -> bool:
        return any(header.get("partial") for header in self._headers(spec))

    def _figure_options(self, spec: Experiment) -> dict[str, list[Any]]:
        """The values that the studies gave to keys for the figures alone."""
        options: dict[str, list[Any]] = {}
        for header in self._headers(spec):
            for grid in header["parameters"][spec.name]:
                for key in filter(grid.get, spec.options.model_fields):
                    options.setdefault(key, []).extend(grid[key])
        return options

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
        spec, query = self._drawn_by[name], Where(where)
        tables = query.tables(spec, self._tables_to_draw())
        with theme(_inches(width)):
            figure = spec.parts.figures.FIGURES[name](tables, self._figure_options(spec))
            if self._is_partial(spec):
                mark_as_partial(figure)
        query.refuse_unused()
        return figure

    def _select(
        self,
        table: str | None,
        where: Where,
        quantities: list[str],
        others: Sequence[str],
        all_runs: bool = False,
    ) -> Selection:
        """The rows with these quantities, of which the first must be numbers, and with the other columns."""
        columns = {}
        for name, files in self._files.items():
            columns[name] = [column for file in files.values() for column in stored_columns(file)]
        chosen = Selection(self._tables_to_draw(), columns, table, where, quantities, others, all_runs)
        if holds_text(chosen.rows[chosen.column(quantities[0])]):
            raise InputError(f"{quantities[0]} holds text; give a column of numbers")
        return chosen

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

        `x` and `y` may be formulas, such as "(rho - 0.07) * M**0.4", in which one column may have an error.
        `hue` tells the series apart, and `col` and `row` the panels. Any other key that varies splits the
        series further. By default `x` is the key with the most values, and `table` the one that has these
        columns. `where` and `width` are as in `figure`. Other arguments, such as `sharey`, go to FacetGrid.
        """
        from .._figures.theme import theme
        from .results_plot import plot

        quantities, roles = {"y": y, **_given(x=x)}, _given(hue=hue, col=col, row=row)
        _refuse_unless_names(**quantities, **roles)
        chosen = self._select(table, Where(where), list(quantities.values()), list(roles.values()))
        with theme(_inches(width)):
            return plot(chosen, y, x, roles, facets)

    def map(
        self,
        z: str,
        x: str,
        y: str,
        *,
        where: str | None = None,
        table: str | None = None,
        width: float | None = None,
        cmap: Any = None,
        **facets: Any,
    ) -> "FacetGrid":
        """Any column or formula `z` over the keys `x` and `y`, as heat maps on a seaborn FacetGrid.

        Each further key that varies gets panels, all with one colour scale. A circle marks a flagged value.
        If every point has `on_jam: continue`, the means are those over all runs, jammed or not. `cmap` is a
        colour map of matplotlib's, and the other arguments are as in `plot`.
        """
        from .._figures.theme import theme
        from .results_plot import heat_maps

        _refuse_unless_names(z=z, x=x, y=y)
        chosen = self._select(table, Where(where), [z], [x, y], all_runs=True)
        with theme(_inches(width)):
            return heat_maps(chosen, z, x, y, cmap, facets)

    def threshold(
        self,
        y: str,
        x: str,
        level: float,
        by: str | Sequence[str] | None = None,
        *,
        where: str | None = None,
        table: str | None = None,
    ) -> pd.DataFrame:
        """The value of the key `x` at which `y` crosses `level`, for each curve.

        Args:
            y, x: columns or formulas, as in `plot`. The table is chosen as in `map`.
            by: the key or keys that tell the curves apart. By default, all others that vary.

        Returns:
            A row for each curve, with the columns of `by`, `value`, `value_err`, `why_null` and `warning`.
            The error counts the errors of y and the gaps between the values of x. Where a curve does not
            cross, or crosses more than once, the value is null and `why_null` says so. `warning` says what
            is flagged at the two points between which the curve crosses.
        """
        keys: Any = by if by is None or isinstance(by, list | tuple) else [by]
        _refuse_unless_names(y=y, x=x)
        for key in keys or ():
            _refuse_unless_names(by=key)
        if not math.isfinite(_number(level)):
            raise InputError(f"level must be a number, not {level!r}")
        chosen = self._select(table, Where(where), [y, x], list(keys or ()), all_runs=True)
        return threshold(chosen, y, x, _number(level), keys)

    def export(self, folder: PathLike, figures: Mapping[str, "Figure | FacetGrid"] | None = None) -> None:
        """Write a supplement for a journal, which needs no crossflow, as a new folder.

        It has each table as CSV, each figure with the numbers that it shows, the study with your code,
        `datapackage.json` and `methods.md`. `figures` adds your own, as {"collapse": results.plot(…)}.
        """
        from .sharing.export import export

        export(self, user_path(folder), {} if figures is None else figures)

    def _in_words(self, spec: Experiment) -> str:
        """One line on an experiment's points and flags."""
        points, main = self._points(spec), self._tables[spec.name]
        always = spec.point.main_keys() or list(spec.key_columns())[:1]
        words = [counted(len(points), "point")]
        words += [_values_in_words(points[key]) for key in varying_keys(points, spec, always=always)]
        values = [value for summary in spec.main_values for value in summary.values]
        flags = {flag.flag: flag for value in values for flag in value.flags if flag.flag in main}
        for name, flag in sorted(flags.items()):
            if flag.raised_in(main).any():
                words.append(f"{flag.raised_in(main).sum()} flagged by {name}")
        if self._is_partial(spec):
            words.append("some runs are missing")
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
