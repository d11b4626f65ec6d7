"""A hash of Python code that ignores comments and layout, and is the same on every version of Python.

`ast.dump` would not do: each version has further fields, and splits f-strings in its own way.
"""

import ast
import hashlib
from collections.abc import Iterator
from typing import Any

_NOT_CODE = "ctx", "kind", "type_comment", "type_ignores"
_DOCUMENTED = ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef


def _joined(node: ast.JoinedStr) -> Any:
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
    """Docstrings count as comments, unless the code reads one."""
    names = (getattr(node, field, None) for node in ast.walk(tree) for field in ("id", "attr"))
    return hashlib.sha256("\n".join(_words(tree, "__doc__" in names)).encode()).hexdigest()[:16]
