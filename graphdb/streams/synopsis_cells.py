"""The two-dimensional synopsis of Aggarwal's "On Classification of Graph Streams", as arrays.

Edges are hashed to columns. Each row orders the graphs at random, and a cell holds the first graph in
that order to have an edge of the column, with its class. We take the largest hash to be first, so that
an empty cell is 0. The cell also has a tag, a few more bits of the edge's hash, by which an edge that
was never seen is told from the others in its column. An *item* is `column << TAG_BITS | tag`.
"""

import functools
import hashlib
from typing import Any, NamedTuple

import numpy as np

from graphdb.compiling.jit import kernel
from graphdb.streams.settings import CLASS_BITS, MOST_CLASSES, REGISTER_BITS, TAG_BITS, StreamSettings
from graphdb.util.arrays import Array, Int64Vector, UInt8Matrix, UInt32Vector, UInt64Matrix, UInt64Vector

TAG_MASK = np.uint64((1 << TAG_BITS) - 1)
_GRAPH_MASK = np.uint64(0xFFFFFFFF << 32)


class HashedRows(NamedTuple):
    graphs: Array  # uint64[rows]
    edges: Array  # uint64[rows]
    classes: Array  # uint32[rows]: positions in `class_values`
    class_values: list[Any]  # None stands for no class


def items_of(edges: Array, settings: StreamSettings) -> Array:
    """uint64[edges], from their uint64 hashes."""
    return edges if settings.columns is None else edges % np.uint64(settings.columns << TAG_BITS)


def tags_of(cells: Array) -> Array:
    return cells >> np.uint64(CLASS_BITS) & TAG_MASK


def classes_of(cells: Array) -> Array:
    return cells & np.uint64(MOST_CLASSES)


def graphs_of(cells: Array) -> Array:
    return cells >> np.uint64(32)


@functools.lru_cache(maxsize=8)
def row_multipliers(rows: int) -> Array:
    """uint64[2, rows]: odd 32-bit multipliers, and their inverses modulo 2^32.

    A graph's hash in a row is its 32-bit id times the row's multiplier, so a cell gives the id back.
    """
    forward = np.frombuffer(hashlib.shake_128(b"graphdb synopsis").digest(4 * rows), "<u4") | 1
    return np.array([forward, [pow(number, -1, 1 << 32) for number in forward.tolist()]], np.uint64)


def with_graph_ids(cells: Array) -> Array:
    """uint64[columns, rows] cells with ids in place of hashes, so that a graph is the same in every row."""
    return (cells & _GRAPH_MASK) * row_multipliers(cells.shape[1])[1] | cells & ~_GRAPH_MASK  # type: ignore[no-any-return]


def renumber_classes(cells: Array, numbers: Array) -> Array:
    """The cells with class c replaced by numbers[c]. Class 0, which is no class, must stay 0."""
    return cells & ~np.uint64(MOST_CLASSES) | numbers.astype(np.uint64)[classes_of(cells)]


@kernel
def update(
    table: UInt64Matrix,
    multipliers: UInt64Vector,
    columns: Int64Vector,
    items: UInt64Vector,
    graphs: UInt64Vector,
    classes: UInt32Vector,
) -> None:
    """Take rows of a stream into uint64[columns, rows] `table`: Figure 2 of the paper.

    `columns` is int64 positions in the table, `items` and `graphs` are uint64, `classes` uint32.
    """
    for i in range(len(columns)):
        cells, graph = table[columns[i]], graphs[i] & _GRAPH_MASK
        payload = (items[i] & TAG_MASK) << np.uint64(CLASS_BITS) | np.uint64(classes[i])
        for row in range(len(cells)):
            cells[row] = max(cells[row], multipliers[row] * graph | payload)


@kernel
def count_graphs(registers: UInt8Matrix, graphs: UInt64Vector, classes: UInt32Vector) -> None:
    """Take uint64 graph hashes into the HyperLogLog of their class: uint8[classes, registers]."""
    for i in range(len(graphs)):
        rest, rank = graphs[i] >> np.uint64(REGISTER_BITS), 1
        while rank < 64 - REGISTER_BITS and not rest & np.uint64(1):
            rest, rank = rest >> np.uint64(1), rank + 1
        register = graphs[i] & np.uint64((1 << REGISTER_BITS) - 1)
        registers[classes[i], register] = max(registers[classes[i], register], rank)


def coherence(items: Array, columns: Array) -> float:
    """The share of rows in which one graph is first for every item: Observation 2 of the paper.

    `columns` is uint64[items, rows], each item's column. An item that holds no cell gives 0.
    """
    if not ((tags_of(columns) == (items & TAG_MASK)[:, None]) & (columns != 0)).any(axis=1).all():
        return 0.0
    graphs = graphs_of(columns)
    return float((graphs == graphs[0]).all(axis=0).mean())
