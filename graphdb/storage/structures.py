"""What the matching kernels need of the stored graphs. It is worked out when a process first asks."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import NO_LABEL, label_hashes
from graphdb.index.tables import BLOCK_ROWS, address_of
from graphdb.matching import graph_table
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.values import unpack
from graphdb.storage.searchable import Searchable
from graphdb.util.arrays import Array, lengths_of
from graphdb.util.imports import LazyModule
from graphdb.util.parallel import ordered_map

if TYPE_CHECKING:
    from graphdb.index import hit_encoding
else:
    hit_encoding = LazyModule("graphdb.index.hit_encoding")

# In a SMILES: a hydrogen that is an atom of its own, or any atom that is given by its number.
_HYDROGEN_ATOM = re.compile(rb"\[\d*(?:H[^a-z]|#)")

# From this many graphs a block on, it is quicker to take them out together.
_WORTH_TAKING_TOGETHER = 6


class Survey(NamedTuple):
    """Of one block."""

    row: list[int]
    sizes: Array
    #: bool[rows]: its paths may lack some of a subgraph's, because of parallel edges or the work budget.
    has_other_paths: Array
    frequencies: Array
    has_edge_labels: bool
    #: The values of `directed` among the graphs with edges.
    directions: frozenset[bool]
    kept_alive: tuple[Array, ...]

    @classmethod
    def of(cls, block: Block) -> Self:
        from graphdb.matching.summaries import survey

        arrays, hashes = block.structure(), label_hashes(block.vocabulary or [None])
        row = graph_table.table_row(arrays, hashes)
        sizes, summaries, has_parallel, frequencies = survey(np.array(row))
        row[graph_table.SIZES], row[graph_table.SUMMARIES] = address_of(sizes), address_of(summaries)
        is_labelled = hashes != NO_LABEL
        return cls(
            row,
            sizes,
            has_parallel | (block.sketches.cut_to != 0),
            frequencies,
            bool(is_labelled.take(arrays.edges[:, 2], mode="clip").any()),
            frozenset((arrays.directed[lengths_of(arrays.edge_offsets) > 0] != 0).tolist()),
            (hashes, summaries),
        )


class Structures:
    """The table of all blocks, and what their surveys add up to. It keeps alive what the table points to."""

    def __init__(self, searchable: Searchable) -> None:
        self.blocks = blocks = searchable.blocks
        self.index = searchable.tables
        new = [block for block in blocks if block.survey is None]
        for block, survey in zip(new, list(ordered_map(Survey.of, new))):
            block.survey = survey
        surveys: list[Survey] = [block.survey for block in blocks]
        self._surveys = surveys
        self.table = np.array([survey.row for survey in surveys], np.int64).reshape(-1, graph_table.COLUMNS)
        self.has_other_paths = _bitmap([survey.has_other_paths for survey in surveys])
        self.frequencies: Array = sum(survey.frequencies for survey in surveys)  # type: ignore[assignment]
        self.has_edge_labels = any(survey.has_edge_labels for survey in surveys)
        self.directions = frozenset[bool]().union(*(survey.directions for survey in surveys))
        self._with_hydrogens: Array | None = None

    def keys_and_metadata(self, slots: Array) -> tuple[list[str], list[dict[str, Any]]]:
        return unpack(hit_encoding.keys_and_metadata(self.index.blocks, slots).data)  # type: ignore[no-any-return]

    def sizes(self, slots: Array) -> Array:
        """int64[slots, 2]: the vertices and edges of some graphs."""
        places = (divmod(slot, BLOCK_ROWS) for slot in slots.tolist())
        return np.array([self._surveys[block].sizes[row] for block, row in places], np.int64).reshape(-1, 2)

    def graph(self, slot: int) -> Graph:
        return self.blocks[slot // BLOCK_ROWS].graph(slot % BLOCK_ROWS)

    def graphs(self, slots: Array) -> GraphBatch:
        """One or more whole graphs, in the order given."""
        if len(slots) < _WORTH_TAKING_TOGETHER * len(blocks := np.unique(slots // BLOCK_ROWS)):
            return GraphBatch.from_graphs(map(self.graph, slots.tolist()))
        ascending = np.sort(slots)
        rows = np.split(ascending % BLOCK_ROWS, np.searchsorted(ascending, blocks[1:] * BLOCK_ROWS))
        parts = [(self.blocks[block], own) for block, own in zip(blocks.tolist(), rows)]
        joined = batch.concatenate([block.some_graphs(own, with_extras=True) for block, own in parts])
        return batch.take(joined, np.searchsorted(ascending, slots))

    @property
    def with_hydrogen_atoms(self) -> Array:
        """A bitmap of the molecules that may have atoms which their graphs lack."""
        if self._with_hydrogens is None:
            self._with_hydrogens = _bitmap([block.extras_with(_HYDROGEN_ATOM) for block in self.blocks])
        return self._with_hydrogens


def _bitmap(flags: list[Array]) -> Array:
    """uint64 over slots, from bool[rows] for each block."""
    bits = np.zeros((len(flags), BLOCK_ROWS // 8), np.uint8)
    for own, rows in zip(bits, flags):
        own[: (len(rows) + 7) // 8] = np.packbits(rows, bitorder="little")
    return bits.ravel().view(np.uint64)
