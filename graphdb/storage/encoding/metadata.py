"""The metadata of a block's graphs: as one record for each graph, and again by field for filters.

From format 3 on it is a value of its own, so that it can change while the block stays.
"""

import numpy as np

from graphdb.filters.columns import Column
from graphdb.filters.terms import COMPOUND, MISSING, comparable
from graphdb.index.tables import BLOCK_ROWS
from graphdb.storage.encoding.columns import ColumnCodec, ragged
from graphdb.storage.encoding.values import pack, unpack

METADATA = ColumnCodec((), ("meta_offsets", "metas", "fields"))

_NO_FIELDS = pack({})


def metadata_columns(metas: list[bytes]) -> dict[str, memoryview]:
    return ragged("meta", "metas", metas) | {"fields": memoryview(_encode_fields(metas))}


def encode_metadata(metas: list[bytes]) -> bytearray:
    return METADATA.encode({}, metadata_columns(metas))


def _encode_fields(metas: list[bytes]) -> bytes:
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


def decode_field(encoded: memoryview, name: str) -> Column:
    """With a row for each of a block's slots."""
    stored = unpack(encoded).get(name)
    if stored is None:
        return Column([MISSING, COMPOUND], np.empty(0, np.uint8), BLOCK_ROWS)
    texts = unpack(stored[0])
    return Column(texts, np.frombuffer(stored[1], _code_type(len(texts))), BLOCK_ROWS)
