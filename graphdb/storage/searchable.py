"""Turn one state's blocks and indexes into the tables of addresses that the kernels search and match by."""

import re
from collections.abc import Hashable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import label_hashes
from graphdb.index import tables
from graphdb.index.tables import BLOCK_ROWS, IndexView, Selection, address_of
from graphdb.matching import graph_table
from graphdb.storage.encoding import keys
from graphdb.storage.encoding.block import Block
from graphdb.storage.encoding.values import unpack
from graphdb.storage.indexes import INDEXES, IndexRow, SegmentIndex
from graphdb.storage.layout import Run
from graphdb.storage.state import StoredState
from graphdb.util.arrays import Array
from graphdb.util.imports import LazyModule
from graphdb.util.parallel import ordered_map

_NO_PARTS = np.empty((0, tables.BANDS), np.int64)
_GRAPHS_WORTH_FOLDING = 1024
# The least of these that gives four bits to a feature.
_FOLDED_WORDS = (8, 16, 32, 64, 128)

if TYPE_CHECKING:
    from graphdb.index import hit_encoding
else:
    hit_encoding = LazyModule("graphdb.index.hit_encoding")

# In a SMILES: a hydrogen that is an atom of its own, or any atom that is given by its number.
_HYDROGEN_ATOM = re.compile(rb"\[\d*(?:H[^a-z]|#)")

# From this many graphs a block on, it is quicker to take them out together.
_WORTH_TAKING_TOGETHER = 6


def digest_tables_id(segment: Run) -> Hashable:
    return "digest tables", segment.id


class Searchable:
    """The tables, the graphs that are not deleted, and everything that the addresses point into."""

    def __init__(self, state: StoredState) -> None:
        layout, blocks = state.layout, {block_id: state.block(block_id) for block_id in state.block_ids()}
        if not blocks.keys() >= {run.first_block for run in layout.runs} | {part[0] for part in layout.parts}:
            raise state.damaged("a block is missing")
        self.blocks, codebook = list(blocks.values()), state.codebook()
        for block in self.blocks:
            block.use(codebook)
        #: Each block's row in the table, by its id.
        self.rank = rank = {block_id: index for index, block_id in enumerate(blocks)}
        #: The ids under which its blocks and indexes are cached.
        self.cached_ids: set[Hashable] = {
            *blocks,
            *state.keys_from(keys.METADATA, keys.METADATA),
            state.codebook_id,
            *map(digest_tables_id, layout.segments),
        }
        self._kept_alive: list[object] = []
        self.tables = IndexView(
            blocks=_table([block.table_entry for block in self.blocks], tables.BLOCK_COLUMNS),
            rank_table=codebook.rank_table,
            graphs=sum(block.size for block in self.blocks),
            first_tail_block=sum(segment.blocks for segment in layout.segments),
            **{index.table: self._table_of(index, state) for index in INDEXES},
        )
        block_sizes = self.tables.blocks[:, [tables.ROWS]].astype(np.int16)
        live = np.packbits(np.arange(BLOCK_ROWS, dtype=np.int16) < block_sizes, axis=1, bitorder="little")
        for block_id in state.blocks_with_deletions():
            live[rank[block_id]] &= ~state.deleted(block_id)
        self.live = Selection.of(live.ravel().view(np.uint64))

    def _table_of(self, index: SegmentIndex, state: StoredState) -> Any:
        rows: list[IndexRow] = []
        for segment in state.layout.segments if index.is_kept(state) else ():
            self.cached_ids.add(unique_id := (index.prefix, segment.id))
            rows += state.cached(unique_id, partial(index.open, state, segment))
        self._kept_alive.append(rows)
        entries = [[self.rank[row.first_block] * BLOCK_ROWS, *row.columns] for row in rows]
        return _table(entries, len(entries[0]) if entries else tables.BANDS)

    @property
    def without_index(self) -> IndexView:
        return self.tables._replace(inverted_parts=_NO_PARTS, group_parts=_NO_PARTS)

    def tables_for_exact(self, graphs: int) -> IndexView:
        """The tables for an exact search among this many graphs. Folding pays only if those are many."""
        return self._folded if graphs >= max(_GRAPHS_WORTH_FOLDING, self.live.size // 16) else self.tables

    @cached_property
    def _folded(self) -> IndexView:
        """The tables with the folded features of the blocks outside the exact index, if those are many."""
        first = self.tables.first_tail_block if self.tables.has_exact_index else 0
        blocks = self.blocks[first:]
        graphs = sum(block.size for block in blocks)
        if graphs < _GRAPHS_WORTH_FOLDING:
            return self.tables
        mean_size = sum(block.total for block in blocks) / graphs
        words = next((words for words in _FOLDED_WORDS if 16 * words >= mean_size), _FOLDED_WORDS[-1])
        folded, table = [block.folded(words) for block in blocks], self.tables.blocks.copy()
        self._kept_alive.append(folded)
        table[first:, tables.FOLDED] = list(map(address_of, folded))
        return self.tables._replace(blocks=table, folded_words=words)


def _table(entries: list[list[int]], columns: int) -> Array:
    return np.array(entries, np.int64).reshape(-1, columns)


class Survey(NamedTuple):
    """Of one block."""

    row: list[int]
    sizes: Array
    #: bool[rows]: its paths may lack some of a subgraph's, because of parallel edges or the work budget.
    has_other_paths: Array
    frequencies: Array
    has_edge_labels: bool
    kept_alive: tuple[Array, ...]

    @classmethod
    def of(cls, block: Block) -> Self:
        from graphdb.matching import summaries as kernels

        arrays, hashes = block.structure(), label_hashes(block.vocabulary or [None])
        row = graph_table.table_row(arrays, hashes)
        sizes = kernels.sizes_in(np.array(row))
        if block.has_summaries:
            masks = block.array("summary_masks", np.uint64)
            summaries = kernels.spread(masks, block.array("summary_counts", np.uint8))
            flags = block.array("has_parallel_edges", np.uint8)
            has_parallel = np.unpackbits(flags, count=block.size, bitorder="little").view(bool)
            frequencies = block.array("label_frequencies").astype(np.int64)
        else:
            summaries, has_parallel, frequencies = kernels.survey(np.array(row))
        row[graph_table.SIZES], row[graph_table.SUMMARIES] = address_of(sizes), address_of(summaries)
        row[graph_table.SCREEN] = address_of(block.array("screen"))
        row[graph_table.SCREEN_LENGTH] = block.screen_length
        return cls(
            row,
            sizes,
            has_parallel | (block.cut_to != 0),
            frequencies,
            bool(summaries[:, kernels.EDGE_LABELS : kernels.DEGREES].any()),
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
        self.has_screens = any(block.screen_length for block in blocks)
        self._with_hydrogens: Array | None = None
        #: Kept here for `database/subgraphs/molecules.py`.
        self.typed_blocks: dict[bool, Any] = {}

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
