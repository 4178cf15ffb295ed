"""Read a block: up to BLOCK_ROWS graphs with all that belongs to them, in values that never change."""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from graphdb.errors import DamagedError
from graphdb.features.multisets import Multisets
from graphdb.filters.columns import Column, MemberColumn
from graphdb.filters.names import KEY, NUM_NODES
from graphdb.filters.terms import Comparison, Scope
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import NO_EXTRAS, Extras, Graph
from graphdb.graphs.labels import Label
from graphdb.graphs.record import Record
from graphdb.index.postings import LARGEST_SIZE
from graphdb.index.tables import BLOCK_ROWS, block_entry
from graphdb.matching.graph_table import FREQUENCIES, SCREEN_BITS
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage.encoding import checksums
from graphdb.storage.encoding.block_codecs import COMPACT, NO_COLUMN, OPTIONAL_COLUMNS, PLAIN
from graphdb.storage.encoding.codebook import Codebook
from graphdb.storage.encoding.entries import BlockRows, Entries, unpack_extras, unpack_meta
from graphdb.storage.encoding.metadata import METADATA, decode_field, metadata_columns
from graphdb.storage.encoding.values import unpack
from graphdb.util.arrays import Array, lengths_of, select_items

_OFFSETS = tuple(f"{name}_offsets" for name in ("feature", "code", "node", "edge", "key", "meta", "extras"))
# The offsets of a column that a block lacks. Kernels read a whole word at each.
_ZEROS = memoryview(bytes(BLOCK_ROWS + 16))
_NO_METADATA = metadata_columns([])


def _widened(arrays: GraphArrays) -> GraphArrays:
    types = np.int64, np.int32, np.int64, np.int32, bool
    return GraphArrays(*(array.astype(own) for array, own in zip(arrays, types)))


class Block:
    """Reads a stored block in place.

    `array`, `signatures`, `digests`, `cut_to`, `structure` and `features` may borrow from the map.
    The rest copies.
    """

    def __init__(
        self,
        values: list[memoryview],
        settings: Settings,
        name: str,
        codebook: Callable[[int], Codebook] | None = None,
    ) -> None:
        """`values` is the block, and then any metadata that is kept apart.

        `codebook` gives one by its number, and is not kept. It is None for a plain block.
        """
        self._values, self._name = values, name
        self.nbytes = sum(map(len, values))
        self._filter_columns: dict[tuple[str, bool, bool], Column] = {}
        self._folded: Array | None = None
        #: Kept here for matching, since a block outlives the commit that it was first read in.
        self.survey: Any = None
        self.typed_molecules: Any = None
        numbers: dict[str, int] = {}
        columns: dict[str, memoryview] = {}
        for codec, value in zip((COMPACT if codebook else PLAIN, METADATA), values):
            if not (decoded := codec.decode(value)):
                raise self._damaged("has a broken header")
            numbers, columns = numbers | decoded.numbers, columns | decoded.columns
        self.size = numbers["rows"]
        #: The vertices on the longest walks of its screen, or 0 if it has none.
        self.screen_length = numbers.get("screen_length", 0) & 0xFF
        self._columns = dict.fromkeys(OPTIONAL_COLUMNS, NO_COLUMN) | _NO_METADATA | columns
        self._codebook_size = numbers.get("codebook_size", 0)
        if "meta_offsets" not in columns:
            self._columns["meta_offsets"] = _ZEROS[: self.size + 1]
        if not self._codebook_size:
            self._columns["code_offsets"] = _ZEROS[: self.size + 1]
        if not self._fits(settings):
            raise self._damaged("has a broken header")
        if codebook and self._codebook_size:
            self.use(codebook(numbers["codebook"]))

    def use(self, codebook: Codebook) -> None:
        """Decode by this version of its codebook, and so let go of an earlier one."""
        if len(codebook.ids) < self._codebook_size:
            raise self._damaged("has codes that are not in the codebook")
        self._codebook = codebook.ids[: self._codebook_size]

    def _fits(self, settings: Settings) -> bool:
        """Whether the columns are as long as the kernels take them to be."""
        rows, columns = self.size, self._columns
        items = dict.fromkeys(_OFFSETS, rows + 1) | {"totals": rows, "order": rows}
        nbytes = {
            "signatures": rows * settings.num_hashes,
            "digests": 8 * rows,
            "cut_to": rows,
            "directed": rows,
            "ids": 4 * len(columns["ids"]),
            "counts": 4 * len(columns["ids"]) * settings.counts_copies,
            "codes": len(columns["codes"]),
            "code_counts": len(columns["codes"]) * settings.counts_copies,
            "screen": SCREEN_BITS * 8 * -(-rows // 64) * (self.screen_length > 0),
        }
        if self.has_summaries:
            items["label_frequencies"] = FREQUENCIES
            nbytes |= {"summary_masks": 8 * rows, "has_parallel_edges": -(-rows // 8)}
        return (
            0 < rows <= BLOCK_ROWS
            and all(len(columns[name]) == count for name, count in items.items())
            and all(columns[name].nbytes == count for name, count in nbytes.items())
        )

    @property
    def has_summaries(self) -> bool:
        return len(self._columns["summary_masks"]) > 0

    def _damaged(self, problem: str) -> DamagedError:
        return DamagedError(
            f"{self._name} {problem}", remedy="the database is damaged: restore it from a backup"
        )

    def verify(self) -> None:
        if not all(map(checksums.is_intact, self._values)):
            raise self._damaged("fails its checksum")

    def array(self, column: str, dtype: Any = None) -> Array:
        """A column as it is stored: by default unsigned, and maybe narrow."""
        data = self._columns[column]
        return np.frombuffer(data, dtype or f"u{data.itemsize}")

    def _numbers(self, column: str) -> Array:
        return self.array(column).astype(np.int64)

    @property
    def order(self) -> Array:
        return self._numbers("order")

    @property
    def totals(self) -> Array:
        return self._numbers("totals")

    @property
    def signatures(self) -> Array:
        return self.array("signatures", np.uint8).reshape(self.size, -1)

    @property
    def digests(self) -> Array:
        return self.array("digests", np.uint64)

    @property
    def cut_to(self) -> Array:
        return self.array("cut_to", np.uint8)

    def _offsets(self, name: str, items: Array) -> Array:
        """int64, checked, because the kernels that take whole arrays do not clip them."""
        offsets = self._numbers(name)
        if offsets[0] or offsets[-1] != len(items) or lengths_of(offsets).min() < 0:
            raise self._damaged("holds broken features")
        return offsets

    def features(self, positions: Array | None = None, *, ascending: bool = True) -> Multisets:
        """A copy of those of some rows; or those of all, which may borrow from the map.

        Unless `ascending`, a graph's ids may come in any order.
        """
        ids, steps = self.array("ids", np.uint32), self.array("codes", np.uint8)
        plain = Multisets(self._offsets("feature_offsets", ids), ids, self.array("counts", np.uint32))
        if not self._codebook_size:
            return plain if positions is None else plain.take(positions)
        from graphdb.index.codes import Codes, decode

        codes = Codes(self._offsets("code_offsets", steps), steps, self.array("code_counts", np.uint8))
        positions = np.arange(self.size) if positions is None else positions
        return Multisets(*decode(plain, codes, self._codebook, positions, ascending))

    def sketches(self, positions: Array) -> Sketches:
        columns = self.signatures, self.totals, self.digests, self.cut_to
        signatures, totals, digests, cut_to = (column[positions] for column in columns)
        return Sketches(signatures, totals, digests, cut_to, self.features(positions))

    @cached_property
    def table_entry(self) -> list[int]:
        return block_entry(self.size, self._codebook_size, self.array)

    @cached_property
    def total(self) -> int:
        return int(self.totals.sum())

    @cached_property
    def indexed_elements(self) -> int:
        """The elements that the block adds to the exact index."""
        sizes = self.totals
        return int(sizes[sizes <= LARGEST_SIZE].sum())

    def folded(self, words: int) -> Array:
        """uint64[rows, words]: the features folded to bits."""
        from graphdb.index.candidates import fold_all

        folded = self._folded
        if folded is None or folded.shape[1] != words:
            folded = self._folded = fold_all(self.features(ascending=False), words)
        return folded

    @cached_property
    def vocabulary(self) -> list[Label]:
        return unpack(self._columns["vocabulary"])  # type: ignore[no-any-return]

    def _item(self, offsets: str, values: str, position: int) -> memoryview:
        bounds = self._columns[offsets]
        return self._columns[values][bounds[position] : bounds[position + 1]]

    def _items(self, offsets: str, values: str) -> list[bytes]:
        data = bytes(self._columns[values])
        return [data[start:stop] for start, stop in pairwise(self._columns[offsets])]

    def key(self, position: int) -> str:
        return str(self._item("key_offsets", "keys", position), "utf-8", "surrogatepass")

    def keys(self) -> list[str]:
        return [key.decode("utf-8", "surrogatepass") for key in self._items("key_offsets", "keys")]

    def some_keys(self, positions: Array) -> list[str]:
        is_few = 4 * len(positions) < self.size
        return list(map(self.key, positions.tolist())) if is_few else select_items(self.keys(), positions)

    def metas(self) -> list[bytes]:
        """Each graph's metadata, packed."""
        return self._items("meta_offsets", "metas")

    def meta(self, position: int) -> dict[str, Any]:
        return unpack_meta(self._item("meta_offsets", "metas", position))

    def graph(self, position: int) -> Graph:
        nodes = np.array(self._item("node_offsets", "nodes", position), np.int32)
        start, stop = self._columns["edge_offsets"][position : position + 2]
        edges = np.array(self._columns["edges"][3 * start : 3 * stop], np.int32).reshape(-1, 3)
        labels = len(self.vocabulary)
        # Kernels do not check bounds, and this graph may become a query.
        if (
            nodes.view(np.uint32).max(initial=0) >= labels
            or (edges.view(np.uint32) >= (len(nodes), len(nodes), labels)).any()
        ):
            raise self._damaged("holds a broken graph")
        directed = bool(self._columns["directed"][position])
        return Graph._from_arrays(self.vocabulary, nodes, edges, directed, self.extras(position))

    def extras(self, position: int) -> Extras:
        return unpack_extras(self._item("extras_offsets", "extras", position))

    def record(self, position: int) -> Record:
        return Record(self.key(position), self.graph(position), self.meta(position))

    def structure(self) -> GraphArrays:
        """The graphs' arrays in the map: unsigned, as narrow as they are stored, and not verified."""
        arrays = GraphArrays(*map(self.array, GraphArrays._fields))
        return arrays._replace(edges=arrays.edges.reshape(-1, 3))

    def graphs(self) -> GraphBatch:
        """All the graphs, without their names and attributes."""
        self.verify()
        return batch.from_arrays(self.vocabulary, _widened(self.structure()), [NO_EXTRAS] * self.size)

    def some_graphs(self, positions: Array, *, with_extras: bool) -> GraphBatch:
        """Checked enough for the kernels, but not by the checksum, which reads the whole block."""
        stored = self.structure()
        offsets = {name: getattr(stored, name).astype(np.int64) for name in ("node_offsets", "edge_offsets")}
        arrays = _widened(batch.take_arrays(stored._replace(**offsets), positions))
        sizes, labels = (
            np.repeat(lengths_of(arrays.node_offsets), lengths_of(arrays.edge_offsets)),
            len(self.vocabulary),
        )
        edges = arrays.edges.view(np.uint32)
        if (
            max(arrays.nodes.view(np.uint32).max(initial=0), edges[:, 2].max(initial=0)) >= labels
            or (np.maximum(edges[:, 0], edges[:, 1]) >= sizes).any()
        ):
            raise self._damaged("holds a broken graph")
        extras = list(map(self.extras, positions.tolist())) if with_extras else [NO_EXTRAS] * len(positions)
        return batch.from_arrays(self.vocabulary, arrays, extras)

    def extras_with(self, text: re.Pattern[bytes]) -> Array:
        """bool[rows]: whether a graph's packed names and attributes hold some text."""
        starts = [found.start() for found in text.finditer(self._columns["extras"])]
        rows = np.searchsorted(self.array("extras_offsets"), starts, side="right") - 1
        return np.isin(np.arange(self.size), rows)

    def rows(self, positions: Array) -> BlockRows:
        """A verified copy of some rows."""
        graphs = self.graphs()  # which verifies the checksums
        entries = Entries(self.keys(), graphs, self.metas(), self._items("extras_offsets", "extras"))
        return BlockRows(entries.take(positions), self.sketches(positions), self.order[positions])

    @cached_property
    def field_names(self) -> list[str]:
        return list(unpack(self._columns["fields"]))

    def column(self, comparison: Comparison) -> Column:
        """The column that a resolved comparison is about, with a row for each slot. It is decoded once."""
        name = comparison.field, comparison.scope is Scope.METADATA, comparison.operator == "has"
        if name not in self._filter_columns:
            self._filter_columns[name] = self._decode_column(*name)
        return self._filter_columns[name]

    def _decode_column(self, name: str, is_metadata: bool, of_members: bool) -> Column:
        if is_metadata and of_members:
            rows = range(self.size * (name in self.field_names))
            return MemberColumn((self.meta(row).get(name) for row in rows), BLOCK_ROWS)
        if is_metadata:
            return decode_field(self._columns["fields"], name)
        if name == KEY:
            return Column.of_texts(self.keys(), np.arange(self.size), BLOCK_ROWS, verbatim=True)
        offsets = self.array("node_offsets" if name == NUM_NODES else "edge_offsets")
        counts, codes = np.unique(lengths_of(offsets), return_inverse=True)
        return Column.of_texts(list(map(str, counts.tolist())), codes, BLOCK_ROWS)
