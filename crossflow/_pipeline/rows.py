"""Each point's runs, reduced to its rows once, and kept under a digest of what they came from."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._experiments.identity import parameters, run_file
from .._experiments.spec import Experiment
from .._input.values import InputError
from .._store.files import atomic_write
from .._study.plan import Folder, Runs
from .digests import rows_digest

# Planning needs the files' names only, so Arrow loads later.
if TYPE_CHECKING:
    import pyarrow as pa

    from .._store.record import Record


class StoredRuns(Sequence["Record"]):
    """The runs of one point, read one at a time, so that memory does not grow with their number."""

    def __init__(self, results: Folder, runs: Runs) -> None:
        self._results, self._runs = results, runs

    def __len__(self) -> int:
        return len(self._runs.seeds)

    def __getitem__(self, index: Any) -> Any:
        from .._store.record import read_record

        point, folder, seeds, _ = self._runs
        if isinstance(index, slice):
            return StoredRuns(self._results, self._runs._replace(seeds=seeds[index]))
        run = read_record(path := run_file(self._results.runs / folder, seeds[index]))
        if (run.seed, run.parameters) != (seeds[index], parameters(point)):
            raise InputError(f"{path} holds another run than its name says; move it away and rerun the study")
        return run


def rows_folder(results: Folder) -> Path:
    return results.bookkeeping / "rows"


def rows_name(runs: Runs) -> str:
    """The file's path within a folder of rows."""
    return f"{runs.folder}.{rows_digest(runs.folder.partition('/')[0], runs.folder, runs.seeds)}"


def reduce(spec: Experiment, results: Folder, runs: Runs, path: Path) -> None:
    """Write a zip file, for its checksums, with an Arrow stream for each table."""
    import pyarrow as pa

    from .._experiments.tabulation import point_batches

    batches: dict[str, list[pa.RecordBatch]] = {}
    stored = StoredRuns(results, runs)
    # Only where the user's code decides the columns is a run read for them.
    for table, batch in point_batches(spec.for_run(stored[0]) if spec.codes else spec, runs.point, stored):
        batches.setdefault(table, []).append(batch)
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for table, its_batches in batches.items():
            with pa.ipc.new_stream(
                memory := pa.BufferOutputStream(), its_batches[0].schema, options=options
            ) as stream:
                stream.write_batch(pa.concat_batches(its_batches))
            archive.writestr(table, memory.getvalue().to_pybytes())


def _read(path: Path) -> list[tuple[str, "pa.RecordBatch"]]:
    import pyarrow as pa

    with zipfile.ZipFile(path) as archive:
        return [
            (table, pa.ipc.open_stream(archive.read(table)).read_next_batch()) for table in archive.namelist()
        ]


def rows_of(spec: Experiment, results: Folder, runs: Runs, path: Path) -> list[tuple[str, "pa.RecordBatch"]]:
    """The rows that are kept at `path`. If they are lost or damaged, they are made again."""
    try:
        return _read(path)
    except (OSError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile):
        reduce(spec, results, runs, path)
        return _read(path)
