"""What kernels need and numba lacks or compiles slowly: machine operations, and plain allocation.

numba compiles `np.empty` and `np.zeros` anew for each type and shape, which adds seconds to a first run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

CACHE_LINE = 64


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


def _matrix_at(_context: Any, address: Any, shape: Any, scalar: Any) -> Any:
    array_type = types.Array(scalar.instance_type, len(shape), "C")

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array, lengths = (
            context.make_array(array_type)(context, builder),
            cgutils.unpack_tuple(builder, args[1]),
        )
        strides = [context.get_constant(types.intp, array_type.dtype.bitwidth // 8)]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return array_type(types.int64, types.UniTuple(types.int64, len(shape)), scalar), generate


def _address(_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, args[0]).data, ir.IntType(64))

    return types.int64(array), generate


def emit_prefetch(builder: Any, address: Any) -> None:
    int32 = ir.IntType(32)
    prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    read, keep_in_all_caches, data = int32(0), int32(3), int32(1)
    builder.call(function, [builder.inttoptr(address, cgutils.voidptr_t), read, keep_in_all_caches, data])


def _prefetch(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        emit_prefetch(builder, args[0])
        return context.get_dummy_value()

    return types.void(types.int64), generate


def _word_at(_context: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.IntType(64).as_pointer()), align=1)

    return types.int64(types.int64), generate


def _is_raised(_context: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value = builder.load_atomic(context.make_array(flag)(context, builder, args[0]).data, "monotonic", 8)
        return builder.icmp_signed("!=", value, value.type(0))

    return types.boolean(flag), generate


def _count_ones(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


def _common_bits(_context: Any, first: Any, second: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        line = ir.IntType(8 * CACHE_LINE)
        one, other = (builder.load(builder.inttoptr(at, line.as_pointer()), align=1) for at in args)
        return builder.trunc(builder.ctpop(builder.and_(one, other)), ir.IntType(64))

    return types.int64(types.int64, types.int64), generate


def _trailing_zeros(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


#: The array at an address, given its length and type. `numba.carray` needs reference counting.
array_at: Callable[[int, int, Any], Any] = intrinsic(_array_at)
#: The same with a shape in place of the length.
matrix_at: Callable[[int, tuple[int, ...], Any], Any] = intrinsic(_matrix_at)
#: The int64 at an address, which need not be aligned.
word_at: Callable[[Any], int] = intrinsic(_word_at)
#: The number of set bits of a uint64.
count_ones: Callable[[Any], int] = intrinsic(_count_ones)
#: The number of bits that are set in the 64 bytes at both of two addresses.
common_bits: Callable[[int, int], int] = intrinsic(_common_bits)
#: Start loading the cache line at an address.
prefetch: Callable[[Any], None] = intrinsic(_prefetch)
#: The position of the lowest set bit of a uint64.
trailing_zeros: Callable[[Any], int] = intrinsic(_trailing_zeros)
#: Where an array's data starts. It does not keep the array alive.
address: Callable[[Any], int] = intrinsic(_address)
#: Whether an int64[1] is not 0, read anew each time, since another thread may set it.
is_raised: Callable[[Any], bool] = intrinsic(_is_raised)
#: `np.int64`, typed as what it is inside a kernel. numba compiles a helper again for each other type of
#: integer.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def _allocator(zeroed: bool) -> Any:
    def allocate(_context: Any, shape: Any, scalar: Any) -> Any:
        element = scalar.dtype if isinstance(scalar, types.DType) else scalar.instance_type
        length_types = list(shape) if isinstance(shape, types.BaseTuple) else [shape]
        array_type = types.Array(element, len(length_types), "C")

        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            given = cgutils.unpack_tuple(builder, args[0]) if isinstance(shape, types.BaseTuple) else args[:1]
            lengths = [context.cast(builder, one, kind, types.intp) for one, kind in zip(given, length_types)]
            item_bytes = context.get_constant(
                types.intp, context.get_abi_sizeof(context.get_data_type(element))
            )
            strides: list[Any] = []
            size = item_bytes
            for length in reversed(lengths):
                strides.insert(0, size)
                size = builder.mul(size, length)
            memory = context.nrt.meminfo_alloc_aligned(builder, size, CACHE_LINE)
            data = context.nrt.meminfo_data(builder, memory)
            if zeroed:
                cgutils.memset(builder, data, size, 0)
            array = context.make_array(array_type)(context, builder)
            data = builder.bitcast(data, array.data.type)
            context.populate_array(
                array, data=data, shape=lengths, strides=strides, itemsize=item_bytes, meminfo=memory
            )
            return array._getvalue()

        return array_type(shape, scalar), generate

    return intrinsic(allocate)


#: Each takes a length or a shape, and a type. The array starts on a cache line.
empty: Callable[[Any, Any], np.ndarray[Any, Any]] = _allocator(zeroed=False)
zeros: Callable[[Any, Any], np.ndarray[Any, Any]] = _allocator(zeroed=True)
