"""The job that draws a section's figures."""

import matplotlib as mpl

from ..._experiments.shared.lazy_tables import with_all_jam_flags
from ..._store.files import atomic_write
from ..._study.plan import FIGURE_ENDINGS, Plan
from ..planning.digests import figures_digest
from .analysis import StoredTables
from .forking import in_parallel


def figures(plan: Plan, name: str, cores: int) -> None:
    """Draw and save every figure of one section."""
    mpl.use("agg")
    from ..._figures.theme import mark_as_partial, theme

    section = plan.with_stored_columns(name).sections[name]
    sources = plan.drawn_from(name)
    specs = [plan.sections[source].spec for source in sources]
    drawers = section.spec.parts.figures.FIGURES
    stamp = f"crossflow digest {figures_digest(plan, name)}"
    if plan.left_out is not None:
        stamp += f"; partial: {plan.left_out['runs']} of {plan.left_out['of_runs']} runs are missing"

    def draw(plot: str) -> None:
        with theme():
            figure = drawers[plot](with_all_jam_flags(StoredTables(plan, *sources), specs), section.options)
            if plan.left_out is not None:
                mark_as_partial(figure)
            for ending in FIGURE_ENDINGS:
                with atomic_write(plan.figure_file(plot, ending)) as file:
                    figure.savefig(file, format=ending, metadata={"Keywords": stamp})

    for _ in in_parallel(draw, section.plots, cores):
        pass
