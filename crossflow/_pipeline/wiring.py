"""What the rules need to know of a study, and the bookkeeping that tells Snakemake what is out of date."""

import gc
import json
import math
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

from .. import __version__
from .._experiments.identity import digest, parameters, run_file
from .._input.values import InputError
from .._store.files import write_text
from .._study.model import load
from .._study.plan import Plan, Section

PYTHON_VARIABLE, STUDY_VARIABLE = "CROSSFLOW_PYTHON", "CROSSFLOW_STUDY"
_DEFAULT_STUDY = Path("config", "config.yaml")
# Cluster nodes can be several times slower than the core that the costs were measured on.
_TIME_MARGIN, _MEMORY_MARGIN, _SPARE_MINUTES = 6, 1.5, 5
_SUMMARY_SECONDS_PER_RUN, _SUMMARY_SECONDS_PER_POINT, _SUMMARY_MEMORY_MB = 0.01, 0.5, 1300


def _study_file(workflow: Any) -> Path:
    given = list(workflow.overwrite_configfiles or [])
    if len(given) > 1:
        raise InputError("a study is one file, which stands alone; give one --configfile")
    beside_snakefile = Path(workflow.main_snakefile).parent / _DEFAULT_STUDY
    return Path(given[0]) if given else _DEFAULT_STUDY if _DEFAULT_STUDY.exists() else beside_snakefile


def _write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def _minutes(seconds: float, attempt: int) -> int:
    return math.ceil(_SPARE_MINUTES + _TIME_MARGIN * seconds / 60) * 2 ** (attempt - 1)


def _megabytes(estimate: float, attempt: int) -> int:
    return math.ceil(_MEMORY_MARGIN * estimate) * attempt


class Wiring(Plan):
    def __init__(self, workflow: Any) -> None:
        """Exits with a short message if the study is bad."""
        os.environ[PYTHON_VARIABLE] = sys.executable
        # Snakemake keeps a great many objects for each job, and sweeping them takes a sixth of its planning.
        gc.set_threshold(100_000)
        try:
            if workflow.is_main_process:
                super().__init__(load(_study_file(workflow), workflow.config_settings.config))
                self._keep_books()
            else:
                super().__init__(load(Path(os.environ[STUDY_VARIABLE])))
        except (InputError, OSError) as error:
            sys.exit(str(error))
        self._jobs = {job.name: job for job in self.jobs()}

    def _keep_books(self) -> None:
        # Jobs read a frozen copy, so that the study file can be edited while they queue.
        study = self.study.as_written()
        frozen = self.bookkeeping / f"study-{digest(study)[:16]}.json"
        _write_if_changed(frozen, json.dumps(study))
        os.environ[STUDY_VARIABLE] = str(frozen)
        _write_if_changed(Path(self.stamp()), digest([self.provenance(), __version__]))
        for name, section in self.sections.items():
            _write_if_changed(Path(self.stamp(name)), digest([self.provenance(name), __version__]))
            if not self._match_receipts_to_runs(section):
                Path(self.stamp(name)).touch()
            for plot in section.plots:
                _write_if_changed(Path(self.caption(plot)), section.spec.plots[plot].caption)

    def _match_receipts_to_runs(self, section: Section) -> bool:
        """Leave a receipt for just those jobs whose runs are all there. Returns whether all are."""
        listing = cache(lambda folder: {path.name for path in folder.glob("*")})
        all_done = True
        for job in section.jobs:
            folder, receipt = self.runs / job.folder, Path(self.receipt(job.name))
            done = all(run_file(folder, seed).name in listing(folder) for seed in job.seeds)
            if done and receipt.name not in listing(receipt.parent):
                receipt.parent.mkdir(parents=True, exist_ok=True)
                receipt.touch()
            elif not done and receipt.name in listing(receipt.parent):
                receipt.unlink(missing_ok=True)
            all_done &= done
        return all_done

    def receipt(self, job: str = "{job}") -> str:
        return f"{self.bookkeeping}/done/{job}"

    def receipts(self, experiment: str) -> list[str]:
        return [self.receipt(job.name) for job in self.sections[experiment].jobs]

    def stamp(self, part: str = "study") -> str:
        """A file that is renewed whenever a section, or the whole study, changes."""
        return f"{self.bookkeeping}/{part}.stamp"

    def summary_is_current(self) -> bool:
        """False if the study or its runs have changed since the report, as after a run of one rule alone."""
        changed = max(Path(self.stamp(part)).stat().st_mtime_ns for part in ("study", *self.sections))
        return self.summary.exists() and self.summary.stat().st_mtime_ns >= changed

    def caption(self, plot: str) -> str:
        return str(self.bookkeeping.absolute() / "captions" / f"{plot}.rst")

    def log(self, name: str) -> str:
        return f"{self.folder}/logs/{name}.log"

    def order(self, wildcards: Any) -> str:
        """All that a simulation job needs, so that it starts without reading the study."""
        job = self._jobs[wildcards.job]
        what = {"experiment": job.spec.name, "parameters": parameters(job.point), "seeds": job.seeds}
        return json.dumps({**what, "folder": str(self.runs / job.folder)})

    def run_minutes(self, wildcards: Any, attempt: int) -> int:
        return _minutes(self._jobs[wildcards.job].cost().seconds, attempt)

    def run_megabytes(self, wildcards: Any, attempt: int) -> int:
        return _megabytes(self._jobs[wildcards.job].cost().memory_mb, attempt)

    def summary_minutes(self, wildcards: Any, attempt: int) -> int:
        runs = [len(seeds) for section in self.sections.values() for seeds in section.seeds.values()]
        return _minutes(
            60 + _SUMMARY_SECONDS_PER_RUN * sum(runs) + _SUMMARY_SECONDS_PER_POINT * len(runs), attempt
        )

    def summary_megabytes(self, wildcards: Any, attempt: int) -> int:
        return _megabytes(_SUMMARY_MEMORY_MB, attempt)
