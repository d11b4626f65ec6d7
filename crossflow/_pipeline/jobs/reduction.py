"""Each point's runs, reduced to its rows once, and kept under a digest of what they came from."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from ..._experiments.shared.identity import run_file
from ..._experiments.shared.spec import Batch, Experiment
from ..._experiments.shared.tabulation import estimates, point_batches
from ..._input.values import InputError
from ..._store.files import atomic_write
from ..._study.plan import Folder, Runs
from ..._study.precision import PrecisionStatus, PrecisionTarget
from ..planning.inventory import StoredRuns, rows_folder, rows_name, write_status
from .forking import in_parallel


def _point_rows(spec: Experiment, results: Folder, runs: Runs) -> dict[str, pa.RecordBatch]:
    batches: dict[str, list[pa.RecordBatch]] = {}
    for table, batch in point_batches(spec, runs.point, StoredRuns(spec, results, runs)):
        batches.setdefault(table, []).append(batch)
    return {table: pa.concat_batches(pieces) for table, pieces in batches.items()}


def _write(rows: dict[str, pa.RecordBatch], path: Path) -> None:
    """Save rows as a zip file, for its checksums, with an Arrow stream for each table."""
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for table, batch in rows.items():
            memory = pa.BufferOutputStream()
            with pa.ipc.new_stream(memory, batch.schema, options=options) as stream:
                stream.write_batch(batch)
            archive.writestr(table, memory.getvalue().to_pybytes())


def reduce(spec: Experiment, results: Folder, runs: Runs, path: Path) -> None:
    """Turn a point's runs into its rows of every table, and keep those at `path`."""
    _write(_point_rows(spec, results, runs), path)


def _judge(
    spec: Experiment, runs: Runs, target: PrecisionTarget, rows: dict[str, pa.RecordBatch]
) -> PrecisionStatus:
    """Compare the errors in a point's rows with its target."""
    main, made = rows[spec.name], len(runs.seeds)
    [row] = main[:1].select(list(spec.tables[spec.name].columns)).to_pylist()
    jammed = row["n_jammed"] if spec.can_jam else 0
    samples = (made - jammed) * spec.samples_per_run(runs.point)
    if row.get("errors_reliable"):
        samples = row.get("n_batches", samples)
    # Rare events make the many samples within a run worth little.
    if "enough_events" in row and not any(main["enough_events"].to_pylist()):
        samples = made
    found = {column: estimates(spec, rows, column) for column, _ in target.targets}
    # Values that are measured through jams rest on every run.
    samples = samples or made
    if spec.can_jam and "lifetime" in found:  # Its samples are the jams.
        samples = jammed if len(found) == 1 else min(samples, jammed)
    return target.judge(made, samples, found)._replace(all_jammed=jammed == made)


def _reduce_to_precision(
    spec: Experiment, results: Folder, runs: Runs, target: PrecisionTarget, judged: int
) -> None:
    """Judge each size after `judged` in turn, up to the first that is enough or the last that is stored."""
    for size in target.sizes(after=judged):
        first = runs._replace(seeds=target.first_seeds(size))
        paths = (run_file(results.runs / runs.folder, seed) for seed in first.seeds)
        if size > len(runs.seeds) and not all(map(Path.exists, paths)):
            return
        rows = _point_rows(spec, results, first)
        status = _judge(spec, first, target, rows)
        if status.settled:
            _write(rows, rows_folder(results) / rows_name(results, first))
        write_status(results, runs.folder, target, status)
        if status.settled:
            return


def reduce_points(
    spec: Experiment,
    results: Folder,
    points: list[Runs],
    targets: Mapping[str, tuple[PrecisionTarget, int]],
    cores: int = 1,
) -> None:
    """Keep the rows of these points. `targets` has each unsettled point's, with the runs judged so far.

    A damaged run does not keep the other points from their rows.
    """

    def fault_at(runs: Runs) -> str | None:
        try:
            if runs.folder in targets:
                _reduce_to_precision(spec, results, runs, *targets[runs.folder])
            else:
                reduce(spec, results, runs, rows_folder(results) / rows_name(results, runs))
        except (InputError, FileNotFoundError) as error:
            return str(error)
        return None

    # The first point loads the libraries, once for all the workers.
    faults = [*map(fault_at, points[:1]), *in_parallel(fault_at, points[1:], cores)]
    if any(faults):
        raise InputError("\ncrossflow: ".join(dict.fromkeys(filter(None, faults))))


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
