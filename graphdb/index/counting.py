"""Count how many of a query's postings hold each graph or group, in one uint16 counter each.

Bitmaps are counted 512 bits at once, in *bit planes*: plane p holds bit p of every count. numba cannot
vectorise these loops itself, so they are written as LLVM vectors, which compile for any processor.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from graphdb.compiling.intrinsics import address, emit_prefetch, empty, word_at, zeros
from graphdb.compiling.jit import allocating, helper
from graphdb.index.postings import LONG_GAP, MOST_GRAPHS, VECTOR_BITS, VECTOR_BYTES
from graphdb.util.arrays import Array

#: Bitmaps are added for this many vectors at a time, so that the planes stay in the fastest cache.
VECTORS_PER_TILE = 8

PLANES = 8
BITMAPS_PER_ADD = 16
#: The planes must be emptied before they have taken more bitmaps than this, or the counts would overflow.
MOST_BITMAPS = ((1 << PLANES) - 1) // BITMAPS_PER_ADD * BITMAPS_PER_ADD
#: The planes of one vector lie end to end.
PLANES_BYTES = PLANES * VECTOR_BYTES

_INT64 = ir.IntType(64)
_VECTOR = ir.VectorType(_INT64, VECTOR_BYTES // 8)
_FLAGS, _BYTES, _COUNTERS = (ir.VectorType(ir.IntType(bits), 64) for bits in (1, 8, 16))


class BitmapSum(NamedTuple):
    bitmaps: Array  # int64: the addresses of the bitmaps to add, with room for padding
    planes: Array  # uint8: those of a tile, and then a bitmap of zeros
    tile: Array  # int64[VECTORS_PER_TILE]: the numbers of the vectors to add


@allocating
def make_sum(most_bitmaps: int) -> BitmapSum:
    return BitmapSum(
        empty(most_bitmaps + 2 * BITMAPS_PER_ADD, np.int64),
        zeros(VECTORS_PER_TILE * PLANES_BYTES + MOST_GRAPHS // 8, np.uint8),
        empty(VECTORS_PER_TILE, np.int64),
    )


@helper
def add_gaps(gaps: Array, counters: Array) -> None:
    """Add 1 to each counter that a uint8 list of gaps names. Damage may reach any of MOST_GRAPHS."""
    number = np.uint16(0)
    for i in range(len(gaps)):
        number = np.uint16(number + gaps[i])
        counters[number] += np.uint16(gaps[i] != LONG_GAP)


@helper
def add_numbers(start: int, count: int, counters: Array) -> None:
    """The same for the uint16 numbers at an address, which need not be aligned."""
    for i in range(count):
        counters[np.uint16(word_at(start + 2 * i))] += np.uint16(1)


@helper
def add_tile(work: BitmapSum, bitmaps: int, vectors: int, counters: Array) -> None:
    """Add the first so many bitmaps to the counters of the tile's first so many vectors."""
    planes, tile = address(work.planes), work.tile
    for padding in range(bitmaps, bitmaps + 2 * BITMAPS_PER_ADD):
        work.bitmaps[padding] = planes + VECTORS_PER_TILE * PLANES_BYTES
    for first in range(0, bitmaps, MOST_BITMAPS):
        for byte in range(vectors * PLANES_BYTES):
            work.planes[np.uint64(byte)] = 0
        for batch in range(first, min(first + MOST_BITMAPS, bitmaps), BITMAPS_PER_ADD):
            for i in range(vectors):
                add_sixteen(
                    address(work.bitmaps) + 8 * batch, tile[i] * VECTOR_BYTES, planes + i * PLANES_BYTES
                )
        for i in range(vectors):
            own = address(counters) + 2 * tile[i] * VECTOR_BITS
            for word in range(VECTOR_BYTES // 8):
                add_to_counters(planes + i * PLANES_BYTES + 8 * word, own + 2 * 64 * word)


@helper
def add_bitmaps(work: BitmapSum, bitmaps: int, bits: int, counters: Array) -> None:
    """Add the first so many bitmaps, of so many bits each, to the counters."""
    vectors = (bits + VECTOR_BITS - 1) // VECTOR_BITS
    for first in range(0, vectors, VECTORS_PER_TILE):
        for i in range(VECTORS_PER_TILE):
            work.tile[i] = first + i
        add_tile(work, bitmaps, min(vectors - first, VECTORS_PER_TILE), counters)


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
#: Add the counts of 64 bits to their uint16 counters. It takes the addresses of their word in plane 0
#: and of the counters.
add_to_counters: Callable[[int, int], None] = intrinsic(_add_to_counters)
#: uint64: a bit for each of the 64 uint16 counters at an address that is at least some number below 65,536.
at_least: Callable[[int, int], Any] = intrinsic(_at_least)
