"""Finds a user's function and its arguments by reading the file. Nothing here runs it."""

import ast
import os
import unicodedata
import warnings
from collections.abc import Iterable
from importlib.util import decode_source
from pathlib import Path
from typing import Any, NamedTuple

from .._experiments.shared.code import Code
from .._input.messages import nearest, shortened
from .._input.values import InputError, user_path
from .fingerprint import fingerprint
from .modules import modules_beside
from .reading import as_file_name, content_of


class Function(NamedTuple):
    label: str  # file:name
    code: Code
    arguments: list[str]  # those that can be given by name
    required: list[str]
    takes_any: bool
    kinds: dict[str, str]  # the names of types, where an annotation or a default gives one
    whole: list[str]  # those that are annotated as int
    defaults: dict[str, Any]  # those that are written out as plain values


def as_identifier(name: str) -> str:
    """As Python reads a name, for which the micro sign is the letter μ."""
    return unicodedata.normalize("NFKC", name.strip())


def _parsed(text: str, file: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            compile(text, "<study>", "exec", dont_inherit=True)  # It finds faults that parsing does not.
            return ast.parse(text)
    except SyntaxError as error:
        line = "".join(text.split("\n")[error.lineno - 1 : error.lineno]) if error.lineno else ""
        raise InputError(f"{file}, line {error.lineno} ({shortened(line.strip())}): {error.msg}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{file} is nested too deeply for Python") from None


def _read_code(path: Path) -> Code:
    file = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    try:
        content = content_of(path, "keep data in a file of its own")
    except InputError as error:
        raise InputError(f"{file} {error}; its path is taken from the study file's folder") from None
    try:
        text = decode_source(content)
    except (SyntaxError, UnicodeError, LookupError):
        text = "\0"
    if "\0" in text:
        raise InputError(f"{file} is not in an encoding that Python reads; save it as UTF-8")
    tree = _parsed(text, file)
    modules, their_digest = modules_beside(path.parent, tree)
    digest = fingerprint(tree) + f"-{their_digest}" * bool(their_digest)
    return Code(file, text, digest, modules, digest)


def _definitions(body: Iterable[ast.AST]) -> list[ast.FunctionDef | ast.AsyncFunctionDef]:
    return [node for node in body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]


def _signature(code: Code, name: str) -> ast.arguments:
    tree = _parsed(code.text, code.file)
    defined = {node.name: node for node in _definitions(tree.body)}
    if name not in defined:
        others = nearest(name, defined) or (f"; it has {shortened(', '.join(defined))}" if defined else "")
        raise InputError(f"{code.file} has no `def {name}` at its top level{others}")
    if isinstance(defined[name], ast.AsyncFunctionDef):
        raise InputError(f"{name} is an async function; write a plain `def`")
    if defined[name].args.posonlyargs:
        raise InputError(f"{name} gets its arguments by name; remove the / from them")
    return defined[name].args


def _kind(argument: ast.arg, default: ast.expr | None) -> str:
    if argument.annotation:
        return ast.unparse(argument.annotation)
    return type(default.value).__name__ if isinstance(default, ast.Constant) else ""


def _literal(default: ast.expr) -> Any:
    try:
        return ast.literal_eval(default)
    except (ValueError, TypeError):
        return None


class Files:
    """The code that a study names. Each file is read once, unless a frozen plan has it already."""

    def __init__(
        self, folder: Path = Path(), codes: dict[str, Code] | None = None, copies: Path | None = None
    ) -> None:
        """`copies` is the folder in which the study's results keep their code."""
        self._folder, self._codes, self._copies = folder, codes or {}, copies

    def function(self, typed: object) -> Function:
        file, _, name = (part.strip() for part in str(typed).rpartition(":"))
        if not isinstance(typed, str) or not file.endswith(".py") or "\0" in file or not name.isidentifier():
            raise InputError("write one Python file and a function in it, as my_code.py:filling")
        written, name = os.path.normpath(file), as_identifier(name)
        if written not in self._codes:
            path = self._folder / user_path(as_file_name(file))
            code = _read_code(path.parent.resolve() / path.name)
            self._codes[written] = code.with_runs_of_version_0_2(self._copies) if self._copies else code
        signature = _signature(code := self._codes[written], name)
        named = signature.args + signature.kwonlyargs
        unset = [None] * (len(signature.args) - len(signature.defaults))
        pairs = list(zip(named, [*unset, *signature.defaults, *signature.kw_defaults], strict=True))
        return Function(
            f"{written}:{name}",
            code,
            [argument.arg for argument in named],
            [argument.arg for argument, default in pairs if default is None],
            signature.kwarg is not None,
            {argument.arg: _kind(argument, default) for argument, default in pairs},
            [argument.arg for argument in named if _kind(argument, None) == "int"],
            {argument.arg: _literal(default) for argument, default in pairs if default},
        )
