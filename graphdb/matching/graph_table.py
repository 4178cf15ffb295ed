"""How the matching kernels see graphs: a table of addresses, with a row for each block of them.

So they read stored graphs in the map, however narrow their numbers are. A slot is as in `index/tables.py`.
"""

from graphdb.index.tables import address_of
from graphdb.util.arrays import Array

# Each of the first four is three columns: an array's address, the bytes of an item, and the items.
NODE_OFFSETS, NODES, EDGE_OFFSETS, EDGES = 0, 3, 6, 9
GRAPHS, DIRECTED, LABEL_HASHES, LABEL_COUNT = range(12, 16)
# Then the addresses of what a survey has found.
SIZES, SUMMARIES = 16, 17
# Then the address of the block's walk screen, and the vertices on its longest walks, or 0 if it has none.
SCREEN, SCREEN_LENGTH = 18, 19
COLUMNS = 20

#: The bytes of a graph's summary; the counters of a block's vertex labels; and the bits of a walk screen.
SUMMARY_BYTES, FREQUENCIES, SCREEN_BITS = 64, 256, 512


def table_row(arrays: tuple[Array, ...], label_hashes: Array) -> list[int]:
    """For the fields of GraphArrays, of any integer types. The caller keeps them alive."""
    *numbers, directed = arrays
    columns = [number for array in numbers for number in (address_of(array), array.itemsize, array.size)]
    columns += len(directed), address_of(directed), address_of(label_hashes), len(label_hashes)
    return columns + [0] * (COLUMNS - SIZES)
