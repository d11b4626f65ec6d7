"""Each point's runs, reduced to its rows once, and kept under a digest of what they came from."""

import zipfile
from pathlib import Path

import pyarrow as pa

from ..._experiments.findings import Batch
from ..._experiments.spec import Experiment
from ..._experiments.tabulation import point_batches
from ..._store.files import atomic_write
from ..._study.plan import Folder, Runs
from ..planning.stock import StoredRuns


def reduce(spec: Experiment, results: Folder, runs: Runs, path: Path) -> None:
    """Write a zip file, for its checksums, with an Arrow stream for each table."""
    batches: dict[str, list[pa.RecordBatch]] = {}
    stored = StoredRuns(spec, results, runs)
    spec = spec if spec.declares_its_columns else spec.for_run(stored[0])
    for table, batch in point_batches(spec, runs.point, stored):
        batches.setdefault(table, []).append(batch)
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for table, its_batches in batches.items():
            with pa.ipc.new_stream(
                memory := pa.BufferOutputStream(), its_batches[0].schema, options=options
            ) as stream:
                stream.write_batch(pa.concat_batches(its_batches))
            archive.writestr(table, memory.getvalue().to_pybytes())


def _read(path: Path) -> list[Batch]:
    with zipfile.ZipFile(path) as archive:
        return [
            (table, pa.ipc.open_stream(archive.read(table)).read_next_batch()) for table in archive.namelist()
        ]


def rows_of(spec: Experiment, results: Folder, runs: Runs, path: Path) -> list[Batch]:
    """The rows that are kept at `path`. If they are lost or damaged, they are made again."""
    try:
        return _read(path)
    except (OSError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile):
        reduce(spec, results, runs, path)
        return _read(path)
