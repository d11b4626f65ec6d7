"""`methods.md`: the model, the parameters, the runs, the errors and the versions, in the words of a paper."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ... import __version__, rules
from ..._experiments.shared.keys import Point
from ..._experiments.shared.points import key_names, typed_key
from ..._experiments.shared.rules import FORWARD, RULE_KEYS, SHIPPED_RULES
from ..._experiments.shared.spec import Experiment, Tables
from ..._input.words import counted, listing
from ..._model import Update, update_name
from ..._store.parquet import describe
from .studies import StoredStudy, run_counts

if TYPE_CHECKING:
    from ..results import Results

_MOST_LISTED = 8  # values of one key
_MODEL = (
    "We simulated the lattice model of two crossing flows of Cividini and Appert-Rolland (arXiv:1305.3206). "
    "Eastbound (E) and northbound (N) particles share a square lattice, with at most one on each site. "
    "Unless stated otherwise, the two species are treated alike, a particle only hops forward, and each "
    "attempt to hop to a free site succeeds."
)
_LIBRARIES = {"numpy": "NumPy", "numba": "Numba"}
RunFiles = dict[tuple[str, Point, int], Path]  # by section, point and seed


def literal(text: str) -> str:
    """A user's text as code in Markdown, so that none of it is taken for markup."""
    text = text if text.isprintable() and text.strip() else repr(text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"{fence}{text}{fence}"


def _values(values: pd.Series, null: str = "default") -> str:
    """The distinct values of a key, such as "0.03, 0.06 or 0.09". Many numbers are given as a range."""
    distinct = sorted(values.dropna().unique().tolist())
    words = [
        literal(value) if isinstance(value, str) else f"{value:.12g}".replace("-", "−") for value in distinct
    ]
    if pd.api.types.infer_dtype(values) == "boolean":
        words = [str(value).lower() for value in distinct]
    if len(words) > _MOST_LISTED and not isinstance(distinct[0], str):
        words = [f"{words[0]} to {words[-1]} ({len(words)} values)"]
    return listing([*words, null] if values.isna().any() else words, "or")


def _parameters(spec: Experiment, points: pd.DataFrame) -> Iterator[str]:
    """A phrase for each key that sets the physics, unless the experiment's own words name it."""
    declared = spec.point.declared_keys()
    unnamed = set(RULE_KEYS) - spec.arguments.keys()
    if spec.point.equivalent_keys:
        unnamed |= set(spec.point.equivalent_keys) - {typed_key(points, spec.point.equivalent_keys)}
    for name in key_names(points, spec):
        style = spec.point.style(name)
        if name in unnamed or style.only_sampling or f"{{{name}}}" in spec.methods.setup:
            continue
        if name not in declared:
            where = " where it is given" if points[name].isna().any() else ""
            yield f"{literal(name)} = {_values(points[name].dropna())}{where}"
        elif name == "update":
            yield f"{listing(list(map(update_name, points[name].unique())), 'or')} update"
        elif style.named_unless_default:
            default = spec.point.default_beside(name, points)
            if ((points[name] != default) & points[name].notna()).any():
                yield f"{style.label or name} = {_values(points[name], style.null)}"
        else:
            yield f"{style.label or name} = {_values(points[name], style.null)}"


def _runs(spec: Experiment, points: pd.DataFrame) -> Iterator[str]:
    """The sentences on the parameters and on the number of runs."""
    least, most = points.n_runs.min(), points.n_runs.max()
    if parameters := "; ".join(_parameters(spec, points)):
        yield f"We used {parameters}."
    if len(points) == 1:
        yield f"We made {counted(most, 'run')}."
        return
    each = f"{least}" if least == most else f"{least} to {most}"
    yield (
        f"We made {counted(points.n_runs.sum(), 'run')}, {each} at each of the {len(points):,} points "
        f"(combinations of parameters) in `tables/{spec.name}.csv`."
    )


def _rules(spec: Experiment, points: pd.DataFrame) -> Iterator[str]:
    """A sentence on each rule of motion other than the paper's, and one on what changes under it."""
    if "rule" not in spec.point.declared_keys() or (points["rule"] == FORWARD).all():
        return
    for name, rows in points[points["rule"] != FORWARD].groupby("rule"):
        opening = f"At {counted(len(rows), 'point')} the particles follow the rule {literal(str(name))}"
        if name in SHIPPED_RULES:
            words = (inspect.getdoc(getattr(rules, str(name))) or "").partition("\n\n")[0]
            yield f"{opening} of crossflow: “{' '.join(words.split())}”"
        else:
            yield f"{opening}, whose code is in the folder `study`."
    yield spec.methods.under_a_rule


def _precision(name: str, studies: list[StoredStudy], table: pd.DataFrame, spec: Experiment) -> Iterator[str]:
    """A sentence on the precision that a section's points were run to, if there is one."""
    targets: dict[str, None] = {}
    for section in (study.plan.sections[name] for study in studies if name in study.headers):
        for point in section.targets.values():
            for column, target in point.targets:
                targets[f"{target.as_written()} in {literal(column)}"] = None
    if targets:
        reached = table.drop_duplicates(key_names(table, spec)).precision_reached.dropna()
        yield (
            f"At {counted(len(reached), 'point')}, runs were added until the standard error reached a target "
            f"({', '.join(targets)}) or the runs a limit; the target was met at {reached.sum():,} of them."
        )


def _jams(spec: Experiment, tables: Tables) -> Iterator[str]:
    """The sentences on how many runs jammed, and on what the tables make of them."""
    table = tables[spec.name]
    jammed, without_values = table.n_jammed.sum(), (table.n_jammed == table.n_runs).sum()
    if not jammed:
        yield "No run jammed."
        return
    yield (
        f"A jam occurred in {counted(jammed, 'run')}, at {counted((table.n_jammed > 0).sum(), 'point')}. The "
        f"averages in `tables/{spec.name}.csv` leave out such runs, so they are conditional on free flow."
    )
    if without_values:
        yield f"Every run jammed at {counted(without_values, 'point')}."
    continued = tables.get(f"{spec.name}_continued")
    if continued is not None and len(continued):
        yield (
            f"At {counted(len(continued), 'point')} the runs went on after a jam, and "
            f"`tables/{spec.name}_continued.csv` has the averages over all runs, each taken whole."
        )


def _flags(spec: Experiment, tables: Tables) -> Iterator[str]:
    """A phrase for each flag that is raised on a main value."""
    for name, values, _ in spec.main_values:
        table = tables.get(name, pd.DataFrame())  # An older folder may lack it.
        for flag in dict.fromkeys(flag for value in values for flag in value.flags if flag.flag in table):
            concerned = table.filter(items=[value.column for value in values if flag in value.flags])
            raised = (flag.raised_in(table) & concerned.notna().any(axis="columns")).sum()
            if raised:
                place = f"{literal(flag.flag)} in {raised:,} of {counted(len(table), 'row')} of `{name}.csv`"
                whose = f"for {literal(concerned.columns[0])}, " if concerned.shape[1] == 1 else ""
                yield f"{whose}{flag.problem} ({place})"


def _paragraph(spec: Experiment, studies: list[StoredStudy], tables: Tables) -> str:
    """All that is said of one experiment."""
    points = run_counts(spec, tables)
    values = {name: _values(points[name]) for name in key_names(points, spec)}
    sentences = [f"**{spec.name.replace('_', ' ').capitalize()}.**", spec.methods.setup.format_map(values)]
    sentences += [*_runs(spec, points), *_precision(spec.name, studies, tables[spec.name], spec)]
    sentences += [spec.methods.estimates, *_rules(spec, points)]
    if spec.can_jam:
        sentences += _jams(spec, tables)
    if flags := list(_flags(spec, tables)):
        sentences.append(f"The tables flag the values that need care: {'; '.join(flags)}.")
    return " ".join(sentences)


def _model(specs: Iterable[Experiment], tables: Tables) -> Iterator[str]:
    """The paragraph on the particles and on each update that is used, if any experiment has them."""
    has_entrances: dict[str, bool] = {}  # by update
    for spec in specs:
        keys = spec.point.declared_keys()
        for name in tables[spec.name]["update"].unique() if "update" in keys else ():
            has_entrances[name] = has_entrances.get(name, False) or "alpha" in keys
    sentences = []
    for name, is_open in has_entrances.items():
        scheme = Update(name).scheme
        entrances = f"; {scheme.injection}" if is_open else ""
        sentences.append(f"Under {update_name(name)} update, {scheme.order}{entrances}.")
    if sentences:
        yield " ".join([_MODEL, *sentences, "A run's random numbers are set by its parameters and its seed."])


def _run_files(study: StoredStudy) -> RunFiles:
    files: RunFiles = {}
    for name in study.headers:
        for point, seeds in study.run_files(name).items():
            files |= {(name, point, seed): file for seed, file in seeds.items()}
    return files


def _made_with(file: Path) -> str:
    """The versions that a run's own file records."""
    if not file.exists():
        return "a version that is unknown, since the run files are missing"
    header = describe(file)
    libraries = header.get("library_versions", {})
    named = [f"{_LIBRARIES.get(name, name)} {version}" for name, version in libraries.items()]
    return f"crossflow {header['package_version']}" + (f" ({', '.join(named)})" if named else "")


def _versions(studies: list[StoredStudy], files: RunFiles, tabulated_by: Iterable[str]) -> str:
    makers = Counter(map(_made_with, files.values()))
    made = listing([f"{counted(count, 'run')} with {maker}" for maker, count in sorted(makers.items())])
    sentences = [
        f"All runs were made with {next(iter(makers))}." if len(makers) == 1 else f"We made {made}.",
        f"The tables were computed with crossflow {listing(sorted(set(tabulated_by)))}, and the figures "
        f"drawn with crossflow {__version__}.",
        "The folder `study` has the parameters and the seeds.",
    ]
    if any(study.is_partial for study in studies):
        sentences.append("**These results are partial: some of the planned runs are missing.**")
    return " ".join(["**Software.**", *sentences])


def _paragraphs(studies: list[StoredStudy], files: RunFiles, results: "Results") -> list[str]:
    """The description of one set of tables, which come from one study or from several that were pooled."""
    tables, specs = results._tables_to_draw(), results._specs
    versions = [header["package_version"] for spec in specs for header in results._headers(spec)]
    paragraphs = [_paragraph(spec, studies, tables) for spec in specs]
    return [*_model(specs, tables), *paragraphs, _versions(studies, files, versions)]


def methods(studies: list[StoredStudy], results: list["Results"]) -> str:
    """The text of `methods.md`. `results` has the tables of each study, or those of all of them pooled."""
    each = [_run_files(study) for study in studies]
    distinct = {run: file for files in reversed(each) for run, file in files.items()}
    copies = Counter(run for files in each for run in files)
    repeated = sum(count > 1 for count in copies.values())
    labels = listing([literal(study.label) for study in studies])
    paragraphs = ["# Methods"]
    if len(results) == 1:
        paragraphs += _paragraphs(studies, distinct, results[0])
        if len(studies) > 1:
            verb = "counts" if repeated == 1 else "count"
            once = (
                f" The {counted(repeated, 'run')} that several of them hold {verb} once." if repeated else ""
            )
            paragraphs.append(f"The runs were pooled from the studies {labels}.{once}")
    else:
        shared = f" They have {counted(repeated, 'run')} in common, so they are not independent."
        paragraphs.append(f"The tables keep the studies {labels} apart.{shared if repeated else ''}")
        for study, files, own in zip(studies, each, results, strict=True):
            paragraphs += [f"## The study {literal(study.label)}", *_paragraphs([study], files, own)]
    return "\n\n".join(paragraphs) + "\n"
