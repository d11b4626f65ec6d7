"""Small studies, made without Snakemake, to test the experiments and to check the workflow against."""

import io
from functools import cache

import crossflow
from crossflow._experiments import experiment
from crossflow._experiments.shared.tabulation import frames
from crossflow._figures.theme import theme
from crossflow._report.verdicts import AGREES, DISAGREES, TABLE, judge, verdict_rows
from crossflow._store.parquet import batch_of, schema_of

FS, AP = UPDATES = "frozen_shuffle", "alternating_parallel"
EVERY_UPDATE = *UPDATES, "random_shuffle", "random_sequential"
SIGMAS = 4  # A few hundred comparisons are made, so a sound simulation passes about 99 times in 100.


@cache
def _run(name, seed, **keys):
    return crossflow.simulate(name, seed=seed, **keys)


def study(name, *points, seeds=2, first_seed=0):
    spec, numbers = experiment(name), range(first_seed, first_seed + seeds)
    return frames(spec, {spec.point(**keys): [_run(name, s, **keys) for s in numbers] for keys in points})


def tables_and_verdicts(sections):
    """Every table of a study file that has one point in each section."""
    tables, claims = {}, {}
    for name, section in sections.items():
        point = {key: value for key, value in section.items() if not key.startswith("seeds")}
        tables |= study(name, point, seeds=section.get("seeds", 1))
        claims[name] = list(experiment(name).parts.claims.claims(tables))
    verdicts = batch_of(schema_of(TABLE.columns), verdict_rows(claims))
    return tables | {"validation": verdicts.to_pandas()}


def outcomes(name, tables):
    """The names of the claims that agree, and of those that disagree."""
    claims = list(experiment(name).parts.claims.claims(tables))
    verdicts = [(claim.claim, judge(claim, len(claims))[1]) for claim in claims]
    return tuple(
        {claim for claim, verdict in verdicts if verdict == wanted} for wanted in (AGREES, DISAGREES)
    )


def drawn(name, tables, **options):
    """Every figure of an experiment, rendered, by name."""
    spec = experiment(name)
    with theme():
        figures = {plot: spec.parts.figures.FIGURES[plot](tables, options) for plot in spec.plots}
        for figure in figures.values():
            figure.savefig(io.BytesIO(), format="png", dpi=40)
            # A panel with nothing to show says so, in place of its axes.
            assert any((axes.get_xlabel() and axes.get_ylabel()) or axes.texts for axes in figure.axes)
    return figures
