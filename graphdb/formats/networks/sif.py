"""Cytoscape's SIF: on each line a source, the type of the interaction, and one or more targets.

It is undirected, and a repeated interaction counts once. In a file with any tab, blanks belong to the names.
"""

import unicodedata
from collections.abc import Iterator

from graphdb.formats.input.decoding import split_lines
from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Network
from graphdb.formats.tables.splitting import BLANKS, header_rank
from graphdb.messages import counted, option, sentence

_USUAL_TYPES = frozenset(("pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"))
_TYPE_HEADERS = ("(interaction|relation(ship)?|edge)?type|interaction|relation(ship)?",)
_TWO_CELLS = sentence(
    "expected a source, a type and a target, or one vertex alone",
    "for a list of edges, pass " + option("format", "edgelist"),
)


def looks_like_sif(lines: list[str]) -> bool:
    """Whether each edge has one of Cytoscape's own types between its ends."""
    rows = [words for line in lines if len(words := line.split()) > 1]
    return bool(rows) and all(len(words) > 2 and words[1] in _USUAL_TYPES for words in rows)


def _delimiter(source: Source) -> str:
    """The format's rule is that in a file with any tab, blanks belong to the names.

    A spreadsheet saves the same rows with commas or semicolons.
    """
    if any("\t" in piece for piece in source.ahead().pieces()):
        return "\t"
    lines = [line for line in split_lines(source.head()) if line.strip() and line[0] != "#"]
    marks = () if looks_like_sif(lines) else ",;|"
    return next((m for m in marks if 2 * sum(line.count(m) > 1 for line in lines) > len(lines)), BLANKS)


def parse_sif(source: Source) -> Iterator[Network]:
    network, seen, listed = Network(), set(), 0
    for row in source.rows(_delimiter(source)):
        cells = [unicodedata.normalize("NFC", cell) for cell in row.cells if cell]
        is_header = not network.vertices and len(cells) > 2 and header_rank(cells[1], _TYPE_HEADERS)
        if is_header or row.cell(0).startswith("#"):
            continue
        if row.problem or len(cells) == 2:
            source.bad_record(row.line, row.problem or _TWO_CELLS)
            continue
        for name in cells[:1] + cells[2:]:
            network.vertices.setdefault(name, {})
        for target in cells[2:]:
            ends = (cells[0], target) if source.directed else frozenset((cells[0], target))
            listed += 1
            if (ends, cells[1]) not in seen:
                seen.add((ends, cells[1]))
                network.edges.append((row.line, cells[0], target, None, {LABEL: cells[1]}))
    if listed > len(seen):
        source.note(f"passed over {counted(listed - len(seen), 'repeated interaction')}")
    if network.vertices:
        yield network
