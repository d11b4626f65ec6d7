"""The shipped example of a `custom` section, from a wheel that is installed outside the checkout."""

import numpy as np
import pandas as pd

from crossflow import theory

from ..projects import ROOT, assert_same_tables
from .test_install import installed, repository  # noqa: F401

STUDY = "--configfile", "config/headways.yaml"
SMALLER = "custom={alpha: 0.04, M: 40, steps: 2000}"


def test_the_example_gives_equal_tables_here_and_on_dask(tmp_path, repository):  # noqa: F811
    snakemake, project, _ = installed(tmp_path, repository, "wheel")
    snakemake("--cores", "2", *STUDY, "--config", "name=here", SMALLER)
    snakemake("tables", "--profile", "workflow/profiles/dask", *STUDY, "--config", "name=dask", SMALLER)
    here, dask = (
        {path.stem: pd.read_parquet(path) for path in project.glob(f"results/{name}/tables/custom*")}
        for name in ("here", "dask")
    )
    assert_same_tables(dask, here)
    assert "headways.py:headways" in (project / "results/here/report.html").read_text()

    points, shares = here["custom"], here["custom_arrays"].set_index(["update", "index"]).value
    free = [theory.free_density(update, 0.04) for update in points["update"]]
    # Student's t with 7 degrees of freedom passes 5.4 once in 1,000 times.
    assert (np.abs(points.current - free) < 5.4 * points.current_err).all()
    # Under alternating parallel a site stays empty for a step after each particle.
    assert shares["alternating_parallel", 1] == 0 < shares["frozen_shuffle", 1]


def test_the_example_is_short():
    assert len((ROOT / "config/headways.py").read_text().splitlines()) < 25
