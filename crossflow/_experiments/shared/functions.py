"""Reads a user's file for a function's arguments, the modules that it imports, and a hash. It runs none."""

import ast
import hashlib
import os
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from importlib.util import decode_source
from pathlib import Path
from typing import Any, NamedTuple

from ..._input.messages import nearest, shortened
from ..._input.values import InputError, as_file_name, content_of, short_path, user_path
from .code import Code

_NOT_CODE = "ctx", "kind", "type_comment", "type_ignores"
_DOCUMENTED = ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef


def _joined(node: ast.JoinedStr) -> Any:
    """An f-string with its neighbouring pieces of text joined."""
    parts: list[Any] = []
    for part in node.values:
        if not isinstance(part, ast.Constant):
            parts.append(part)
        elif parts and isinstance(parts[-1], ast.Constant):
            parts[-1] = ast.Constant(f"{parts[-1].value!s}{part.value!s}")
        elif part.value:
            parts.append(part)
    if len(parts) <= 1 and all(isinstance(part, ast.Constant) for part in parts):
        return parts[0] if parts else ast.Constant("")
    return ast.JoinedStr(parts)


def _words(tree: ast.Module, with_docstrings: bool) -> Iterator[str]:
    """A syntax tree as a sequence of words, without its positions in the file."""
    waiting: list[Any] = [tree]  # A long sum is too deep for recursion.
    while waiting:
        item = waiting.pop()
        item = _joined(item) if isinstance(item, ast.JoinedStr) else item
        if isinstance(item, ast.AST):
            fields = dict(ast.iter_fields(item))
            if isinstance(item, _DOCUMENTED) and not with_docstrings and ast.get_docstring(item) is not None:
                fields["body"] = item.body[1:]
            names = sorted(
                name for name in fields if name not in _NOT_CODE and fields[name] not in (None, [])
            )
            yield f"{type(item).__name__}({','.join(names)})"
            waiting += (fields[name] for name in names)
        elif isinstance(item, list):
            yield f"[{len(item)}]"
            waiting += item
        else:
            yield hex(item) if type(item) is int else ascii(item)


def fingerprint(tree: ast.Module) -> str:
    """A hash of Python code that ignores comments and layout, and is the same on every version of Python.

    Docstrings count as comments, unless the code reads one. `ast.dump` would not do: each version has further
    fields, and splits f-strings in its own way.
    """
    names = (getattr(node, field, None) for node in ast.walk(tree) for field in ("id", "attr"))
    return hashlib.sha256("\n".join(_words(tree, "__doc__" in names)).encode()).hexdigest()[:16]


_RUN_AS_SCRIPT = "__name__ == '__main__'"


def _imports(tree: ast.Module, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The imported names that may be modules, split at their dots."""
    waiting: list[ast.AST] = [tree]
    while waiting:
        node = waiting.pop()
        match node:
            case ast.Import(names=names):
                yield from (tuple(alias.name.split(".")) for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level) if level <= len(package):
                start = package[: len(package) + 1 - level] if level else ()
                yield from ((*start, *(module.split(".") if module else ()), alias.name) for alias in names)
            case ast.If(test=ast.Compare(left=ast.Name(id="__name__")) as test, orelse=otherwise) if (
                ast.unparse(test) == _RUN_AS_SCRIPT
            ):
                waiting += otherwise
            case _:
                waiting += ast.iter_child_nodes(node)


def _files(folder: Path, name: tuple[str, ...]) -> Iterator[Path]:
    """The files that an import of this name runs, as paths from the folder."""
    if name[0] == "crossflow":  # In a checkout, crossflow itself may lie there.
        return
    for length in range(1, len(name) + 1):
        place = Path(*name[:length])
        candidates = place / "__init__.py", place.with_suffix(".py")
        yield from [path for path in candidates if (folder / path).is_file()][:1]


def _modules_beside(folder: Path, tree: ast.Module) -> tuple[dict[str, str], str]:
    """The modules in a folder that a file imports, directly or through others.

    It gives their texts by path, and one hash of their code, which is empty if there are none.
    """
    texts = dict[str, str]()
    digests = dict[str, str]()
    waiting = list(_imports(tree, ()))
    while waiting:
        for path in _files(folder, waiting.pop()):
            name = path.as_posix()
            if name in digests:
                continue
            try:
                text = decode_source((folder / path).read_bytes())
                with warnings.catch_warnings(action="ignore"):
                    module = ast.parse(text)
            except (OSError, SyntaxError, ValueError, LookupError, RecursionError):
                digests[name] = ""  # A run that imports it fails, with Python's own message.
                continue
            texts[name], digests[name] = text, fingerprint(module)
            waiting += _imports(module, path.parent.parts)
    digest = hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]
    return dict(sorted(texts.items())), digest if digests else ""


class Function(NamedTuple):
    """A user's function, as its `def` line declares it."""

    label: str  # file:name
    code: Code
    arguments: list[str]  # those that can be given by name
    required: list[str]
    takes_any: bool
    kinds: dict[str, str]  # the names of types, where an annotation or a default gives one
    whole: list[str]  # those that are annotated as int
    defaults: dict[str, Any]  # those that are written out as plain values


def as_identifier(name: str) -> str:
    """A name as Python reads it, for which the micro sign is the letter μ."""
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
    """A file with its modules and its hash. A fault in it is an InputError that names the line."""
    file = str(short_path(path))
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
    modules, their_digest = _modules_beside(path.parent, tree)
    digest = f"{fingerprint(tree)}-{their_digest}" if their_digest else fingerprint(tree)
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
    """The code that a study names. Each file is read once, unless `codes` has it already."""

    def __init__(
        self, folder: Path = Path(), codes: dict[str, Code] | None = None, copies: Path | None = None
    ) -> None:
        """Paths start from `folder`. `copies` is the folder in which the study's results keep their code."""
        self._folder, self._codes, self._copies = folder, codes or {}, copies

    def function(self, typed: object) -> Function:
        """The function that is named as file.py:name."""
        file, _, name = (part.strip() for part in str(typed).rpartition(":"))
        if not isinstance(typed, str) or not file.endswith(".py") or "\0" in file or not name.isidentifier():
            raise InputError("write one Python file and a function in it, as my_code.py:filling")
        written, name = os.path.normpath(file), as_identifier(name)
        if written not in self._codes:
            path = self._folder / user_path(as_file_name(file))
            code = _read_code(path.parent.resolve() / path.name)
            self._codes[written] = code.with_runs_of_version_0_2(self._copies) if self._copies else code
        code = self._codes[written]
        signature = _signature(code, name)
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
