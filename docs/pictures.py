"""Makes the manual's pictures. Run it as `make pictures`, or name some pages as its arguments.

`pictures/PAGE--FIGURE.png` is that figure of the first study on `experiments/PAGE.md`. The page on rules
has no such study, and its picture is the one that its example draws. In place of a page, the name may be
that of a study in `config/`.
"""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

import crossflow

ROOT = Path(__file__).parents[1]
PICTURES, WORK = ROOT / "docs" / "pictures", ROOT / "build" / "pictures"
_INCHES, _DOTS_PER_INCH, _COLOURS = 7, 130, 64
_ROWS = {"snapshot": "update == 'alternating_parallel'"}  # One lattice fits the README's first screen.


def shown() -> dict[str, set[str]]:
    """The figures that any page shows, by the page of their study."""
    figures: dict[str, set[str]] = {}
    for page in ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")):
        for source, figure in re.findall(r"pictures/([\w-]+)--(\w+)\.png", page.read_text("utf-8")):
            figures.setdefault(source, set()).add(figure)
    return figures


def _run_the_study(page: str) -> Path:
    source, study = ROOT / "docs" / "experiments" / f"{page}.md", f"config/{page}.yaml"
    if source.exists():
        study, text = f"{page}.yaml", source.read_text("utf-8")
        (WORK / study).write_text(re.findall(r"^```yaml\n(.*?)^```", text, re.M | re.S)[0], "utf-8")
    where = "--snakefile", ROOT / "Snakefile", "--configfile", study, "--config", f"name={page}"
    command = sys.executable, "-m", "snakemake", "tables", "--cores", "all", "--quiet", "all", *where
    subprocess.run(list(map(str, command)), cwd=WORK, check=True)
    return WORK / "results" / page


def _run_the_example(page: str) -> Figure:
    examples = re.findall(
        r"^```python\n(.*?)^```", (ROOT / "docs" / f"{page}.md").read_text("utf-8"), re.M | re.S
    )
    names: dict[str, Any] = {}
    exec(next(code for code in examples if "pyplot" in code), names)
    return names["figure"]


def main(pages: list[str]) -> None:
    PICTURES.mkdir(exist_ok=True)
    shutil.copytree(ROOT / "config", WORK / "config", dirs_exist_ok=True)
    for page in pages or shown():
        results = None if page == "rules" else crossflow.open_results(_run_the_study(page))
        for name in sorted(shown()[page]):
            if results is None:
                figure = _run_the_example(page)
            else:
                figure = results.figure(name, where=_ROWS.get(name), width=_INCHES)
            figure.savefig(png := io.BytesIO(), format="png", dpi=_DOTS_PER_INCH)
            few_colours = Image.open(png).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
            few_colours.save(PICTURES / f"{page}--{name}.png", optimize=True)
            print(f"wrote docs/pictures/{page}--{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
