"""Spares numba the work that kernels do not need, which is half of the time that it takes to compile them.

By itself it optimises each helper three times, makes machine code of it, and then does both again in every
function that calls it. Here a helper is only translated, and the kernel that holds it is optimised once.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import Any

from numba import types
from numba.core import caching, codegen, compiler, config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

# Kernels have no `with`, closures, comprehensions or array expressions, and LLVM does their inlining.
_UNUSED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "nopython_rewrites",
}


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel's code, which is optimised once, when it is whole."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """A helper's code, which is neither optimised nor made into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(compiler.Compiler):
    """numba's compiler, without the passes that no kernel needs."""

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class KernelCache(caching.FunctionCache):
    def load_overload(self, signature: Any, target: Any) -> Any:
        """numba would first import all that compiling needs, SciPy included: a third of a job's start."""
        return self._load_overload(signature, target)


_resolve_anew = cpu_target.typing_context.resolve_function_type
_resolve_once = cache(lambda function, argument_types: _resolve_anew(function, argument_types, {}))


def _resolve(function: Any, arguments: Any, keywords: Any) -> Any:
    if keywords or not all(isinstance(argument, types.Type) for argument in arguments):
        return _resolve_anew(function, arguments, keywords)
    return _resolve_once(function, tuple(arguments))


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Overrides NUMBA_DISABLE_JIT, which is for a user's own kernels. Ours cannot run as plain Python."""
    setting, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = setting


@contextmanager
def quick_compiling() -> Iterator[None]:
    """Types each kind of call once, where numba would try dozens of meanings for every `&` anew.

    It also pauses the garbage collector, which would go through millions of objects again and again.
    """
    overrides = vars(cpu_target.typing_context)
    with global_compiler_lock, jit_enabled(), ExitStack() as undo:
        if "resolve_function_type" not in overrides:
            undo.callback(overrides.pop, "resolve_function_type")
            overrides["resolve_function_type"] = _resolve
        if gc.isenabled():
            undo.callback(gc.enable)
            gc.disable()
        yield


@cache
def _translated(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.error_model, flags.nrt = "numpy", False
    library = _HelperLibrary(target.codegen(), function.__name__)
    return _Compiler(target.typing_context, target, library, argument_types, None, flags, {}).compile_extra(
        function
    )


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into the body of each kernel that calls it. Only kernels may call it."""

    @wraps(function)
    def signature_for(*argument_types: Any) -> Any:
        return _translated(function, argument_types).signature

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        helper = _translated(function, signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, helper.signature, arguments)

    type_callable(function)(lambda _context: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(emit)
    return function
