"""JSON Lines: each record whole, as one line of node-link JSON."""

import json
from collections.abc import Iterable
from typing import IO

from graphdb.formats.node_link.conversion import to_node_link
from graphdb.formats.writers.losses import Losses
from graphdb.graphs.record import Record

_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"))
# JSON allows them in text, but many programs end a line there.
_LINE_BREAKS = ("\x85", "\u2028", "\u2029")


def write_json_lines(file: IO[bytes], records: Iterable[Record], losses: Losses) -> None:
    for record in records:
        line = _ENCODER.encode(to_node_link(record))
        if not line.isascii():
            for character in _LINE_BREAKS:
                line = line.replace(character, f"\\u{ord(character):04x}")
        file.write(line.encode() + b"\n")
