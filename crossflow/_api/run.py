"""A run in the user's hands: made from its keys, read from its file, or made again."""

import inspect
import json
import textwrap
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._experiments import NAMES, experiment_of_runs
from .._experiments import experiment as find_experiment
from .._experiments.shared.functions import Files
from .._experiments.shared.rules import RulePoint
from .._experiments.shared.runs import make_run, save_run
from .._experiments.shared.spec import Experiment
from .._experiments.shared.tabulation import frames
from .._input.messages import refuse_several, validated, with_known_keys
from .._input.values import InputError, as_seed
from .._model.rule import Rule
from .._store.parquet import PathLike
from .._store.record import Record, read_record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Run(Record):
    """One simulation, as `simulate`, `load_run` and `replay` give it.

    Attributes
    ----------
    experiment, parameters, seed
        What was run. `parameters` has the value of each key.
    data
        The raw measurements, as numbers and arrays.
    model_version, package_version, library_versions
        What made it. Runs of one `model_version` can be averaged together.
    code
        The text of the user's file, if the run called one.
    """

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The experiment's tables, from this run alone."""
        spec = experiment_of_runs(self.experiment)
        return frames(spec, {spec.point(**self.parameters): [spec.completed(self)]})

    def save(self, path: PathLike) -> None:
        """Write the run as Parquet, atomically."""
        save_run(experiment_of_runs(self.experiment), self, path)


def load_run(path: PathLike) -> Run:
    """Read a run's file. One that is damaged, or of a newer format, raises a ValueError that names it."""
    return Run(**vars(read_record(path)))


def _with_rule_loaded(
    spec: Experiment, given: dict[str, Any]
) -> tuple[dict[str, Any], Rule | None, str | None]:
    """The keys with their rule as a run stores it; that rule, ready to run; and the text of a user's code."""
    if not issubclass(spec.point, RulePoint):
        return given, None, None
    if "code_digest" in given and isinstance(given.get("rule_arguments"), str):
        # A table's row repeats each argument in a column, which is null for the rules that lack it.
        repeated = json.loads(given["rule_arguments"]).items()
        given = dict(given)
        for name in given.keys() - spec.point.model_fields.keys():
            is_nan = given[name] != given[name]
            if is_nan or (name, given[name]) in repeated:
                del given[name]
    try:
        keys = with_known_keys(given, spec.point.model_fields, nearby=["seed"])
    except ValueError as error:
        raise InputError(str(error)) from None
    rule, arguments = keys.pop("rule", None), keys.pop("rule_arguments", None)
    keys.pop("code_digest", None)
    as_text = {"rule": None if callable(rule) else rule, "rule_arguments": arguments}
    named = validated(RulePoint, {name: value for name, value in as_text.items() if value is not None})
    if not callable(rule) and not named.has_rule and not named.arguments:
        return keys, None, None
    from .._engines.general.rule_code import RuleCode
    from .lattice_rule import given_rule

    if not callable(rule):
        rule = named.rule if named.has_rule else None
    loaded = given_rule(rule, named.arguments)
    assert loaded
    keys["rule_arguments"] = named.arguments
    if loaded.is_shipped:
        return keys | {"rule": loaded.shown}, loaded.rule, None
    if named.user_function:
        function = Files().function(named.rule)
        label, digest, text = function.label, function.code.digest, function.code.text
    else:
        plain = loaded.rule.function
        label, digest = f"{Path(plain.__code__.co_filename).name}:{plain.__name__}", RuleCode(plain).digest
        try:
            text = inspect.getsource(plain)
        except OSError:  # It was typed at a prompt.
            text = ""
    return keys | {"rule": label, "code_digest": digest}, loaded.rule, text


def rule_of_run(run: Record, rule: Any) -> Any:
    """The rule with which to make a stored run again: a shipped one, or the user's, given as `rule`."""
    stored = run.parameters.get("rule")
    if stored is None or ":" not in stored:
        if rule is not None:
            raise InputError("this run has no rule of your own, so leave rule out")
        return stored
    name = stored.rpartition(":")[2]
    if rule is None:
        raise InputError(
            f"this run has the rule {stored}, and code in a result is never run; give it again, as "
            f"rule={name}. Its text is in load_run(path).code"
        )
    if getattr(rule, "__name__", str(rule).rpartition(":")[2].strip()) != name:
        raise InputError(f"this run has the rule {stored}, not the one given")
    return rule


_UNSET: Any = ...  # Each experiment has defaults of its own.


def simulate(
    experiment: str,
    *,
    seed: int = 0,
    progress: bool = False,
    update: str = _UNSET,
    alpha: float = _UNSET,
    rho: float = _UNSET,
    eta: float = _UNSET,
    M: int = _UNSET,
    M_north: int = _UNSET,
    alpha_north: float = _UNSET,
    rho_north: float = _UNSET,
    lead: int = _UNSET,
    hop_probability: float = _UNSET,
    exit_probability: float = _UNSET,
    exit_probability_north: float = _UNSET,
    rule: Callable[..., int] | str | None = _UNSET,
    rule_arguments: Mapping[str, float] | None = _UNSET,
    warmup: int = _UNSET,
    steps: int = _UNSET,
    measure_every: int = _UNSET,
    snapshot_at: int | None = _UNSET,
    on_jam: str = _UNSET,
    samples: int = _UNSET,
    k_min: int = _UNSET,
    k_max: int = _UNSET,
    l_min: int = _UNSET,
    l_max: int = _UNSET,
    tau0: float | str | None = _UNSET,
    start: str = _UNSET,
    distance: int = _UNSET,
    pairs: int = _UNSET,
    horizon: int = _UNSET,
    particles: int = _UNSET,
    lines: int = _UNSET,
    geometry: str = _UNSET,
    equations: str = _UNSET,
    **other_spellings: Any,
) -> Run:
    """Run one point of an experiment, given by the keys of its section in a study.

    `progress` shows a bar. Each experiment takes only its own keys, in any letter case.
    """
    keys = {name: value for name, value in locals().items() if name in _KEYS and value is not _UNSET}
    spec = find_experiment(experiment)
    refuse_several("seed", seed)
    keys, loaded, text = _with_rule_loaded(spec, keys | other_spellings)
    point, seed = validated(spec.point, keys), as_seed(seed)
    spec.refuse_clashes(point.arguments)
    if not progress:
        return replace(Run(**vars(make_run(spec, point, seed, rule=loaded))), code=text)
    from tqdm import tqdm

    with tqdm(total=1000, desc=spec.name, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:

        def show(done: float) -> None:
            bar.update(min(1000, int(1000 * done)) - bar.n)

        return replace(Run(**vars(make_run(spec, point, seed, show, rule=loaded))), code=text)


def _keys_in_words(spec: Experiment) -> str:
    lines = [f'"{spec.name}": {spec.summary}']
    for name, field in spec.point.given_keys().items():
        line = f"{name}: {field.description}"
        if isinstance(field.default, int | float | str):
            line += f" (default {field.default})"
        lines.append(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8))
    return "\n".join(lines)


_KEYS = simulate.__annotations__.keys() - {"experiment", "seed", "progress", "other_spellings"}
simulate.__doc__ = "\n\n".join(
    [inspect.getdoc(simulate) or "", *map(_keys_in_words, map(find_experiment, NAMES))]
)


def replay(path: PathLike, rule: Callable[..., int] | str | None = None) -> Run:
    """Simulate a stored run again, from its file alone.

    No code is run from a file, so a rule of your own must be given again as `rule`.
    It warns if another version of NumPy made the run, since NumPy may change its random streams.
    """
    stored = load_run(path)
    if stored.experiment not in NAMES and stored.code is not None:
        raise InputError(
            f"{path} was made by {stored.parameters['function']}, and code in a result is never run; "
            "its text is in load_run(path).code"
        )
    spec = find_experiment(stored.experiment)
    if stored.model_version != spec.model_version:
        raise InputError(
            f"{path} comes from version {stored.model_version} of the {spec.name} model, and this is version "
            f"{spec.model_version}; replay it with crossflow {stored.package_version}"
        )
    version = stored.library_versions.get("numpy", np.__version__)
    if version != np.__version__:
        warnings.warn(
            f"{path} was made with NumPy {version}, and this is NumPy {np.__version__}. Its random numbers "
            f"may differ, and with them the replayed run; for the same run, install numpy=={version}",
            stacklevel=2,
        )
    given = rule_of_run(stored, rule)
    keys, loaded, text = _with_rule_loaded(spec, stored.parameters | ({"rule": given} if given else {}))
    run = replace(Run(**vars(make_run(spec, spec.point(**keys), stored.seed, rule=loaded))), code=text)
    if rule is not None and not all(_are_equal(run.data.get(name), old) for name, old in stored.data.items()):
        warnings.warn(f"the replayed run differs from {path}; has its rule been edited since?", stacklevel=2)
    return run


def _are_equal(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=first is not None and second is not None)
