"""The decorators that mark kernels and their helpers.

Importing this module imports numba, so modules that must start quickly import kernels late.
"""

import contextlib
import functools
import logging
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from graphdb.compiling import machine_code
from graphdb.compiling.kernel_files import KernelFiles, writable_folder
from graphdb.compiling.pipeline import KernelCompiler
from graphdb.compiling.processors import Processor, this_processor
from graphdb.compiling.signatures import Signature, declared_types, fits

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NOTICE = (
    "graphdb is compiling kernels, which takes some seconds. Later runs skip it, "
    "and `gdb compile` does all of them at once"
)
#: Kernels that compile within this time of one another share a notice.
_SECONDS_BETWEEN_NOTICES = 10


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. It releases the GIL. Its annotations must give exact types."""
    return _callable_from_python(function, same_types_always=False)


def fixed_kernel(function: Function) -> Function:
    """The same, for a kernel whose arguments always have the types of the first call's.

    Later calls skip numba's look at those types, which takes microseconds for named tuples, unless bounds
    are checked.
    """
    return _callable_from_python(function, same_types_always=True)


def allocating(function: Function) -> Function:
    """Mark a function that only kernels call, and that makes arrays."""
    return cast(Function, _Helper(function, _nrt=True))


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It makes no array, so it skips reference counting."""
    return cast(Function, _Helper(function, _nrt=False))


def inlined(function: Function) -> Function:
    """A helper that is always compiled into its caller."""
    return cast(Function, _Helper(function, _nrt=False, forceinline=True))


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        chosen = _OPTIONS | options | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=chosen, pipeline_class=KernelCompiler)

    def get_call_template(self, arguments: Signature, keywords: Any) -> Any:
        # numba would compile another copy for each constant that a caller passes.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """Calls the machine code that fits its arguments, from a file if there is one.

    Arguments that do not fit the declared types get code of their own, which no wheel has.
    """

    _last_compiled = float("-inf")

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"nogil": True}, pipeline_class=KernelCompiler)
        self._files = KernelFiles(function.__module__, function.__name__)
        self._loaded: dict[Signature, Callable[..., Any]] = {}

    def lowered(self, signature: Signature | None = None) -> Any:
        """Its LLVM code, by default for the declared types."""
        with global_compiler_lock:
            return self._compiler.compile(signature or declared_types(self.py_func), None)

    def build(self, processor: Processor, signature: Signature | None = None) -> bytes:
        """The contents of its file."""
        with global_compiler_lock:
            return machine_code.build(self.lowered(signature), processor)

    def compile(self, given: Signature) -> Callable[..., Any]:
        """numba calls this when the arguments' types are new to it."""
        with global_compiler_lock:
            if given not in self._loaded:
                declared = declared_types(self.py_func)
                if given == declared:
                    self._loaded[given] = self._load(declared, undeclared="")
                elif len(given) == len(declared) and all(map(fits, given, declared)):
                    self._loaded[given] = self.compile(declared)
                else:
                    self._loaded[given] = self._load(given, undeclared=repr(given))
                self._insert([kind._code for kind in given], self._loaded[given], False)
            return self._loaded[given]

    def _load(self, signature: Signature, undeclared: str) -> Callable[..., Any]:
        found = self._files.find(undeclared)
        contents = found.contents if found else self._build_and_keep(signature, undeclared)
        return machine_code.load(contents, sys.modules[self._files.module], self.__name__)

    def _build_and_keep(self, signature: Signature, undeclared: str) -> bytes:
        if time.monotonic() - Kernel._last_compiled > _SECONDS_BETWEEN_NOTICES:
            # At this level, Python shows it even if the program has not set up logging.
            logging.getLogger("graphdb").warning(_NOTICE)
        contents = self.build(this_processor(), signature)
        Kernel._last_compiled = time.monotonic()
        if folder := writable_folder():
            with contextlib.suppress(OSError):
                self._files.write(folder, this_processor(), contents, undeclared)
        return contents


def _callable_from_python(function: Function, *, same_types_always: bool) -> Function:
    dispatcher = Kernel(function)
    run: Callable[..., Any]

    def first_call(*arguments: Any) -> Any:
        nonlocal run
        run = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return run(*arguments)

    run = first_call if same_types_always and not numba.config.BOUNDSCHECK else dispatcher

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
