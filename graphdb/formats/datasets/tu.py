"""The TU format: NAME_A.txt, NAME_graph_indicator.txt and optional companions, in a folder or a zip.

Repeated edges merge. If some edge is listed in one direction only, the graphs are directed, with a notice.
Attribute files go to `attributes`. A data set is read whole, so a fault in it cannot be skipped.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from graphdb.errors import FormatError, warn
from graphdb.formats.datasets.counted_lines import counted_lines
from graphdb.formats.input.decoding import decode, split_lines
from graphdb.formats.input.source import Source, open_zip, reading
from graphdb.formats.node_link import json_values
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.labels import Vocabulary
from graphdb.graphs.record import Record
from graphdb.messages import option
from graphdb.util.arrays import Array, offsets_of

EDGE_FILE = "_A.txt"
COMPANIONS = ("_graph_indicator.txt", "_graph_labels.txt", "_node_labels.txt")
#: graphdb's own additions, with a JSON text on each line: the keys, and what each code of a part stands for.
KEYS, LEGEND = "graph_keys", "{}_legend"


class _TuDataSet:
    """The files of one data set."""

    def __init__(self, source: Source, names: list[str], opener: Callable[[str], IO[bytes]]) -> None:
        found = [n for n in names if n.endswith(EDGE_FILE) and not os.path.basename(n).startswith("._")]
        if source.path.endswith(EDGE_FILE):
            found = [name for name in found if name == source.name]
        if not found:
            raise FormatError(
                f"{source.path} holds no TU data set: it has no file named like NAME{EDGE_FILE}",
                remedy="check that it is the right file",
            )
        if len(found) > 1:
            raise FormatError(
                f"{source.path} holds several TU data sets ({', '.join(found)})", remedy="load one folder"
            )
        self._prefix = found[0].removesuffix(EDGE_FILE)
        self._source, self._names, self._opener = source, names, opener

    def where(self, part: str) -> str:
        return f"{self._source.path} ({os.path.basename(self._prefix)}_{part}.txt)"

    def lines(self, part: str, expected: int | None = None) -> list[str] | None:
        """A file's lines, or None if it is not there."""
        name = f"{self._prefix}_{part}.txt"
        if name not in self._names:
            return None
        with self._opener(name) as binary:
            pieces = decode(binary.read, self.where(part), self._source.encoding)
            lines = (line for piece in pieces for line in split_lines(piece))
            return counted_lines(lines, expected, self.where(part))

    def numbers(self, part: str, width: int, most: int | None = None) -> Array:
        """int64[lines, width] from a required file of numbers that count from 1, less 1."""
        lines = self.lines(part)
        if lines is None:
            raise FormatError(f"{self.where(part)} is missing", remedy="put it beside the other files")
        delimiter = "," if lines and "," in lines[0] else None
        most = most if most is not None else 2**31
        with contextlib.suppress(ValueError):
            table = (
                np.loadtxt(lines, np.int64, None, delimiter, ndmin=2) if lines else np.empty((0, width), int)
            )
            if table.shape[1] == width and ((table >= 1) & (table <= most)).all():
                return table - 1
        for number, line in enumerate(lines, 1):
            cells = [cell.strip() for cell in line.split(delimiter)]
            if len(cells) != width or not all(
                c.isdecimal() and len(c) < 12 and 1 <= int(c) <= most for c in cells
            ):
                raise FormatError(
                    f"{self.where(part)}, line {number}: expected {width} whole number{'s' * (width > 1)} "
                    f"from 1 to {most:,}, found {line[:60]!r}",
                    remedy="correct it",
                )
        raise FormatError(f"{self.where(part)} must hold whole numbers in ASCII digits")

    def texts(self, part: str, expected: int | None = None) -> list[str | None] | None:
        lines = self.lines(part, expected)
        with contextlib.suppress(ValueError, RecursionError):
            texts = [json_values.decode(json.loads(line)) for line in lines or ()]
            if all(isinstance(text, str | None) for text in texts):
                return None if lines is None else texts
        raise FormatError(f"{self.where(part)} must have a JSON string or null on each line")

    def decoded(self, part: str, expected: int | None = None) -> list[str | None] | None:
        """A file's codes, or what they stand for if it has a legend."""
        lines = self.lines(part, expected)
        legend = {str(code): text for code, text in enumerate(self.texts(LEGEND.format(part)) or ())}
        return None if lines is None else [legend.get(line, line or None) for line in lines]

    def labels(self, part: str, expected: int, vocabulary: Vocabulary) -> Array:
        """int32[expected] label codes."""
        labels = self.decoded(part, expected)
        return (
            np.zeros(expected, np.int32) if labels is None else np.array(vocabulary.codes(labels), np.int32)
        )

    def attributes(self, part: str, expected: int) -> list[list[float]] | None:
        lines = self.lines(part, expected)
        if lines is None:
            return None
        rows = []
        for number, line in enumerate(lines, 1):
            try:
                rows.append([float(cell) for cell in line.replace(",", " ").split()])
            except ValueError:
                raise FormatError(
                    f"{self.where(part)}, line {number}: {line[:60]!r} is not numbers", remedy="correct it"
                ) from None
        return rows


@contextlib.contextmanager
def _open_data_set(source: Source) -> Iterator[_TuDataSet]:
    with reading(source.path):
        if os.path.isfile(source.path) and not source.path.endswith(EDGE_FILE):
            with open_zip(source) as archive:
                yield _TuDataSet(source, archive.namelist(), archive.open)
            return
        folder = Path(source.path) if os.path.isdir(source.path) else Path(source.path).parent
        # Unpacking the zip leaves the files one level down.
        paths = [*folder.glob("*.txt")] if any(folder.glob("*" + EDGE_FILE)) else [*folder.glob("*/*.txt")]
        names = sorted(str(path.relative_to(folder)) for path in paths)
        yield _TuDataSet(source, names, lambda name: (folder / name).open("rb"))


def is_edge_file(path: str) -> bool:
    """Whether the file holds the edges of a TU data set.

    An edge list may be called sample_A.txt too, but has no such files beside it.
    """
    prefix = path.removesuffix(EDGE_FILE)
    return prefix != path and any(os.path.exists(prefix + ending) for ending in COMPANIONS)


def holds_tu(names: list[str]) -> bool:
    """Whether the members of a zip are a TU data set, whole or in part."""
    return any(name.endswith((EDGE_FILE, COMPANIONS[0])) for name in names)


def read_tu(source: Source) -> Iterator[Record]:
    vocabulary = Vocabulary()
    with _open_data_set(source) as data:
        graph_of = data.numbers("graph_indicator", 1)[:, 0]
        ends = data.numbers("A", 2, len(graph_of))
        nodes = data.labels("node_labels", len(graph_of), vocabulary)
        edge_labels = data.labels("edge_labels", len(ends), vocabulary)
        node_attrs = data.attributes("node_attributes", len(graph_of))
        edge_attrs = data.attributes("edge_attributes", len(ends))
        metas = _metadata(data, graph_of)
        names = data.texts(KEYS, len(metas))
        if len(crossing := np.flatnonzero(graph_of[ends[:, 0]] != graph_of[ends[:, 1]])):
            raise FormatError(
                f"{data.where('A')}, line {crossing[0] + 1}: the edge joins two different graphs",
                remedy="number the vertices on from one graph to the next",
            )
    kept, directed = _distinct_edges(ends, edge_labels, source)
    if edge_attrs:
        _warn_of_dropped_attributes(source, ends if directed else np.sort(ends), edge_labels, edge_attrs)
    node_rows, node_offsets = _group(graph_of, len(metas))
    edge_rows, edge_offsets = _group(graph_of[ends[kept, 0]], len(metas))
    local = np.argsort(node_rows) - node_offsets[graph_of]
    edges = np.column_stack([local[ends], edge_labels]).astype(np.int32)
    stem = source.stem.removesuffix("_A") if source.path.endswith(EDGE_FILE) else None
    keys = RecordKeys(source, stem=stem)
    for index, meta in enumerate(metas):
        own_nodes = node_rows[node_offsets[index] : node_offsets[index + 1]]
        own_edges = kept[edge_rows[edge_offsets[index] : edge_offsets[index + 1]]]
        extras = Extras(node_attrs=_pick(node_attrs, own_nodes), edge_attrs=_pick(edge_attrs, own_edges))
        graph = Graph._from_arrays(vocabulary.labels, nodes[own_nodes], edges[own_edges], directed, extras)
        yield Record(keys.key((names and names[index]) or "", index + 1), graph, meta)
    keys.warn_of_repeats()


def _metadata(data: _TuDataSet, graph_of: Array) -> list[dict[str, Any]]:
    """One dict per graph. A graph with no vertices shows only in the list of classes."""
    highest = int(graph_of.max(initial=-1)) + 1
    classes = data.decoded("graph_labels")
    if classes is None and (keys := data.lines(KEYS)):
        classes = [None] * len(keys)
    if classes is not None and len(classes) < highest:
        raise FormatError(
            f"{data.where('graph_labels')} has {len(classes):,} lines for {highest:,} graphs",
            remedy="give each graph a line",
        )
    if classes is None and highest > 2 * len(graph_of):
        raise FormatError(f"{data.where('graph_indicator')} must number the graphs 1, 2, 3 and so on")
    metas: list[dict[str, Any]] = [{} if c is None else {"class": c} for c in classes or [None] * highest]
    for meta, values in zip(metas, data.attributes("graph_attributes", len(metas)) or ()):
        meta["attributes"] = values[0] if len(values) == 1 else values
    return metas


def _distinct_edges(ends: Array, labels: Array, source: Source) -> tuple[Array, bool]:
    """The lines that give each edge first, and whether the graphs are directed.

    The edge file is an adjacency matrix, so an undirected edge is listed in both directions.
    """
    arcs = _first_of_each(ends[:, 0] << 32 | ends[:, 1], labels)
    edges = _first_of_each(ends.min(axis=1) << 32 | ends.max(axis=1), labels)
    loops = np.count_nonzero(ends[edges, 0] == ends[edges, 1])
    one_way = 2 * len(edges) - loops - len(arcs)
    if source.directed is None and one_way:
        warn(
            f"{source.path} lists {one_way:,} edges in one direction only, so its graphs were read as "
            "directed",
            remedy=("pass " + option("directed", False) + " if they are not"),
        )
    directed = bool(one_way) if source.directed is None else bool(source.directed)
    return arcs if directed else edges, directed


def _warn_of_dropped_attributes(
    source: Source, ends: Array, labels: Array, attributes: list[list[float]]
) -> None:
    """A line that repeats an edge is passed over, and its attributes with it."""
    first_lines: dict[tuple[int, ...], int] = {}
    dropped = []
    for line, edge in enumerate(np.column_stack((ends, labels)).tolist()):
        first = attributes[first_lines.setdefault(tuple(edge), line)]
        # As text, NaN equals NaN.
        if first != attributes[line] and str(first) != str(attributes[line]):
            dropped.append(line + 1)
    if dropped:
        warn(
            f"{source.path} lists an edge again with other attributes, on {len(dropped):,} of its lines from "
            f"line {dropped[0]:,} on; each edge keeps its first",
            remedy="for parallel edges give them different labels; if each direction has its own, pass "
            + option("directed", True),
        )


def _first_of_each(pairs: Array, labels: Array) -> Array:
    order = np.lexsort((labels, pairs))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(pairs[order]) != 0) | (np.diff(labels[order]) != 0)
    return np.sort(order[is_first])


def _group(owners: Array, graphs: int) -> tuple[Array, Array]:
    """Row numbers sorted by graph, and each graph's offsets into them."""
    return np.argsort(owners, kind="stable"), offsets_of(np.bincount(owners, minlength=graphs))


def _pick(attributes: list[list[float]] | None, rows: Array) -> list[dict[str, Any]] | None:
    return [{"attributes": attributes[row]} for row in rows.tolist()] or None if attributes else None
