"""The rule of a public lattice: as the user gives it, and as a file or a pickle keeps it."""

import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from .._engines.general.rule_code import SHIPPED, RuleCode, checked_rule
from .._experiments.shared.rules import FORWARD, as_rule
from .._input.messages import nearest
from .._input.values import InputError, user_path
from .._model.rule import Rule


def _run_file(path: Path) -> dict[str, Any]:
    """Run a file, and return its names. The modules beside it that it loads are forgotten afterwards."""
    names: dict[str, Any] = {"__name__": "crossflow_rule", "__file__": str(path)}
    folder = path.parent
    known = set(sys.modules)
    writes_no_bytecode = sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # Python would miss an edit within the same second.
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), names)
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = writes_no_bytecode
        for name in sys.modules.keys() - known:
            file = getattr(sys.modules[name], "__file__", None) or ""
            top = name.partition(".")[0]
            is_beside = Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)
            if is_beside and file.endswith(".py") and top not in known:
                del sys.modules[name]
    return names


def _function_in_file(typed: str) -> Any:
    """The function that is named as file.py:name. This runs the file."""
    file, _, name = (part.strip() for part in typed.rpartition(":"))
    path = user_path(file or typed).absolute()
    if not file or not path.is_file():
        cause = (
            f"there is no file {path}" if file else "write a file and a function in it, as my_rules.py:dodge"
        )
        raise InputError(f"rule = {typed}: {cause}")
    try:
        names = _run_file(path)
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(
            f"{path}, line {line}: {traceback.format_exception_only(error)[-1].strip()}"
        ) from None
    if name not in names:
        raise InputError(f"rule = {typed}: {file} has no function {name}{nearest(name, names)}")
    return names[name]


class GivenRule(NamedTuple):
    """A rule, and what `parameters` shows for it: a shipped rule's name, or what the user gave."""

    rule: Rule
    shown: str | Callable[..., Any]

    @property
    def is_shipped(self) -> bool:
        return self.shown in SHIPPED

    def header(self) -> dict[str, Any]:
        """What a file keeps of it. Of a user's code that is only a hash, which depends on the versions."""
        facts = {"name": self.rule.function.__name__, "arguments": dict(self.rule.arguments)}
        if self.is_shipped:
            return facts
        return facts | {"code": RuleCode(self.rule.function).digest, "versions": _versions()}

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the code itself, so it opens where the function is gone or has been edited."""
        import cloudpickle

        if self.is_shipped:
            return given_rule, (self.shown, self.rule.arguments)
        return _unpickled, (cloudpickle.dumps(self.rule.function), self.rule.arguments)


def _unpickled(pickled: bytes, arguments: dict[str, Any]) -> "GivenRule | None":
    import cloudpickle

    return given_rule(cloudpickle.loads(pickled), arguments)


def _versions() -> str:
    return f"crossflow {__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"


def given_rule(rule: Any, arguments: Any) -> GivenRule | None:
    """The checked rule, from a function, a name or `file.py:function`; or None for the paper's rule."""
    if isinstance(rule, str):
        with suppress(ValueError):  # `checked_rule` explains an unknown name.
            rule = as_rule(rule)
    if rule is None or (isinstance(rule, str) and rule == FORWARD):
        if arguments:
            raise InputError("rule_arguments needs a rule; give one, or leave them out")
        return None
    if isinstance(rule, str) and (":" in rule or rule.strip().endswith(".py")):
        return GivenRule(checked_rule(_function_in_file(rule), arguments), rule)
    checked = checked_rule(rule, arguments)
    name = checked.function.__name__
    return GivenRule(checked, name if isinstance(rule, str) or SHIPPED.get(name) is rule else rule)


def saved_rule(header: dict[str, Any] | None, rule: Any) -> GivenRule | None:
    """The rule of a saved lattice, from its header and from what the user has handed to `load_lattice`."""
    if header is None:
        if rule is not None:
            raise InputError("it has no rule, so leave rule out")
        return None
    name = header["name"]
    if rule is None and "code" in header:
        raise InputError(f"a file holds no code, so give its rule again, as load_lattice(path, rule={name})")
    if rule is None and name not in SHIPPED:
        raise InputError(f"crossflow.rules has no rule {name}")
    given = given_rule(name if rule is None else rule, header["arguments"])
    if given is None:
        raise InputError(f"its rule is {name}, not the one given")
    facts = given.header()
    if facts["name"] != name or ("code" in facts) != ("code" in header):
        raise InputError(
            f"its rule is {'a user' if 'code' in header else 'crossflow'}'s {name}, not the one given"
        )
    if facts.get("versions") != header.get("versions"):
        warnings.warn(
            f"{header['versions']} saved this lattice, so its rule's code is not checked", stacklevel=3
        )
    elif facts.get("code") != header.get("code"):
        raise InputError(f"its rule {name}, or a function or constant that it uses, has been edited since")
    return given
