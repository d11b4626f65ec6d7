"""The `crossflow` command."""

import argparse
import io
import json
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from .._experiments import NAMES, experiment
from .._experiments.shared.rules import RULE_KEYS
from .._input.values import InputError, user_path
from .._store.files import check_new_file
from . import animate as _animate

if TYPE_CHECKING:
    from .._study.plan import Plan

_LONGEST_PRINTED_TABLE = 12


def _plan(args: argparse.Namespace) -> "Plan":
    from .._pipeline.planning.inventory import current_plan
    from .._study.model import load
    from .._study.reading import parse

    if faulty := [word for word in args.config if "=" not in word]:
        raise InputError(f"--config takes KEY=VALUE, not {faulty[0]}")
    pairs = [word.split("=", 1) for word in args.config]
    overrides = {key: parse(value) for key, value in pairs}
    return current_plan(load(args.study, overrides))


def _warn(words: str) -> None:
    print(words, file=sys.stderr)


def _check(args: argparse.Namespace) -> None:
    from .._pipeline.check import estimate_lines
    from .._pipeline.planning.steps import Ownership, steps_of

    plan = _plan(args)
    print(f"{args.study} is a valid study. Results go to {plan.folder}/", *estimate_lines(plan), sep="\n  ")
    for function, code in plan.codes().items():
        place = f"{function.rpartition(':')[2]} in {code.file}"
        if code.modules:
            place += f", which imports {', '.join(code.modules)}"
        print(f"This study runs code: {place}. This check read the file, and did not run it.")
    for line in plan.study.warnings():
        _warn(f"Warning: {line}")
    for line in Ownership(plan, steps_of(plan), args.study).notices("would be"):
        _warn(line)


def _status(args: argparse.Namespace) -> None:
    from .._pipeline.status import status, status_lines

    found = status(_plan(args))
    print(json.dumps(found, indent=1) if args.json else "\n".join(status_lines(found)))


def _collect(args: argparse.Namespace) -> None:
    from .._pipeline.collect import collect

    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores must be at least 1, not {args.cores}")
    plan = _plan(args)
    print(f"Study {plan.study.name}", *collect(plan, _warn, args.cores), sep="\n  ")


def _export(args: argparse.Namespace) -> None:
    import matplotlib as mpl

    from .._api.results import open_results

    mpl.use("agg")
    open_results(*args.results, pool=args.pool).export(args.folder)
    print(f"wrote {args.folder}; check its methods.md before you use it in a paper")


def _init(args: argparse.Namespace) -> None:
    from .init import init

    written, kept = init(args.folder)
    for verb, paths in (("wrote", written), ("kept the existing", kept)):
        for path in paths:
            print(verb, path)
    print(f"To run the default study: cd {shlex.quote(str(args.folder))} && snakemake --cores all")


def _show(run: Any) -> None:
    table = run.tables()[run.experiment].drop(columns=[*run.parameters, *RULE_KEYS], errors="ignore")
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
    from .._api.run import simulate

    if args.out:
        check_new_file(args.out)
    keys = {name: getattr(args, name) for name in experiment(args.experiment).point.given_keys()}
    given = {name: value for name, value in keys.items() if value is not None}
    run = simulate(args.experiment, seed=args.seed, progress=True, **given)
    if args.out:
        run.save(args.out)
    _show(run)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="crossflow", description="Crossing flows on a lattice.")
    parser.add_argument("--version", action="version", version=f"crossflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")

    def study_command(
        name: str, act: Callable[[argparse.Namespace], None], does: str
    ) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=does, description=does)
        command.add_argument("study", type=user_path, nargs="?", default=Path("config", "config.yaml"))
        command.add_argument(
            "--config", nargs="+", default=[], metavar="KEY=VALUE", help="as given to snakemake"
        )
        command.set_defaults(act=act)
        return command

    study_command("check", _check, "validate a study, and estimate its cost")
    status = study_command("status", _status, "count the runs that are done, jammed, failed and left")
    status.add_argument("--json", action="store_true", help="for programs")
    collect = study_command("collect", _collect, "make tables, figures and a report from the runs that exist")
    collect.add_argument("--cores", type=int, help="by default all, up to 8")

    does = "write a supplement for a journal: CSV tables, figures, the study and its methods"
    export = commands.add_parser("export", help=does, description=does)
    export.add_argument("results", nargs="+", type=user_path, help="such as results/default")
    export.add_argument("folder", type=user_path, help="the new folder")
    export.add_argument("--pool", action="store_true", help="pool the runs of several results folders")
    export.set_defaults(act=_export)

    init = commands.add_parser("init", help="make a folder in which `snakemake --cores N` runs")
    init.add_argument("folder", type=user_path)
    init.set_defaults(act=_init)

    simulate = commands.add_parser("simulate", help="run one point of an experiment")
    simulate.set_defaults(act=_simulate)
    experiments = simulate.add_subparsers(dest="experiment", required=True)
    for spec in map(experiment, NAMES):
        point = experiments.add_parser(
            spec.name, help=spec.summary, description=spec.summary, allow_abbrev=False
        )
        for name, field in spec.point.given_keys().items():
            flags = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
            point.add_argument(*flags, metavar="VALUE", help=str(field.description).replace("%", "%%"))
        point.add_argument("--seed", default=0, help="0 by default")
        point.add_argument("--out", type=user_path, help="Parquet file for the run")

    animate = commands.add_parser("animate", help="write a GIF of stripes forming")
    _animate.add_arguments(animate)
    animate.set_defaults(act=_animate.main)
    return parser


def main(arguments: list[str] | None = None) -> int:
    """Run the command `crossflow`, and return its exit status."""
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
