"""`np.empty` and `np.zeros` for the kernels of a first load and search.

numba compiles its own versions anew for each type and shape, which adds seconds to a user's first run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from graphdb.util.intrinsics import CACHE_LINE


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
