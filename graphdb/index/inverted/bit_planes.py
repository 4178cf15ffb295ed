"""Count, for 512 graphs at once, how many of some bitmaps each is in.

The counts are kept as *bit planes*: plane p holds bit p of every graph's count. numba cannot vectorise
these loops itself, so they are written as LLVM vectors, which compile for any processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from graphdb.index.inverted.part_format import VECTOR_BYTES
from graphdb.util.intrinsics import emit_prefetch

PLANES = 8
BITMAPS_PER_ADD = 16
#: The planes must be emptied before they have taken more bitmaps than this, or the counts would overflow.
MOST_BITMAPS = ((1 << PLANES) - 1) // BITMAPS_PER_ADD * BITMAPS_PER_ADD
#: The planes of one vector of graphs lie end to end.
PLANES_BYTES = PLANES * VECTOR_BYTES

_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(_INT64, VECTOR_BYTES // 8)
_FLAGS, _BYTES, _COUNTERS = (ir.VectorType(ir.IntType(bits), 64) for bits in (1, 8, 16))


def _pointer(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    return builder.inttoptr(builder.add(address, _INT64(offset)), kind.as_pointer())


def _carry_save_add(builder: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The low bits and the carries of a + b + c, for each bit position."""
    a_or_b_alone = builder.xor(a, b)
    return builder.xor(a_or_b_alone, c), builder.or_(builder.and_(a, b), builder.and_(a_or_b_alone, c))


def _add_sixteen(_context: Any, _addresses: Any, _offset: Any, _planes: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        addresses, offset, planes = args
        addends = []
        for bitmap in range(BITMAPS_PER_ADD):
            address = builder.load(_pointer(builder, addresses, 8 * bitmap, _INT64))
            addends.append(builder.load(_pointer(builder, builder.add(address, offset), 0, _VECTOR), align=1))
            following = builder.load(_pointer(builder, addresses, 8 * (bitmap + BITMAPS_PER_ADD), _INT64))
            emit_prefetch(builder, builder.add(following, offset))
        # Each plane takes in the addends two at a time, and passes half as many carries up (Harley and Seal).
        for number in range(PLANES):
            place = _pointer(builder, planes, number * VECTOR_BYTES, _VECTOR)
            plane, carries = builder.load(place, align=1), []
            if len(addends) == 1:
                addends.append(_VECTOR(None))
            for first, second in zip(addends[::2], addends[1::2]):
                plane, carry = _carry_save_add(builder, plane, first, second)
                carries.append(carry)
            builder.store(plane, place, align=1)
            addends = carries
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


def _add_to_counters(_context: Any, _planes: Any, _counters: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        planes, counters = args
        counts = _BYTES(None)
        for number in range(PLANES):
            word = builder.load(_pointer(builder, planes, number * VECTOR_BYTES, _INT64))
            with_bit = builder.add(counts, _BYTES([1 << number] * 64))
            counts = builder.select(builder.bitcast(word, _FLAGS), with_bit, counts)
        place = _pointer(builder, counters, 0, _COUNTERS)
        builder.store(
            builder.add(builder.load(place, align=2), builder.zext(counts, _COUNTERS)), place, align=2
        )
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


def _at_least(_context: Any, _counters: Any, _least: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        counters = builder.load(_pointer(builder, args[0], 0, _COUNTERS), align=2)
        in_first_lane = builder.insert_element(
            _COUNTERS(None), builder.trunc(args[1], _COUNTERS.element), _INT64(0)
        )
        in_every_lane = builder.shuffle_vector(
            in_first_lane, in_first_lane, ir.VectorType(ir.IntType(32), 64)(None)
        )
        return builder.bitcast(builder.icmp_unsigned(">=", counters, in_every_lane), _INT64)

    return types.uint64(types.int64, types.int64), generate


#: Add one vector of each of 16 bitmaps to its planes. It takes the address of the 16 bitmaps' addresses,
#: the vector's offset in each bitmap, and the address of the planes. It prefetches for the 16 that follow.
add_sixteen: Callable[[int, int, int], None] = intrinsic(_add_sixteen)
#: Add the counts of 64 graphs to their uint16 counters. It takes the addresses of their word in plane 0
#: and of the counters.
add_to_counters: Callable[[int, int], None] = intrinsic(_add_to_counters)
#: uint64: a bit for each of the 64 uint16 counters at an address that is at least some number below 65,536.
at_least: Callable[[int, int], Any] = intrinsic(_at_least)
