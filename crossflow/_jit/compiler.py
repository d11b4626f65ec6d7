"""Compiles kernels with numba, into a cache that many jobs and machines can share.

The cache has a folder for each module, CPU type and state of the sources. numba alone would write beside
the sources, which may be read-only, and would miss an edit to a kernel that another file calls.
"""

import atexit
import fcntl
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from .kernel_struct import KernelStruct
from .numba_patches import KernelCache, KernelCompiler, jit_enabled, quick_compiling
from .numba_patches import inlined as inlined

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_lock_is_held = False


@cache
def _imported_files(module: Path) -> list[Path]:
    """The files that a module's relative imports name, such as `x.py` for `from . import x`."""
    files = []
    for dots, origin, names in _RELATIVE_IMPORT.findall(module.read_text("utf-8")):
        place = module.parents[len(dots) - 1].joinpath(*origin.split("."))
        for candidate in place, *(place / name for name in re.findall(r"\w+", names)):
            files.append(candidate / "__init__.py" if candidate.is_dir() else candidate.with_suffix(".py"))
    return [file for file in files if file.exists()]


def _sources(module: Path, found: set[Path]) -> set[Path]:
    """A module's file, and those that it reaches by relative imports."""
    found.add(module)
    for imported in _imported_files(module):
        if imported not in found:
            _sources(imported, found)
    return found


def _fingerprint(module: Path) -> str:
    facts = [(str(path), path.stat().st_mtime_ns) for path in sorted(_sources(module, set()))]
    cpu = numba.config.CPU_NAME, numba.config.CPU_FEATURES, llvm.get_host_cpu_features().flatten()
    everything = (
        facts,
        cpu,
        llvm.get_host_cpu_name(),
        numba.__version__,
        numba.config.BOUNDSCHECK,
        sys.version,
    )
    return f"{module.stem}-{hashlib.sha256(repr(everything).encode()).hexdigest()[:16]}"


def _usable(root: Path, folder: Path) -> bool:
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The cache holds code, so one that somebody else owns is not to be trusted.
        if root.stat().st_uid != os.getuid():
            return False
        folder.mkdir(exist_ok=True)
        # Some cluster file systems have no locks.
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.lockf(probe, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


@cache
def cache_folder(module: Path) -> Path:
    """The folder for a module's compiled kernels: the first candidate that can be written and locked."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path(os.environ.get("HOME", "/"), ".cache"))
    own_name, fingerprint = f"crossflow-{os.getuid()}", _fingerprint(module)
    roots = [home / "crossflow", Path(tempfile.gettempdir(), own_name)]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR, own_name))
    for root in roots:
        if _usable(root, root / fingerprint):
            return root / fingerprint
    private = tempfile.mkdtemp(prefix="crossflow-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@cache
def _explain_the_wait() -> None:
    """Say once that kernels are being compiled, in a terminal or a notebook. A log or a pipe gets nothing."""
    in_a_notebook = "ipykernel" in sys.modules
    if in_a_notebook or (sys.stderr and sys.stderr.isatty()):
        words = "crossflow is compiling for this CPU. That takes some seconds; later sessions reuse the code."
        print(words, file=sys.stdout if in_a_notebook else sys.stderr, flush=True)


@contextmanager
def _one_compiler_at_a_time(folder: Path, kernel_name: str) -> Iterator[None]:
    """The first job compiles while the others wait. Once it is done, nobody takes the lock again."""
    global _lock_is_held
    ready = folder / f"{hashlib.sha256(kernel_name.encode()).hexdigest()[:16]}.ready"
    if ready.exists():
        yield
        return
    if _lock_is_held:  # by the kernel that calls this one
        yield
        ready.touch()
        return
    _explain_the_wait()
    with (folder / "lock").open("w") as lock:
        with suppress(OSError):  # Only the private folder can lack locks, and it needs none.
            fcntl.lockf(lock, fcntl.LOCK_EX)
        _lock_is_held = True
        try:
            yield
            ready.touch()
        finally:
            _lock_is_held = False


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, so that its calls need no reference counting."""
    folder = cache_folder(Path(function.__code__.co_filename))
    with jit_enabled():
        dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher._cache = KernelCache(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with _one_compiler_at_a_time(folder, f"{function.__name__}{signature}"), quick_compiling():
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def bound(dispatcher: Any, *arguments: Any, open_ended: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A kernel with its first arguments given, for calls so short that checking their types would dominate.

    Nothing checks that the remaining arguments have the types of those in `open_ended`.
    """
    signature = tuple(map(numba.typeof, (*arguments, *open_ended)))
    if signature not in dispatcher.overloads:
        dispatcher.compile(signature)
    addresses = [int(argument) if isinstance(argument, KernelStruct) else argument for argument in arguments]
    call = partial(dispatcher.overloads[signature].entry_point, *addresses)
    vars(call)["kept_alive"] = arguments
    return call
