"""Which graphs hold each element of a part, before the lists are packed."""

from typing import NamedTuple

from graphdb.util.arrays import Array

#: An element that more than one in this many graphs have becomes a bitmap. Higher is faster and larger.
BITMAP_FROM_ONE_IN = 32


class Postings(NamedTuple):
    entries: Array  # uint64, in the part's format, with no kind GAPS yet
    bitmaps: Array  # uint64[bitmaps * words]
    lists: Array  # uint16: each list's length, and then its graphs


def longest_list(graphs: int) -> int:
    return max(1, graphs // BITMAP_FROM_ONE_IN)
