"""A screen for containment that does not depend on a database's features: short paths, folded to bits.

Format 3 keeps it in each block, unless the features screen as well. It has a bitmap of the block's graphs for
each bit, so a pattern reads only the bitmaps of its own paths. It belongs to the on-disk format.
"""

import numpy as np

from graphdb.compiling.intrinsics import array_at, empty, int64, zeros
from graphdb.compiling.jit import fixed_kernel, kernel
from graphdb.features.simple_paths import path_ids
from graphdb.graphs.batch import HashedGraphs
from graphdb.index.candidates import place_of_copy
from graphdb.index.tables import BLOCK_WORDS
from graphdb.matching import graph_table
from graphdb.matching.graph_table import SCREEN_BITS
from graphdb.sketch.settings import Settings
from graphdb.util.arrays import Array, Int64Matrix, Int64Vector, UInt32Vector, UInt64Matrix, UInt64Vector

#: The most vertices on a path. A block of larger or denser graphs takes shorter paths.
_LONGEST = 6
# More paths than the first would fill the bits. A graph with more than the second passes every screen.
_USUAL_PATHS, _MOST_PATHS = 512, 4096
_SAMPLED_GRAPHS = 32


def is_needed(settings: Settings) -> bool:
    """False if the features are themselves paths that screen at least as well."""
    return not (settings.features_screen and settings.spec.kind == "paths" and settings.spec.size >= _LONGEST)


def screen_of(graphs: HashedGraphs) -> tuple[int, Array]:
    """The vertices on the longest paths, and uint64[SCREEN_BITS, words]: the graphs that have each bit."""
    count, done = len(graphs.directed), 0
    sample = HashedGraphs(*graphs[:4], graphs.directed[:_SAMPLED_GRAPHS], graphs.label_hashes)
    cut_to = path_ids(sample, 0, _LONGEST, True, _USUAL_PATHS)[2]
    longest = int(np.sort(np.where(cut_to, cut_to, _LONGEST))[len(cut_to) // 2])
    bitmaps = np.zeros((SCREEN_BITS, -(-count // 64)), np.uint64)
    while done < count:
        offsets, ids, cut_to = path_ids(graphs, done, longest, True, _MOST_PATHS)
        _set_bits(offsets, ids, done, bitmaps)
        for graph in (done + np.flatnonzero(cut_to)).tolist():
            bitmaps[:, graph // 64] |= np.uint64(1 << graph % 64)
        done += len(cut_to)
    return longest, bitmaps


@kernel
def _set_bits(offsets: Int64Vector, ids: UInt32Vector, first_graph: int, bitmaps: UInt64Matrix) -> None:
    for number in range(len(offsets) - 1):
        graph = np.uint64(first_graph + number)
        for i in range(np.uint64(offsets[number]), np.uint64(offsets[number + 1])):
            bit = place_of_copy(ids[i], 0, SCREEN_BITS)
            bitmaps[bit, graph >> np.uint64(6)] |= np.uint64(1) << (graph & np.uint64(63))


def passing(pattern: HashedGraphs, table: Array, lengths: frozenset[int]) -> Array:
    """uint64 over slots: the graphs that may have all the paths of one graph, which has all its labels.

    `lengths` are those of the blocks' screens. A graph with parallel edges may be missing.
    """
    result = np.full(len(table) * BLOCK_WORDS, ~np.uint64(0))
    for longest in lengths:
        _intersect(path_ids(pattern, 0, longest, True, _MOST_PATHS)[1], longest, table, result)
    return result


@fixed_kernel
def _intersect(ids: UInt32Vector, longest: int, table: Int64Matrix, result: UInt64Vector) -> None:
    """Clear the slots of the graphs that lack a path's bit, in the blocks whose paths are this long."""
    is_listed, bits, count = zeros(SCREEN_BITS, np.uint8), empty(SCREEN_BITS + 1, np.int64), 0
    # The longer paths come last, and are rarer.
    for i in range(len(ids) - 1, -1, -1):
        bits[count] = bit = int64(place_of_copy(ids[i], 0, SCREEN_BITS))
        count, is_listed[bit] = count + 1 - int64(is_listed[bit]), 1
    for block in range(len(table)):
        if table[block, graph_table.SCREEN_LENGTH] != longest:
            continue
        words = (table[block, graph_table.GRAPHS] + 63) // 64
        left = result[block * BLOCK_WORDS : block * BLOCK_WORDS + words]
        for bit in bits[:count]:
            bitmap = array_at(table[block, graph_table.SCREEN] + 8 * words * bit, words, np.uint64)
            anything = np.uint64(0)
            for word in range(np.uint64(words)):
                left[word] &= bitmap[word]
                anything |= left[word]
            if not anything:
                break
