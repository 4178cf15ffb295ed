"""Change a stored graph's metadata. Its sketch is copied, and not made again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphdb.errors import WrongTypeError
from graphdb.storage.encoding.entries import BlockRows, pack_meta
from graphdb.storage.writer import Writer


def update_meta(writer: Writer, key: str, changes: Mapping[str, Any]) -> None:
    if not isinstance(changes, Mapping):
        raise WrongTypeError(f"the changes must be a dict of fields, not a {type(changes).__name__}")
    block, position = writer.row(key)
    old = block.meta(position)
    new = old | dict(changes)
    # Joining copies the row, which the write may move.
    entries, sketches, _ = BlockRows.concatenate([block.rows(np.array([position]))])
    writer.add(
        entries._replace(metas=[pack_meta(key, new)]),
        sketches,
        np.empty(0, np.uint64),
        replace=True,
        # The synopsis counts a streamed graph under its class, so with another class it leaves the stream.
        streaming=repr(new.get("class")) == repr(old.get("class")),
    )
