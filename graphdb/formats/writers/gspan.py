"""gSpan, as mining programs take it: numbered graphs with labels, and here a class."""

import re
from collections.abc import Iterable
from typing import IO, Any

from graphdb.formats.writers.losses import Losses
from graphdb.graphs.labels import label_text
from graphdb.graphs.record import Record

# All but single spaces between words, which graphdb reads back, and what a file of text cannot have.
_UNWRITABLE = re.compile("[^\\S ]|^ | $|(?<= ) |^$|[\0\x1a\ud800-\udfff]")


def write_gspan(file: IO[bytes], records: Iterable[Record], losses: Losses) -> None:
    for number, (_, graph, meta) in enumerate(records):
        # "t # 7 * 12" would be a support.
        class_ = _word(None if meta.get("class") is None else str(meta["class"]), losses).replace(
            " * ", " *_"
        )
        lines = [f"t # {number}{class_}"]
        lines += (f"v {vertex}{_word(label, losses)}" for vertex, label in enumerate(graph.labels))
        lines += (f"e {u} {v}{_word(label, losses)}" for u, v, label in graph.edges)
        file.write("\n".join([*lines, ""]).encode())
        losses.note("direction, so read the file as directed", graph.directed)
        losses.note("keys")
        losses.note("metadata other than the class", meta.keys() - {"class"})
        losses.note("vertex and edge attributes", graph.node_attrs or graph.edge_attrs)
        losses.note_extras(graph)
    file.write(b"t # -1\n")


def _word(label: Any, losses: Losses) -> str:
    """The label with a space before it, or nothing."""
    if (text := label_text(label)) is None:
        return ""
    if text.isalnum():
        return " " + text
    written = _UNWRITABLE.sub(lambda found: "%" + found[0].encode("utf-8", "surrogatepass").hex(), text)
    losses.note("empty labels, line breaks or stray blanks, which became %hex codes", written != text)
    losses.note("labels with spaces, of which other programs read the first word", " " in written)
    return " " + written
