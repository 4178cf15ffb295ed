"""A block: up to BLOCK_ROWS graphs with all that belongs to them, as columns in one immutable value."""

import array
import re
import struct
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from graphdb.errors import DamagedError
from graphdb.features.multisets import Multisets
from graphdb.filters.columns import Column
from graphdb.filters.names import KEY, NUM_NODES
from graphdb.filters.terms import COMPOUND, MISSING, Comparison, Scope, comparable
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import NO_EXTRAS, Extras, Graph
from graphdb.graphs.labels import Label
from graphdb.graphs.record import Record
from graphdb.index.inverted.part_format import LARGEST_SIZE
from graphdb.index.tables import BLOCK_ROWS, block_entry
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage.encoding import checksums
from graphdb.storage.encoding.entries import BlockRows, Entries, unpack_extras, unpack_meta
from graphdb.storage.encoding.values import pack, unpack
from graphdb.util.arrays import Array, lengths_of

# LMDB starts a large value 16 bytes into a page, and the header is 176 bytes. So signatures,
# which come first, start on a cache line.
_COLUMNS = (
    *("signatures", "totals", "digests", "cut_to", "feature_offsets", "ids", "counts", "order"),
    *("node_offsets", "nodes", "edge_offsets", "edges", "directed", "vocabulary"),
    *("key_offsets", "keys", "meta_offsets", "metas", "extras_offsets", "extras", "fields"),
)
_NARROW_OFFSETS = ("node_offsets", "edge_offsets", "key_offsets", "meta_offsets", "extras_offsets")
_HEADER = struct.Struct(f"<{1 + len(_COLUMNS)}Q")
_CAST: dict[int, Any] = {1: "B", 2: "H", 4: "I", 8: "Q"}

_NO_FIELDS = pack({})


def encode_block(rows: BlockRows) -> bytearray:
    """The graphs' vocabulary is stored whole, so it should hold few labels that are not in use."""
    entries, sketches = rows.entries, rows.sketches
    structure = entries.graphs._arrays
    columns: list[Array | memoryview] = [
        *(sketches.signatures, sketches.totals, sketches.digests, sketches.cut_to, *sketches.features),
        rows.order,
        _narrowed(structure.node_offsets, len(structure.nodes)),
        _narrowed(structure.nodes, len(entries.graphs._vocabulary) - 1),
        _narrowed(structure.edge_offsets, len(structure.edges)),
        _narrowed(structure.edges, int(structure.edges.max(initial=0))),
        structure.directed,
        memoryview(pack(list(entries.graphs._vocabulary))),
        *_ragged([key.encode("utf-8", "surrogatepass") for key in entries.keys]),
        *_ragged(entries.metas),
        *_ragged(entries.extras),
        memoryview(encode_fields(entries.metas)),
    ]
    header = [len(rows.order)]
    parts: list[Any] = []
    for column in columns:
        header.append((length := column.nbytes) << 8 | column.itemsize)
        parts += column, bytes(-length % 8)
    return checksums.sealed([_HEADER.pack(*header), *parts])


def _narrow_type(largest: int) -> str:
    return "B" if largest < 1 << 8 else "H" if largest < 1 << 16 else "I" if largest < 1 << 32 else "Q"


def _narrowed(numbers: Array, largest: int) -> Array:
    return numbers.astype(_narrow_type(largest))


def _ragged(items: list[bytes]) -> tuple[memoryview, memoryview]:
    joined = b"".join(items)
    offsets = array.array(_narrow_type(len(joined)), accumulate(map(len, items), initial=0))
    return memoryview(offsets), memoryview(joined)


def _widened(arrays: GraphArrays) -> GraphArrays:
    types = np.int64, np.int32, np.int64, np.int32, bool
    return GraphArrays(*(array.astype(own) for array, own in zip(arrays, types)))


class Block:
    """Reads a stored block in place. `sketches` and `order` borrow from the map; the rest copies."""

    def __init__(self, value: memoryview, settings: Settings, name: str) -> None:
        self._value = value
        self.nbytes = len(value)
        self._name = name
        self._columns: dict[str, memoryview] = {}
        self._filter_columns: dict[tuple[str, bool], Column] = {}
        self._folded: Array | None = None
        #: Kept here for `storage/searchable.py`, since a block outlives the commit that it was first read in.
        self.survey: Any = None
        try:
            self.size, *entries = _HEADER.unpack_from(value)
            start = _HEADER.size
            for column, entry in zip(_COLUMNS, entries):
                length, width = divmod(entry, 256)
                self._columns[column] = value[start : start + length].cast(_CAST[width])
                start += length + -length % 8
            whole = start == len(checksums.body(value)) and self._fits(settings)
        except (KeyError, TypeError, struct.error):
            whole = False
        if not whole:
            raise self._damaged("has a broken header")

    def _fits(self, settings: Settings) -> bool:
        """Whether the columns are as long as the search kernels take them to be."""
        ids = self._columns["ids"].nbytes
        expected = dict.fromkeys(("totals", "digests", "order"), 8 * self.size) | {
            "signatures": self.size * settings.num_hashes,
            "feature_offsets": 8 * self.size + 8,
            "counts": ids if settings.counts_copies else 0,
        }
        expected["directed"] = self.size
        if any(len(self._columns[column]) != self.size + 1 for column in _NARROW_OFFSETS):
            return False
        return 0 < self.size <= BLOCK_ROWS and all(self._columns[c].nbytes == n for c, n in expected.items())

    def _damaged(self, problem: str) -> DamagedError:
        return DamagedError(
            f"{self._name} {problem}", remedy="the database is damaged: restore it from a backup"
        )

    def verify(self) -> None:
        if not checksums.is_intact(self._value):
            raise self._damaged("fails its checksum")

    def _array(self, column: str, dtype: Any = None) -> Array:
        data = self._columns[column]
        return np.frombuffer(data, dtype or f"u{data.itemsize}")

    @cached_property
    def order(self) -> Array:
        return self._array("order", np.int64)

    @cached_property
    def sketches(self) -> Sketches:
        features = Multisets(
            self._array("feature_offsets", np.int64),
            self._array("ids", np.uint32),
            self._array("counts", np.uint32),
        )
        return Sketches(
            self._array("signatures", np.uint8).reshape(self.size, -1),
            self._array("totals", np.int64),
            self._array("digests", np.uint64),
            self._array("cut_to", np.uint8),
            features,
        )

    @cached_property
    def table_entry(self) -> list[int]:
        ragged = [(self._array(f"{name}_offsets"), self._array(f"{name}s")) for name in ("key", "meta")]
        return block_entry(self.sketches, self.order, ragged)

    @cached_property
    def total(self) -> int:
        return int(self.sketches.totals.sum())

    @cached_property
    def indexed_elements(self) -> int:
        """The elements that the block adds to the inverted index."""
        sizes = self.sketches.totals
        return int(sizes[sizes <= LARGEST_SIZE].sum())

    def folded(self, words: int) -> Array:
        """uint64[rows, words]: the features folded to bits."""
        from graphdb.index.candidates import fold_all

        folded = self._folded
        if folded is None or folded.shape[1] != words:
            folded = self._folded = fold_all(self.sketches.features, words)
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
        arrays = GraphArrays(*map(self._array, GraphArrays._fields))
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
        rows = np.searchsorted(self._array("extras_offsets"), starts, side="right") - 1
        return np.isin(np.arange(self.size), rows)

    def rows(self, positions: Array) -> BlockRows:
        """A verified copy of some rows."""
        graphs = self.graphs()
        metas, extras = self._items("meta_offsets", "metas"), self._items("extras_offsets", "extras")
        return BlockRows(Entries(self.keys(), graphs, metas, extras), self.sketches, self.order).take(
            positions
        )

    @cached_property
    def field_names(self) -> list[str]:
        return list(unpack(self._columns["fields"]))

    def column(self, comparison: Comparison) -> Column:
        """The column that a resolved comparison is about. It is decoded once."""
        name = comparison.field, comparison.scope is Scope.METADATA
        if name not in self._filter_columns:
            self._filter_columns[name] = self._decode_column(*name)
        return self._filter_columns[name]

    def _decode_column(self, name: str, is_metadata: bool) -> Column:
        if is_metadata:
            return decode_field(self._columns["fields"], name, self.size)
        if name == KEY:
            return Column.of_texts(self.keys(), np.arange(self.size), verbatim=True)
        offsets = self._array("node_offsets" if name == NUM_NODES else "edge_offsets")
        counts, codes = np.unique(lengths_of(offsets), return_inverse=True)
        return Column.of_texts(list(map(str, counts.tolist())), codes)


def encode_fields(metas: list[bytes]) -> bytes:
    """Some packed metadata records by column, so that a filter need not decode every record.

    Each field has the distinct texts by which its values compare, and a code for each row. Code 0 is a
    missing value or None; lists, dicts and the like get a code that matches nothing.
    """
    if not any(metas):
        return _NO_FIELDS
    columns: dict[str, tuple[dict[str | int, int], list[int]]] = {}
    for row, packed in enumerate(metas):
        if packed:
            for name, value in unpack(packed).items():
                if name not in columns:
                    columns[name] = {MISSING: MISSING, COMPOUND: COMPOUND}, [MISSING] * len(metas)
                texts, codes = columns[name]
                codes[row] = texts.setdefault(comparable(value), len(texts))
    return pack(
        {
            name: [pack(list(texts)), np.array(codes, _code_type(len(texts))).tobytes()]
            for name, (texts, codes) in columns.items()
        }
    )


def _code_type(count: int) -> str:
    return "<u1" if count <= 256 else "<u2"


def decode_field(encoded: memoryview, name: str, rows: int) -> Column:
    stored = unpack(encoded).get(name)
    if stored is None:
        return Column([MISSING, COMPOUND], np.zeros(rows, np.uint8))
    texts = unpack(stored[0])
    return Column(texts, np.frombuffer(stored[1], _code_type(len(texts))))
