"""The decorators that compile kernels with numba.

Importing this module imports numba, so modules that must start quickly import kernels late.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from graphdb.util.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _LinkedOnlyCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that only kernels call as far as LLVM code, and no further.

    numba optimises every function and makes machine code of it, and then does both again inside each caller.
    A kernel with helpers five deep would pay five times. Here that work is done once, in the kernel.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkedOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """numba's code generator, less the step that writes into the function's machine code, which has none."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, cached on disk, releasing the GIL."""
    return _callable_from_python(function, same_types_always=False)


def fixed_kernel(function: Function) -> Function:
    """The same, for a kernel whose arguments always have the types of the first call's.

    Later calls skip numba's look at those types, which takes microseconds for named tuples. Under bounds
    checks they do not skip it, and other types are an error.
    """
    return _callable_from_python(function, same_types_always=True)


def _callable_from_python(function: Function, *, same_types_always: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # numba raises when no cache folder is writable. The kernel then compiles in each process.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = KernelCache(function)

    run: Callable[..., Any]

    def first_call(*arguments: Any) -> Any:
        nonlocal run
        result = dispatcher(*arguments)
        (compiled,) = dispatcher.overloads.values()
        if not numba.config.BOUNDSCHECK:
            run = compiled.entry_point
        return result

    run = first_call if same_types_always else dispatcher

    @functools.wraps(dispatcher, updated=())
    def call(*arguments: Any) -> Any:
        try:
            return run(*arguments)
        except SystemError as error:
            # Ctrl-C during a kernel strikes while numba wraps the results, which disguises it.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise (cause or error) from None

    return cast(Function, call)


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes arrays."""
    return _internal(function, _nrt=True)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It makes no array, so it skips reference counting."""
    return _internal(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper that is always compiled into its caller. A call would copy each array of each named tuple."""
    return _internal(function, _nrt=False, forceinline=True)


def _internal(function: Function, **options: bool) -> Function:
    compile_ = numba.njit(
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=_LinkedOnlyCompiler,
        **options,
    )
    dispatcher = compile_(function)
    # numba would compile another copy for each constant that a caller passes.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(types.unliteral, args)), keywords)
    return cast(Function, dispatcher)
