"""Which study a Snakemake command means: that of --configfile, of `configfile:`, or of a module's `config:`.

Snakemake reads YAML 1.1, which makes 256 of 0400, and it merges its files. So the study is read again from
its own file, and only what the Snakefile has changed is taken from Snakemake's `config`.
"""

import difflib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from ..._input.values import InputError, short_path
from ..._study import reading
from ..._study.model import SECTIONS, Study

_DEFAULT_STUDY = Path("config", "config.yaml")


class StudySource(NamedTuple):
    """The arguments of `load`."""

    path: Path
    overrides: dict[str, Any]
    given: dict[str, Any] | None = None  # in place of the file's content


def _is_a_study(config: Any) -> bool:
    """Whether a config has a section. A misspelt one counts, so that it is refused and not passed over."""
    return any(difflib.get_close_matches(str(key).lower(), SECTIONS, cutoff=0.8) for key in config)


def _study_files(workflow: Any) -> list[Path]:
    """The files of --configfile, or else those of `configfile:` that are not just for the user's rules."""
    files = workflow.overwrite_configfiles or [
        f for f in workflow.configfiles if _is_a_study(load_configfile(f))
    ]
    return [short_path(Path(file).absolute()) for file in files]


def _overrides(workflow: Any) -> dict[str, Any]:
    """`--config` as it was typed. Snakemake would make 7 of name=007, and 1.1 of name=1.10."""
    words = (word.removeprefix("--config=") for word in sys.argv)
    typed = dict(word.split("=", 1) for word in words if "=" in word)
    return {
        key: typed.get(key, value) if isinstance(value, int | float) else value
        for key, value in workflow.config_settings.config.items()
    }


def _mappings(loaded: Any, typed: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each mapping in a file, as Snakemake loads it and as it was typed."""
    if isinstance(loaded, dict) and isinstance(typed, dict):
        yield loaded, typed
        for key in loaded:
            yield from _mappings(loaded[key], typed.get(key))


def _as_typed(value: Any, loaded: Any, typed: Any) -> Any:
    """`value`, with the file's own spelling wherever it is still what Snakemake loaded."""
    if value == loaded:
        return typed
    if isinstance(value, dict) and isinstance(loaded, dict) and isinstance(typed, dict):
        return {key: _as_typed(item, loaded.get(key), typed.get(key)) for key, item in value.items()}
    if isinstance(value, list) and isinstance(loaded, list) and isinstance(typed, list):
        return [*map(_as_typed, value, loaded, typed), *value[len(typed) :]]
    return list(value) if isinstance(value, tuple | range) else value


def _from_mapping(workflow: Any, config: dict[str, Any], name: str) -> StudySource:
    """A study that is no file of its own. It may be part of one, whose folder then holds its code."""
    parts = [
        (Path(file), *pair)
        for file in workflow.configfiles
        for pair in _mappings(load_configfile(file), reading.read(Path(file)))
        if pair[0].keys() & config.keys() & set(SECTIONS)
    ]
    file, loaded, typed = max(
        parts,
        key=lambda part: sum(part[1].get(key) == value for key, value in config.items()),
        default=(Path(workflow.main_snakefile), {}, {}),
    )
    given = _as_typed(config, loaded, typed)
    is_named = any(str(key).lower() == "name" for key in given)
    return StudySource(short_path(file), {}, given if is_named else {"name": name, **given})


def _changed_in_the_snakefile(workflow: Any, config: dict[str, Any]) -> list[str]:
    loaded: dict[str, Any] = {}
    if not workflow.config_settings.replace_workflow_config:
        for file in workflow.configfiles:
            update_config(loaded, load_configfile(file))
    update_config(loaded, workflow.config_settings.overwrite_config)
    return [key for key in (*Study.model_fields, *SECTIONS) if config.get(key) != loaded.get(key)]


def find_study(workflow: Any) -> StudySource:
    """The study that the workflow means. Call this while crossflow's Snakefile is read."""
    config = workflow.modifier_stack[0].globals["config"]
    if workflow.modifier.skip_configfile and workflow.config != config:
        return _from_mapping(workflow, workflow.config, workflow.globals["__name__"])
    files = _study_files(workflow)
    changed = _changed_in_the_snakefile(workflow, config)
    if len(files) > 1:
        names = " and ".join(map(str, files))
        raise InputError(f"a study is one file, which stands alone; give one --configfile, not {names}")
    changes = {key: config[key] for key in changed if key in config}
    if not files and _is_a_study(changes):
        return _from_mapping(workflow, changes, "default")
    path = files[0] if files else _DEFAULT_STUDY
    if not files and not path.exists():
        path = short_path(Path(workflow.main_snakefile).parent / _DEFAULT_STUDY)
    if not changed:
        return StudySource(path, _overrides(workflow))
    typed = reading.read(path)
    kept = {key: value for key, value in typed.items() if key not in changed}
    overrides = {key: value for key, value in _overrides(workflow).items() if key not in changed}
    return StudySource(path, overrides, kept | _as_typed(changes, load_configfile(path), typed))


def notes_on(workflow: Any, source: StudySource) -> list[str]:
    """Warnings on the choice of study, once the whole Snakefile is read. One named too late is refused."""
    if source.given is not None:
        return []
    for file in _study_files(workflow):
        if file.resolve() != source.path.resolve():
            raise InputError(
                f"`configfile: {file}` comes after crossflow's rules, which have read {source.path} already; "
                "move it above the line that includes them"
            )
    if workflow.configfiles and not _study_files(workflow):
        return [f"{workflow.configfiles[0]} has no section to run, so the study is {source.path}"]
    return []
