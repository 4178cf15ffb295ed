"""Metadata by column, so that a filter need not decode every record.

For each field, a block stores the distinct texts by which its values compare and a code for each
row. Code 0 is a missing value or None; lists, dicts and the like get a code that matches nothing.
"""

import numpy as np

from graphdb.filters.columns import Column
from graphdb.filters.terms import COMPOUND, MISSING, comparable
from graphdb.storage.encoding.values import pack, unpack

_NO_FIELDS = pack({})


def encode_fields(metas: list[bytes]) -> bytes:
    """The columns of some packed metadata records."""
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


def field_names(encoded: memoryview) -> list[str]:
    return list(unpack(encoded))


def decode_field(encoded: memoryview, name: str, rows: int) -> Column:
    stored = unpack(encoded).get(name)
    if stored is None:
        return Column([MISSING, COMPOUND], np.zeros(rows, np.uint8))
    texts = unpack(stored[0])
    return Column(texts, np.frombuffer(stored[1], _code_type(len(texts))))
