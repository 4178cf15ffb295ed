"""How kernels are compiled and cached, and the few machine operations that numba lacks.

Importing this module imports numba, so modules that must start quickly import kernels late.
"""

import contextlib
import functools
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("graphdb")
_KERNEL_FOLDERS = ("features", "sketch", "index", "streams", "matrix", "learning")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, cached on disk, releasing the GIL."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # numba raises when no cache folder is writable. The kernel then compiles in each process.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _KernelCache(function)

    @functools.wraps(dispatcher, updated=())
    def call(*arguments: Any) -> Any:
        try:
            return dispatcher(*arguments)
        except SystemError as error:
            # Ctrl-C during a kernel strikes while numba wraps the results, which disguises it.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise (cause or error) from None

    return cast(Function, call)


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes arrays."""
    return _internal(function)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It makes no array, so it skips reference counting."""
    return _internal(function, _nrt=False)


def _internal(function: Function, **options: bool) -> Function:
    compile_ = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    dispatcher = compile_(function)
    # numba would compile another copy for each constant that a caller passes.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(types.unliteral, args)), keywords)
    return cast(Function, dispatcher)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, made safe against edits to a callee's file and against unusable cache files."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _source_checksum()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = None
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@functools.cache
def _source_checksum() -> int:
    here = Path(__file__)
    sources = [path for folder in _KERNEL_FOLDERS for path in sorted((here.parent / folder).rglob("*.py"))]
    return zlib.crc32(b"".join(path.read_bytes() for path in [here, *sources]))


@functools.cache
def _announce_compiling() -> None:
    _log.info("compiling kernels for this machine; this takes some seconds, and later runs skip it")


def _array_at(_context: Any, address: Any, length: Any, scalar: Any) -> Any:
    array_type = types.Array(scalar.instance_type, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        width = context.get_constant(types.intp, array_type.dtype.bitwidth // 8)
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[args[1]], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return array_type(types.int64, types.int64, scalar), generate


def _prefetch(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        int32 = ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        read, keep_in_all_caches, data = int32(0), int32(3), int32(1)
        builder.call(function, [builder.inttoptr(args[0], cgutils.voidptr_t), read, keep_in_all_caches, data])
        return context.get_dummy_value()

    return types.void(types.int64), generate


def _word_at(_context: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.IntType(64).as_pointer()), align=1)

    return types.int64(types.int64), generate


def _count_ones(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


def _trailing_zeros(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


#: The array at an address, given its length and type. `numba.carray` needs reference counting.
array_at: Callable[[int, int, Any], Any] = intrinsic(_array_at)
#: The int64 at an address, which need not be aligned.
word_at: Callable[[Any], int] = intrinsic(_word_at)
#: The number of set bits of a uint64.
count_ones: Callable[[Any], int] = intrinsic(_count_ones)
#: Start loading the cache line at an address.
prefetch: Callable[[Any], None] = intrinsic(_prefetch)
#: The position of the lowest set bit of a uint64.
trailing_zeros: Callable[[Any], int] = intrinsic(_trailing_zeros)
