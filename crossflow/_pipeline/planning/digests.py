"""Digests of what rows, tables, figures and the report come from. A file is current if it has its digest."""

import re
from functools import cache
from pathlib import Path

from ... import __version__
from ..._experiments.identity import digest
from ..._study.plan import Plan

_PACKAGE = Path(__file__).parents[2]
_SHARED_CODE = "_measure/*.py", "theory/*.py", "_model/*.py", "_experiments/tabulation.py"


@cache
def code_digest(section: str) -> str:
    """Of the code behind a section's tables, so that kept rows never outlive an estimator."""
    files = [
        path for pattern in (*_SHARED_CODE, f"_experiments/{section}/*.py") for path in _PACKAGE.glob(pattern)
    ]
    texts = (path.read_text("utf-8") for path in sorted(files) if "figures" not in path.stem)
    return digest([__version__, *(re.sub(r"(?m)^\s*(#.*)?\n", "", text) for text in texts)])


def rows_digest(section: str, folder: str, seeds: list[int]) -> str:
    return digest([code_digest(section), folder, seeds])[:16]


def results_digest(plan: Plan, *sections: str) -> str:
    """For whatever is made from the tables of some sections, or of all."""
    return digest([plan.provenance(*sections), [code_digest(name) for name in sections or plan.sections]])


def report_digest(plan: Plan) -> str:
    return digest([results_digest(plan), plan.study.as_written()])
