"""A supplement for a journal: tables, figures, study, code and methods, in formats that need no crossflow."""

import json
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import yaml
from matplotlib.figure import Figure

from ... import __version__
from ..._experiments.shared.glossary import STUDY
from ..._figures.numbers import COLUMNS, numbers_of
from ..._input.values import InputError
from ..._report import verdicts
from ..._store.columns import Column
from ..._store.parquet import stored_columns
from ..._study.plan import VERDICT_TABLE
from .csv_files import TEXT_RULE, write_csv
from .methods import methods
from .studies import StoredStudy

if TYPE_CHECKING:
    from ..results import Results

_STUDY_COLUMN = Column("The study that the row comes from", kind=str)
_README = f"""# Supplementary data

| File | Holds |
|---|---|
| `methods.md` | The model, the parameters, the runs, the errors and the versions |
| `tables/` | The results. A column `x_err` is the standard error of `x` |
| `figures/` | Each figure as a PDF, and the numbers that it shows as a CSV file |
| `datapackage.json` | The type, unit and meaning of every column, in the Frictionless standard |
| `study/` | The study files and any code of the authors, from which crossflow makes the runs again |

The CSV files are in UTF-8. An empty cell is a null, a flag is `true` or `false`, and `inf` is infinity.
{TEXT_RULE}

Numbers have all their digits. Older versions of pandas need `float_precision="round_trip"` to read the last.
"""


@contextmanager
def _new_folder(place: Path) -> Iterator[Path]:
    """A hidden folder to fill, which takes its place only if the block ends well."""
    is_empty = place.is_dir() and not place.is_symlink() and not any(place.iterdir())
    if (place.exists() or place.is_symlink()) and not (is_empty and not place.samefile(".")):
        raise InputError(f"{place} exists already; choose another name, or delete it first")
    try:
        nearest = next(folder for folder in place.absolute().parents if folder.exists())
        with tempfile.TemporaryDirectory(".partial", ".", nearest) as scratch:
            made = Path(scratch, "export")
            made.mkdir()
            yield made
            place.parent.mkdir(parents=True, exist_ok=True)
            made.rename(place)  # This fails if anything has been put there meanwhile.
    except OSError as error:
        raise OSError(error.errno, f"cannot export to {place}: {error.strerror or error}") from error


def _own_figures(given: Any, taken: list[str]) -> dict[str, Figure]:
    """The user's figures, by the names of their files."""
    if not isinstance(given, Mapping):
        raise InputError('figures must give each figure a name, as in {"collapse": results.plot(...)}')
    figures: dict[str, Figure] = {}
    for name, drawn in given.items():
        if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,99}", name):
            raise InputError(f"{name!r} cannot name a figure's files; use a to z, digits, - and _")
        if name in taken:
            raise InputError(f"these results have a figure {name} of their own; choose another name")
        figure = getattr(drawn, "figure", None)
        if not isinstance(figure, Figure):
            raise InputError(
                f"the figure {name} is a {type(drawn).__name__}; give one from plot, map or figure"
            )
        figures[name] = figure
    return figures


def _write_tables(results: "Results", folder: Path) -> Iterator[dict[str, Any]]:
    """Write each table, and yield its resource. A file that a user has put among the tables is none."""
    for name in results.tables:
        spec = results._tables.owner(name)
        if not spec and name != VERDICT_TABLE:
            continue
        declared = spec.tables[name] if spec else verdicts.TABLE
        columns = dict.fromkeys([STUDY, f"{STUDY}_name"], _STUDY_COLUMN)
        columns |= {**(spec.key_columns() if spec else {}), **declared.columns}
        for file in results._files[name].values():  # A column means what it meant when it was stored.
            columns |= stored_columns(file)
        resource = write_csv(results.tables[name], columns, folder, f"tables/{name}.csv")
        yield resource | {"description": f"One row for each {declared.one_row_for_each}."}


def _write_figure(figure: Figure, name: str, caption: str, folder: Path) -> dict[str, Any]:
    resource = write_csv(numbers_of(figure), COLUMNS, folder, f"figures/{name}.csv")
    figure.savefig(folder / f"figures/{name}.pdf", metadata={"CreationDate": None})
    return resource | {"description": f"The numbers in figures/{name}.pdf. {caption}".strip()}


def _within(path: str) -> Path:
    """The path with `outside` for each step up and for a leading slash, so that it stays in a folder."""
    return Path(*("outside" if part.strip("/") in ("", "..") else part for part in PurePosixPath(path).parts))


def _write_study(study: StoredStudy, folder: Path) -> None:
    """Write a study file with its code beside it, so that it runs as it is."""
    files: dict[Path, bytes] = {}
    moved: dict[str, None] = {}  # a comment for each file that has another path here
    for code in study.codes():
        place = _within(code.file)
        files |= {place.parent / name: content for name, content in study.modules(code).items()}
        files[place] = code.text.encode()
        if place != Path(code.file):
            moved[f"# The file {code.file!r} is here as {place.as_posix()!r}.\n"] = None
    written = study.plan.study.as_written()
    text = yaml.safe_dump(written, sort_keys=False, default_flow_style=None, allow_unicode=True)
    files[Path("study.yaml")] = "".join([*moved, text]).encode()
    for place, content in files.items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_bytes(content)


def export(results: "Results", place: Path, figures: Any) -> None:
    """Write the supplement of these results, with the user's own figures, as a new folder."""
    own_figures = _own_figures(figures, results.figures)
    with _new_folder(place) as folder:
        studies = [StoredStudy(*pair) for pair in results._folders.items()]
        for study in studies:
            _write_study(study, folder / "study" / (_within(study.label) if len(studies) > 1 else ""))
        apart = [type(results)({study.label: study.folder}) for study in studies]
        (folder / "methods.md").write_text(
            methods(studies, apart if results._several else [results]), "utf-8"
        )

        resources = list(_write_tables(results, folder))
        captions = {name: spec.plots[name].caption for name, spec in results._drawn_by.items()}
        for name, caption in captions.items():
            resources.append(_write_figure(results.figure(name), name, caption, folder))
        resources += (_write_figure(figure, name, "", folder) for name, figure in own_figures.items())

        listed = (f"\n**`{name}.pdf`.** {caption}\n" for name, caption in captions.items())
        (folder / "README.md").write_text("".join([_README, "\n## Figures\n", *listed]), "utf-8")
        package = {
            "profile": "tabular-data-package",
            "title": f"Results of {', '.join(results._folders)}",
            "description": f"Exported by crossflow {__version__}. methods.md describes the runs. {TEXT_RULE}",
            "resources": resources,
        }
        (folder / "datapackage.json").write_text(json.dumps(package, indent=1) + "\n")
