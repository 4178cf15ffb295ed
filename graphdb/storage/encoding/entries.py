"""Graphs on their way into a block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import WrongTypeError
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import NO_EXTRAS, Extras
from graphdb.sketch.sketches import Sketches
from graphdb.storage.encoding.values import pack, pack_named, unpack
from graphdb.util.arrays import Array, select_items


class Entries(NamedTuple):
    """What the user gave."""

    keys: list[str]
    graphs: GraphBatch
    metas: list[bytes]  # from pack_meta
    extras: list[bytes]  # from pack_extras

    def take(self, rows: Array | slice) -> Entries:
        return Entries(
            select_items(self.keys, rows),
            batch.take(self.graphs, rows),
            select_items(self.metas, rows),
            select_items(self.extras, rows),
        )

    def whole_graphs(self) -> GraphBatch:
        """The graphs with their names and attributes, which those read from a block lack."""
        return batch.from_arrays(
            self.graphs._vocabulary, self.graphs._arrays, list(map(unpack_extras, self.extras))
        )


class BlockRows(NamedTuple):
    """All that a block holds."""

    entries: Entries
    sketches: Sketches
    order: Array  # int64[rows]: the place in insertion order

    def take(self, rows: Array | slice) -> BlockRows:
        return BlockRows(self.entries.take(rows), self.sketches.take(rows), self.order[rows])

    @classmethod
    def concatenate(cls, parts: Sequence[BlockRows]) -> BlockRows:
        entries = Entries(
            [key for part in parts for key in part.entries.keys],
            batch.concatenate([part.entries.graphs for part in parts]),
            [meta for part in parts for meta in part.entries.metas],
            [extras for part in parts for extras in part.entries.extras],
        )
        sketches = Sketches.concatenate([part.sketches for part in parts])
        return cls(entries, sketches, np.concatenate([part.order for part in parts]))


def pack_meta(key: str, meta: Any) -> bytes:
    if meta is None:
        return b""
    if type(meta) is not dict and not isinstance(meta, Mapping):
        raise WrongTypeError(f"the metadata of {key!r} must be a dict, not a {type(meta).__name__}")
    for name in meta:
        if not isinstance(name, str):
            raise WrongTypeError(
                f"the metadata of {key!r} has the field {name!r}", remedy="field names must be text"
            )
    return pack_named(meta, lambda: f"in the graph {key!r}, meta") if meta else b""


def unpack_meta(data: bytes | memoryview) -> dict[str, Any]:
    return unpack(data) if data else {}


def pack_extras(key: str, extras: Extras) -> bytes:
    if extras is NO_EXTRAS:
        return b""
    parts = list(extras := extras.with_lists())
    while parts and parts[-1] is None:
        parts.pop()
    try:
        return pack(parts) if parts else b""
    except (TypeError, ValueError, RecursionError):
        return pack_named(extras._asdict(), lambda: f"in the graph {key!r}, the value at ")


def unpack_extras(data: bytes | memoryview) -> Extras:
    return Extras(*unpack(data)) if data else NO_EXTRAS
