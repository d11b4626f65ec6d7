"""The `crossflow` command."""

import argparse
import io
import shlex
import sys
from pathlib import Path
from typing import Any

from .. import __version__
from .._experiments import NAMES, experiment
from .._input.values import InputError
from .._store.files import check_new_file
from . import animate as _animate

_LONGEST_PRINTED_TABLE = 12


def _duration(seconds: float) -> str:
    size, unit = (3600, "hours") if seconds > 5400 else (60, "minutes") if seconds > 90 else (1, "seconds")
    return f"{seconds / size:,.1f} {unit}"


def _size(kilobytes: float) -> str:
    return f"{kilobytes / 1e6:,.1f} GB" if kilobytes >= 1e6 else f"{kilobytes / 1e3:,.1f} MB"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _check(args: argparse.Namespace) -> None:
    from .._study.model import load
    from .._study.plan import Plan

    plan = Plan(load(args.study))
    print(f"{args.study} is a valid study. Results go to {plan.folder}/")
    parts = {name: section.jobs for name, section in plan.sections.items()} | {"total": list(plan.jobs())}
    for name, jobs in parts.items():
        seconds, _, disk = map(sum, zip(*(job.cost() for job in jobs), strict=True))
        points, runs = len({job.folder for job in jobs}), sum(len(job.seeds) for job in jobs)
        counts = ", ".join(map(_counted, (points, runs, len(jobs)), ("point", "run", "job")))
        cost = f"about {_duration(seconds)} of core-time, {_size(disk)} of disk"
        print(f"  {name}: {counts}; {cost}")
    seconds, memory, _ = map(max, zip(*(job.cost() for job in plan.jobs()), strict=True))
    print(f"  largest job: about {_duration(seconds)} and {_size(1000 * memory)} of memory")


def _init(args: argparse.Namespace) -> None:
    from .init import init

    written, kept = init(args.folder)
    for verb, paths in (("wrote", written), ("kept the existing", kept)):
        for path in paths:
            print(verb, path)
    print(f"Next: cd {shlex.quote(str(args.folder))} && snakemake --cores all")


def _show(run: Any) -> None:
    table = run.tables()[run.experiment].drop(columns=list(run.parameters))
    if run.data.get("jammed"):
        print("Warning: the run jammed, so it has no free-flow values", file=sys.stderr)
    if len(table) > 1:
        print(table.to_string(max_rows=_LONGEST_PRINTED_TABLE, index=False))
        return
    row = table.iloc[0].dropna()
    for name, value in row.items():
        if not name.endswith("_err"):
            error = f" ± {row[f'{name}_err']:.2g}" if f"{name}_err" in row else ""
            print(f"{name:24} {f'{value:.6g}' if isinstance(value, float) else value}{error}")


def _simulate(args: argparse.Namespace) -> None:
    from .._api.simulation import simulate

    if args.out:
        check_new_file(args.out)
    keys = {name: getattr(args, name) for name in experiment(args.experiment).point.model_fields}
    given = {name: value for name, value in keys.items() if value is not None}
    run = simulate(args.experiment, seed=args.seed, progress=True, **given)
    if args.out:
        run.save(args.out)
    _show(run)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="crossflow", description="Crossing flows on a lattice.")
    parser.add_argument("--version", action="version", version=f"crossflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")

    check = commands.add_parser("check", help="validate a study, and estimate its cost")
    check.add_argument("study", type=Path, nargs="?", default=Path("config", "config.yaml"))
    check.set_defaults(act=_check)

    init = commands.add_parser("init", help="make a folder in which `snakemake --cores N` runs")
    init.add_argument("folder", type=Path)
    init.set_defaults(act=_init)

    simulate = commands.add_parser("simulate", help="run one point of an experiment")
    simulate.set_defaults(act=_simulate)
    experiments = simulate.add_subparsers(dest="experiment", required=True)
    for spec in map(experiment, NAMES):
        point = experiments.add_parser(
            spec.name, help=spec.summary, description=spec.summary, allow_abbrev=False
        )
        for name, column in spec.key_columns().items():
            flags = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
            point.add_argument(*flags, metavar="VALUE", help=column.meaning.replace("%", "%%"))
        point.add_argument("--seed", default=0, help="0 by default")
        point.add_argument("--out", type=Path, help="Parquet file for the run")

    animate = commands.add_parser("animate", help="write a GIF of stripes forming")
    _animate.add_arguments(animate)
    animate.set_defaults(act=_animate.main)
    return parser


def main(arguments: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal has α.
    args = _parser().parse_args(arguments)
    try:
        args.act(args)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
