"""What a study found: a few lines for the terminal, and one self-contained page."""

import base64
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
import yaml
from PIL import Image

from .. import __version__
from .._experiments.shared.spec import Tables
from .._input.words import counted, first_few, listing, spread
from .._study.plan import Plan, count
from .attention import flagged_values, partial_warnings, warnings
from .value_tables import number, value_tables
from .verdicts import AGREES, DISAGREES, FALSE_ALARM, INCONCLUSIVE, VERDICTS

_KINDS = {"quantitative tests": ["sharp"], "tests of a sign or an order of magnitude": ["sign", "scale"]}
_MOST_LISTED, _MOST_WARNINGS = 60, 200
# Embedding adds a third, and so does mailing. Most servers take 10 MB.
MOST_BYTES = 4_500_000


class Picture(NamedTuple):
    base64: str
    width: int  # of the original, in pixels


def _shrunk(png: bytes, most: int) -> bytes:
    """The picture in at most so many bytes: with fewer colours, which usually suffices, then fewer pixels."""
    image, scale = Image.open(io.BytesIO(png)).convert("RGB"), 1.0
    while len(png) > most and scale > 0.1:
        size = max(1, round(scale * image.width)), max(1, round(scale * image.height))
        smaller = image.resize(size, Image.Resampling.LANCZOS).quantize(method=Image.Quantize.FASTOCTREE)
        file = io.BytesIO()
        smaller.save(file, "png")
        png, scale = file.getvalue(), 0.75 * scale
    return png


def pictures(files: Mapping[str, Path], most_bytes: int = MOST_BYTES) -> dict[str, Picture]:
    """The figures as the page embeds them: untouched if they fit into a mail, and else made smaller."""
    originals = {name: path.read_bytes() for name, path in files.items()}
    embedded = {}
    # Each gets an equal share of the room that the smaller ones have left.
    for done, name in enumerate(sorted(originals, key=lambda name: len(originals[name]))):
        png, share = originals[name], most_bytes // (len(originals) - done)
        width = Image.open(io.BytesIO(png)).width
        png = png if len(png) <= share else _shrunk(png, share)
        embedded[name] = Picture(base64.b64encode(png).decode(), width)
        most_bytes = most_bytes - len(png)
    return embedded


def _tally(verdicts: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((verdicts.verdict == verdict).sum()) for verdict in VERDICTS}


def _listed(verdicts: pd.DataFrame) -> pd.DataFrame:
    """As many of one claim's rows as the page lists. Those that disagree come first."""
    failed = verdicts[verdicts.verdict == DISAGREES][:_MOST_LISTED]
    rest = verdicts[verdicts.verdict != DISAGREES]
    return pd.concat([failed, rest.iloc[spread(range(len(rest)), _MOST_LISTED - len(failed))]])


def _by_kind(verdicts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = {words: verdicts[verdicts.kind.isin(kinds)] for words, kinds in _KINDS.items()}
    return {words: rows for words, rows in groups.items() if len(rows)}


def _what_was_run(plan: Plan) -> list[str]:
    """The report's opening sentences, on the study's runs and points."""
    sections = plan.sections.values()
    runs, points = sum(count(each.runs) for each in sections), sum(len(each.runs) for each in sections)
    sentences = [
        f"This study has {counted(runs, 'simulation run')} at {counted(points, 'point')}. A point is one "
        "set of parameters, and its runs differ only in their random seed."
    ]
    targets = sum(len(section.targets) for section in sections)
    if targets:
        statuses = [status for section in sections for status in section.statuses.values()]
        reached = sum(status.settled and status.reached for status in statuses)
        sentences.append(
            f"The precision that was asked for is reached at {reached:,} of {counted(targets, 'point')}."
        )
    return sentences


def _what_was_found(verdicts: pd.DataFrame) -> Iterator[str]:
    """A sentence for each kind of test, which counts its verdicts."""
    singular = {AGREES: "agrees", INCONCLUSIVE: "is inconclusive", DISAGREES: "disagrees"}
    plural = {AGREES: "agree", INCONCLUSIVE: "are inconclusive", DISAGREES: "disagree"}
    for words, rows in _by_kind(verdicts).items():
        outcomes = [
            f"{many} {plural[verdict]}" if many > 1 else f"{many or 'none'} {singular[verdict]}"
            for verdict, many in _tally(rows).items()
        ]
        tests = words if len(rows) > 1 else words.replace("tests", "test")
        yield f"Of {len(rows):,} {tests}, {listing(outcomes)}."


def _reworded(claim: str) -> str:
    """A claim as the report words it. The table keeps the released wording, which users select rows by."""
    return claim.replace("of an endless square", "for M → ∞")


def _disagreements(verdicts: pd.DataFrame) -> list[str]:
    return [
        f"Disagrees: {_reworded(row.claim)} ({row.point}): "
        f"{number(row.measured)} against {number(row.predicted)}"
        for row in verdicts[verdicts.verdict == DISAGREES].itertuples()
    ]


def terminal_summary(plan: Plan, verdicts: pd.DataFrame, tables: Tables) -> list[str]:
    """The lines with which a study closes: its verdicts in numbers, and its gravest warnings."""

    def counts(rows: pd.DataFrame) -> str:
        return ", ".join(f"{verdict} {count}" for verdict, count in _tally(rows).items())

    lines = warnings(plan, tables)
    if not lines and any(section.spec.can_jam for section in plan.sections.values()):
        lines = ["No run jammed"]
    return [
        *partial_warnings(plan),
        *(f"Verdicts on {len(rows)} {words}: {counts(rows)}" for words, rows in _by_kind(verdicts).items()),
        *first_few(_disagreements(verdicts), "in the report"),
        *first_few(lines, "in the report"),
    ]


def page(plan: Plan, verdicts: pd.DataFrame, tables: Tables, digest: str) -> str:
    """The report as HTML. `digest` is the hash of its inputs, by which a stale page is found."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": number, "tally": _tally, "listed": _listed, "counted": counted}
    plots = [plot for section in plan.sections.values() for plot in section.plots]
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        plan=plan,
        runs={name: count(section.runs) for name, section in plan.sections.items()},
        digest=digest,
        verdicts=verdicts.assign(claim=verdicts.claim.map(_reworded)),
        what_was_run=_what_was_run(plan),
        what_was_found=list(_what_was_found(verdicts)),
        disagreements=first_few(_disagreements(verdicts), "under Verdicts"),
        flagged_values=list(flagged_values(plan, tables)),
        partial=partial_warnings(plan),
        warnings=first_few(warnings(plan, tables), "in the tables", _MOST_WARNINGS),
        values={name: list(value_tables(plan, name, tables)) for name in plan.sections},
        pictures=pictures({plot: plan.figure_file(plot) for plot in plots}),
        study=yaml.safe_dump(
            plan.study.as_written(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        false_alarm=FALSE_ALARM,
        version=__version__,
    )
