"""Finds the modules beside a user's file that it imports, directly or through others. It runs none."""

import ast
import hashlib
import warnings
from collections.abc import Iterator
from importlib.util import decode_source
from pathlib import Path

from .fingerprint import fingerprint

_ONLY_BY_HAND = "__name__ == '__main__'"


def _imports(tree: ast.Module, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The names that may be modules, split at their dots."""
    waiting: list[ast.AST] = [tree]
    while waiting:
        match node := waiting.pop():
            case ast.Import(names=names):
                yield from (tuple(alias.name.split(".")) for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level) if level <= len(package):
                start = package[: len(package) + 1 - level] if level else ()
                yield from ((*start, *(module.split(".") if module else ()), alias.name) for alias in names)
            case ast.If(test=ast.Compare(left=ast.Name(id="__name__")) as test, orelse=otherwise) if (
                ast.unparse(test) == _ONLY_BY_HAND
            ):
                waiting += otherwise
            case _:
                waiting += ast.iter_child_nodes(node)


def _files(folder: Path, name: tuple[str, ...]) -> Iterator[Path]:
    """Those that an import of this name runs, as paths from the folder."""
    # In a checkout, crossflow itself may lie there.
    for length in range(1, len(name) + 1) if name[0] != "crossflow" else ():
        place = Path(*name[:length])
        candidates = place / "__init__.py", place.with_suffix(".py")
        yield from [path for path in candidates if (folder / path).is_file()][:1]


def modules_beside(folder: Path, tree: ast.Module) -> tuple[dict[str, str], str]:
    """Their texts by path, and one hash of their code, which is empty if there are none."""
    texts, digests, waiting = dict[str, str](), dict[str, str](), list(_imports(tree, ()))
    while waiting:
        for path in _files(folder, waiting.pop()):
            if (name := path.as_posix()) in digests:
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
