"""Where the workflow lies."""

from pathlib import Path


def template() -> Path:
    """A wheel carries config/ and workflow/ inside the package. An editable install has them beside it."""
    package = Path(__file__).parents[1]
    return package / "_template" if (package / "_template").exists() else package.parent


def workflow_file() -> str:
    """The file to `include` in a Snakefile. It defines the rules, and lists their targets as `RESULTS`."""
    return str(template() / "workflow" / "Snakefile")
