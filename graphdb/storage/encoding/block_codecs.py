"""Write a block: some graphs as columns. Formats 1 and 2 have PLAIN blocks, and 3 has COMPACT ones."""

from typing import NamedTuple, Self

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.matching import graph_table
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.codebook import Codebook
from graphdb.storage.encoding.columns import ColumnCodec, narrowed, ragged
from graphdb.storage.encoding.entries import BlockRows
from graphdb.storage.encoding.metadata import encode_metadata, metadata_columns
from graphdb.storage.encoding.values import pack
from graphdb.util.arrays import Array

_SKETCHES = "signatures", "totals", "digests", "cut_to", "feature_offsets", "ids", "counts", "order"
_GRAPHS = "node_offsets", "nodes", "edge_offsets", "edges", "directed", "vocabulary", "key_offsets", "keys"
_EXTRAS = "extras_offsets", "extras"
#: The columns that only COMPACT has. Each may be empty.
OPTIONAL_COLUMNS = (
    *("code_offsets", "codes", "code_counts"),
    *("summary_masks", "summary_counts", "has_parallel_edges", "label_frequencies", "screen"),
)
# LMDB starts a large value 16 bytes into a page, and the headers are 176 and 240 bytes. So signatures,
# which come first, start on a cache line.
PLAIN = ColumnCodec(("rows",), (*_SKETCHES, *_GRAPHS, "meta_offsets", "metas", *_EXTRAS, "fields"))
COMPACT = ColumnCodec(
    ("rows", "codebook", "codebook_size", "screen_length"),
    (*_SKETCHES, *_GRAPHS, *_EXTRAS, *OPTIONAL_COLUMNS),
)

#: A smaller block has no summaries and no screen. It is soon joined with others, and quickly surveyed.
LEAST_WORTH_SURVEYING = 64
NO_COLUMN = memoryview(b"")

Columns = dict[str, Array | memoryview]


class EncodedBlock(NamedTuple):
    value: bytearray
    #: The value of a compact block's metadata, unless no graph has any.
    metadata: bytearray | None = None

    @property
    def nbytes(self) -> int:
        return len(self.value) + len(self.metadata or b"")


def encode_plain(rows: BlockRows) -> EncodedBlock:
    columns = _common_columns(rows) | metadata_columns(rows.entries.metas)
    return EncodedBlock(PLAIN.encode({"rows": len(rows.order)}, columns))


class SurveyColumns(NamedTuple):
    """What a compact block stores for matching. It is slow to make, and needs no transaction."""

    screen_length: int
    columns: Columns

    @classmethod
    def of(cls, graphs: GraphBatch, settings: Settings) -> Self:
        if len(graphs) < LEAST_WORTH_SURVEYING:
            return cls(0, {})
        from graphdb.matching import walk_screen
        from graphdb.matching.summaries import survey

        hashed = HashedGraphs._make(map(np.ascontiguousarray, batch.hashed(graphs)))
        row = np.array(graph_table.table_row(hashed[:5], hashed.label_hashes))
        summaries, has_parallel, frequencies = survey(row)
        is_used = summaries != 0  # most counters are not, and are left out
        columns: Columns = {
            "summary_masks": np.packbits(is_used, bitorder="little").view(np.uint64),
            "summary_counts": summaries[is_used],
            "has_parallel_edges": np.packbits(has_parallel, bitorder="little"),
            "label_frequencies": narrowed(frequencies),
        }
        if not walk_screen.is_needed(settings):
            return cls(0, columns)
        length, columns["screen"] = walk_screen.screen_of(hashed)
        return cls(length, columns)


def encode_compact(rows: BlockRows, survey: SurveyColumns, codebook: Codebook) -> EncodedBlock:
    metas, plain = rows.entries.metas, rows.sketches.features
    columns = _common_columns(rows) | dict.fromkeys(OPTIONAL_COLUMNS, NO_COLUMN) | survey.columns
    if len(codebook.ids):
        plain, (offsets, columns["codes"], columns["code_counts"]) = codebook.encode(plain)
        columns["code_offsets"] = narrowed(offsets)
    columns |= {"feature_offsets": narrowed(plain.offsets), "ids": plain.ids, "counts": plain.counts}
    columns |= {"totals": narrowed(rows.sketches.totals), "order": narrowed(rows.order)}
    numbers = {
        "rows": len(rows.order),
        "codebook": codebook.number,
        "codebook_size": len(codebook.ids),
        "screen_length": survey.screen_length,
    }
    return EncodedBlock(COMPACT.encode(numbers, columns), encode_metadata(metas) if any(metas) else None)


def _common_columns(rows: BlockRows) -> Columns:
    """The graphs' vocabulary is stored whole, so it should hold few labels that are not in use."""
    entries, sketches = rows.entries, rows.sketches
    structure, vocabulary = entries.graphs._arrays, entries.graphs._vocabulary
    return {
        "signatures": sketches.signatures,
        "totals": sketches.totals,
        "digests": sketches.digests,
        "cut_to": sketches.cut_to,
        **dict(zip(("feature_offsets", "ids", "counts"), sketches.features)),
        "order": rows.order,
        "node_offsets": narrowed(structure.node_offsets, len(structure.nodes)),
        "nodes": narrowed(structure.nodes, len(vocabulary) - 1),
        "edge_offsets": narrowed(structure.edge_offsets, len(structure.edges)),
        "edges": narrowed(structure.edges),
        "directed": structure.directed,
        "vocabulary": memoryview(pack(list(vocabulary))),
        **ragged("key", "keys", [key.encode("utf-8", "surrogatepass") for key in entries.keys]),
        **ragged("extras", "extras", entries.extras),
    }
