"""Cytoscape's SIF: on each line a source, the type of the interaction, and one or more targets."""

import unicodedata
from collections.abc import Iterator

from graphdb.formats.input.source import Source
from graphdb.formats.networks.labelling import LABEL
from graphdb.formats.networks.network import Network
from graphdb.formats.tables.splitting import BLANKS, header_rank, split_rows

_USUAL_TYPES = frozenset(("pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"))
_TYPE_HEADERS = ("(interaction|relation(ship)?|edge)?type|interaction|relation(ship)?",)


def looks_like_sif(lines: list[str]) -> bool:
    """Whether each edge has one of Cytoscape's own types between its ends."""
    rows = [words for line in lines if len(words := line.split()) > 1]
    return bool(rows) and all(len(words) > 2 and words[1] in _USUAL_TYPES for words in rows)


def parse_sif(source: Source) -> Iterator[Network]:
    network = Network()
    # The format's rule: in a file with any tab, blanks belong to the names.
    delimiter = "\t" if any("\t" in piece for piece in source.ahead().pieces()) else BLANKS
    for row in split_rows(source.lines(), delimiter):
        cells = [unicodedata.normalize("NFC", cell) for cell in row.cells if cell]
        is_header = not network.vertices and len(cells) > 2 and header_rank(cells[1], _TYPE_HEADERS)
        if is_header or row.cell(0).startswith("#"):
            continue
        if row.problem or len(cells) == 2:
            source.bad_record(
                row.line, row.problem or "expected a source, a type and a target, or one vertex alone"
            )
            continue
        for name in cells[:1] + cells[2:]:
            network.vertices.setdefault(name, {})
        network.edges += [(row.line, cells[0], target, None, {LABEL: cells[1]}) for target in cells[2:]]
    if network.vertices:
        yield network
