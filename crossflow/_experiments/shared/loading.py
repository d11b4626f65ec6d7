"""Imports a user's code as it was when the study was read, in a run and in the processes that it starts."""

import hashlib
import json
import linecache
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType
from typing import Any

from ..._input.values import InputError
from ..._jit.own_kernels import guard_the_cache
from ..._store.files import write_text
from .code import Code


class Stopped(BaseException):
    """Ends a function that is beyond a limit. No `except Exception` in the user's code can swallow it."""


def _module_name(code: Code) -> str:
    return f"crossflow_custom_{code.whole_digest.replace('-', '_')}"


def _paths(code: Code) -> list[Path]:
    """The code's files, as paths from a folder on `sys.path`, in the order of `Code.copies`."""
    return [Path(f"{_module_name(code)}.py"), *map(Path, code.modules)]


class _Loader(SourceFileLoader):
    """Loads a module from its kept text.

    `__file__` is the original, so that data beside it is found. numba's cache lies beside the copy.
    """

    def __init__(self, name: str, original: Path, copy: Path, text: str) -> None:
        super().__init__(name, str(original))
        self._copy, self._text = str(copy), text

    def get_code(self, fullname: str) -> CodeType:
        lines = [f"{line}\n" for line in self._text.split("\n")]
        linecache.cache[self._copy] = len(self._text), None, lines, self._copy
        return compile(self._text, self._copy, "exec", dont_inherit=True)


class _Finder:
    """Finds the file and the modules beside it, as they were when the study was read."""

    def __init__(self, code: Code) -> None:
        names = (".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in _paths(code))
        self._loaders = {
            name: _Loader(name, original, copy, text)
            for name, (copy, (original, text)) in zip(names, code.copies().items(), strict=True)
        }

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        loader = self._loaders.get(name)
        # A plain folder may have the name of an installed package, which then goes first.
        if not loader or (path is not None and not any(map(Path(loader.path).is_relative_to, path))):
            return None
        return spec_from_file_location(name, loader.path, loader=loader)


def _install(code: Code) -> _Finder:
    guard_the_cache()
    finder = _Finder(code)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    return finder


def _stand_ins(code: Code) -> Path:
    """A folder of placeholder modules, each of which installs the finder and imports the real one.

    A pool's new process needs them, since it gets `sys.path` but no finder.
    """
    stored = json.dumps(
        code._replace(file=str(Path(code.file).absolute()), copy=str(Path(code.copy).absolute()))
    )
    name = f"imports-{hashlib.sha256((__name__ + stored).encode()).hexdigest()[:16]}"
    folder = Path(code.copy).absolute().parent / "__pycache__" / name
    file = folder / "code.json"
    if not file.exists():
        for path in _paths(code):
            write_text(
                folder / path, f"import {__name__} as loading\nloading.stand_in(__name__, {str(file)!a})\n"
            )
        write_text(file, stored)
    return folder


def stand_in(name: str, file: str) -> None:
    """Replace the placeholder that `_stand_ins` wrote for a module with the user's module itself."""
    _install(Code(*json.loads(Path(file).read_bytes())))
    del sys.modules[name]
    import_module(name)


def _lies_in(folder: Path, module: Any) -> bool:
    spec = getattr(module, "__spec__", None)
    # A compiled module may not survive being loaded twice.
    if spec is None or (spec.origin and not spec.origin.endswith(".py")):
        return False
    places = spec.submodule_search_locations or [spec.origin]
    return any(place and Path(place).parent == folder for place in places)


@contextmanager
def _importing(code: Code) -> Iterator[None]:
    """Within it the code can be imported. Afterwards it is forgotten, so that runs stay independent."""
    if not all(map(Path.exists, code.copies())):
        code.keep()
    folder = Path(code.file).absolute().parent
    path = sys.path[:]
    before = set(sys.modules)
    sys.path[:0] = str(_stand_ins(code)), str(folder)
    finder = _install(code)
    try:
        yield
    finally:
        new = sys.modules.keys() - before
        own = {name for name in new if "." not in name and _lies_in(folder, sys.modules[name])}
        for name in new:
            # In a checkout, crossflow itself may lie there, but it was loaded before.
            if name.partition(".")[0] in own or name == _module_name(code):
                del sys.modules[name]
        sys.path[:] = path
        sys.meta_path.remove(finder)


def _with_own_lines(error: BaseException, originals: dict[Path, Path]) -> str | None:
    """One line: the error, after the last place that it passed in each of the user's files."""
    file, places = next(iter(originals.values())), {}
    for frame in traceback.extract_tb(error.__traceback__):
        path = originals.get(Path(frame.filename), Path(frame.filename))
        if path.parent == file.parent or path in originals.values():
            places[path] = f"{path.name}, line {frame.lineno}, in {frame.name}: `{frame.line}`"
    if not places and isinstance(error, InputError):
        return None
    kind = "ValueError" if isinstance(error, InputError) else type(error).__name__
    cause = str(error) if isinstance(error, Stopped) else f"{kind}: {error}"
    return " ".join(f"{'; '.join(places.values()) or file.name}: {cause}".split())


@contextmanager
def own_code(code: Code) -> Iterator[None]:
    """Within it `imported` works, and whatever the user's code raises becomes an InputError of one line."""
    originals = {copy: original for copy, (original, _) in code.copies().items()}
    with chdir(Path.cwd()), _importing(code):
        try:
            yield
        except (Exception, SystemExit, Stopped) as error:
            words = _with_own_lines(error, originals)
            traceback.clear_frames(error.__traceback__)  # They may hold most of the memory.
            if words:
                raise InputError(words) from error
            raise


def imported(code: Code, label: str) -> Any:
    """The function that `label` names as file.py:name."""
    return getattr(import_module(_module_name(code)), label.rpartition(":")[2])
