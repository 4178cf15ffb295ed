"""nauty's graph6, digraph6 and sparse6: one unlabelled graph on each line. Incremental sparse6 is refused."""

import re
from collections.abc import Iterator

import numpy as np

from graphdb.errors import InvalidInputError, text_of_error
from graphdb.formats.input import limits
from graphdb.formats.input.source import Source
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.graph import NO_EXTRAS, Graph
from graphdb.graphs.record import Record
from graphdb.util.arrays import Array

_LINE = re.compile(r"(?:>>(?:graph|digraph|sparse)6<<)?([:&]?)(~~[?-~]{6}|~[?-~]{3}|[?-}])([?-~]*)")
_HEADER = re.compile(r">>(graph|digraph|sparse)6<<")
_FIRST_CHARACTER = ord("?")


def looks_like_graph6(lines: list[str]) -> bool:
    texts = [line.strip() for line in lines[:50] if line.strip()]
    return bool(texts) and (bool(_HEADER.match(texts[0])) or all(map(_is_whole, texts)))


def _is_whole(text: str) -> bool:
    if not (parts := _LINE.fullmatch(text)):
        return False
    return parts[1] == ":" or len(parts[3]) == _matrix_length(_vertex_count(parts[2]), parts[1] == "&")


def read_graph6(source: Source) -> Iterator[Record]:
    keys = RecordKeys(source)
    texts = ((number, line.strip()) for number, line in enumerate(source.lines(), 1))
    filled = ((number, text) for number, text in texts if text and not _HEADER.fullmatch(text))
    for position, (number, text) in enumerate(filled, 1):
        try:
            graph = _graph(text, source.directed)
        except InvalidInputError as error:
            source.bad_record(number, text_of_error(error))
        else:
            yield Record(keys.key("", position), graph)


def _graph(text: str, directed: bool | None) -> Graph:
    if text.startswith(";"):
        raise InvalidInputError(
            "incremental sparse6 is not read", remedy="convert it with nauty's `copyg -s`"
        )
    if not (parts := _LINE.fullmatch(text)):
        raise InvalidInputError(
            f"{text[:40]!r} is not graph6, digraph6 or sparse6", remedy="put one graph on each line"
        )
    mark, size, body = parts.groups()
    count = _vertex_count(size)
    ends = _sparse(count, body) if mark == ":" else _dense(count, body, mark == "&")
    edges = np.zeros((len(ends), 3), np.int32)
    edges[:, :2] = ends
    directed = mark == "&" if directed is None else bool(directed)
    return Graph._from_arrays([None], np.zeros(count, np.int32), edges, directed, NO_EXTRAS)


def _vertex_count(size: str) -> int:
    digits = size[{1: 0, 4: 1, 8: 2}[len(size)] :]
    return sum((ord(digit) - _FIRST_CHARACTER) << 6 * place for place, digit in enumerate(reversed(digits)))


def _matrix_bits(count: int, directed: bool) -> int:
    return count * count if directed else count * (count - 1) // 2


def _matrix_length(count: int, directed: bool) -> int:
    return (_matrix_bits(count, directed) + 5) // 6


def _dense(count: int, body: str, directed: bool) -> Array:
    """Decode the adjacency bits of a graph6 or digraph6 line.

    networkx has no digraph6, and graph6 is the same bits for half of the matrix.
    """
    if len(body) != (length := _matrix_length(count, directed)):
        raise InvalidInputError(
            f"the line claims {count:,} vertices, which take {length:,} characters, and has {len(body):,}",
            remedy="is it cut short?",
        )
    places = np.flatnonzero(_bits(body)[: _matrix_bits(count, directed)])
    if directed:
        return np.column_stack(np.divmod(places, max(count, 1)))
    column_starts = np.cumsum(np.arange(count)) - np.arange(count)
    columns = np.searchsorted(column_starts, places, side="right") - 1
    return np.column_stack([places - column_starts[columns], columns])


def _sparse(count: int, body: str) -> Array:
    """Decode the edges of a sparse6 line.

    networkx would make an object for each vertex that the line claims.
    """
    # sparse6 spends no byte on an isolated vertex, so a dozen bytes can claim billions of them.
    if count > limits.MOST_UNMENTIONED_VERTICES + len(body):
        raise InvalidInputError(
            f"the line claims {count:,} vertices in {len(body):,} characters", remedy="is it damaged?"
        )
    bits, width = _bits(body), max(1, (count - 1).bit_length())
    steps = bits[: len(bits) - len(bits) % (width + 1)].reshape(-1, width + 1)
    named = np.zeros(len(steps), np.int64)
    for column in steps.T[1:]:
        named = named << 1 | column
    # A step's first bit moves on to the next vertex. Then a higher number is a jump, and any other an edge.
    moves = np.cumsum(steps[:, 0], dtype=np.int64)
    current = moves + np.maximum.accumulate(np.append(0, named - moves))[:-1]
    ends = np.column_stack([named, current])[(named <= current) & (current < count)]
    return ends[np.lexsort(ends.T[::-1])]


def _bits(body: str) -> Array:
    sixes = np.frombuffer(body.encode(), np.uint8) - np.uint8(_FIRST_CHARACTER)
    return np.unpackbits(sixes[:, None], axis=1)[:, 2:].ravel()
