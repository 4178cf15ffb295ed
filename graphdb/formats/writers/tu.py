"""The TU format, with the whole-number labels that other programs expect and a legend for them."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

from graphdb.formats.datasets.tu import KEYS, LEGEND
from graphdb.formats.node_link.json_values import encode
from graphdb.formats.writers.losses import Losses
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import label_text
from graphdb.graphs.record import Record

_LABELS = ("node_labels", "edge_labels", "graph_labels")
_ATTRIBUTES = ("node_attributes", "edge_attributes", "graph_attributes")
PARTS = ("A", "graph_indicator", KEYS, *_LABELS, *map(LEGEND.format, _LABELS), *_ATTRIBUTES)
_WHOLE_NUMBER = re.compile("0|-?[1-9][0-9]{0,17}")


def write_tu(folder: Path, name: str, records: Iterable[Record], losses: Losses) -> None:
    """Fill an empty folder."""
    paths = {part: folder / f"{name}_{part}.txt" for part in PARTS}
    with contextlib.ExitStack() as stack:
        files = {
            part: stack.enter_context(path.open("w", encoding="ascii", newline=""))
            for part, path in paths.items()
        }
        writer = _TuWriter(files, losses)
        for record in records:
            writer.add(record)
    for part, codes in writer.codes.items():
        _finish_labels(paths[part], paths[LEGEND.format(part)], list(codes), losses)
    for part in _ATTRIBUTES:
        if part in writer.incomplete or not paths[part].stat().st_size:
            losses.note('"attributes" that only some have', paths[part].stat().st_size)
            paths[part].unlink()
    if problem := _direction_problem(writer):
        losses.note(problem)


class _TuWriter:
    def __init__(self, files: Mapping[str, IO[str]], losses: Losses) -> None:
        self._files, self._losses = files, losses
        self._graphs = self._vertices = 0
        #: For each file of labels, the code of each text.
        self.codes: dict[str, dict[str | None, int]] = {part: {} for part in _LABELS}
        #: The files of attributes that lack a line.
        self.incomplete: set[str] = set()
        self.directions: set[bool] = set()
        #: Some arc has no reverse, which is all that marks a data set as directed.
        self.one_way = False

    def add(self, record: Record) -> None:
        key, graph, meta = record
        arcs = self._arcs(graph)
        self._graphs += 1
        self._write("graph_indicator", [self._graphs] * graph.num_nodes)
        self._write("A", (f"{self._vertices + u + 1}, {self._vertices + v + 1}" for u, v, _ in arcs))
        self._vertices += graph.num_nodes
        self._write(KEYS, [json.dumps(encode(key))])
        self._labels("node_labels", map(label_text, graph.labels))
        self._labels("edge_labels", (label for _, _, label in arcs))
        self._labels("graph_labels", [None if meta.get("class") is None else str(meta["class"])])
        self._attributes("node_attributes", graph.node_attrs or [{}] * graph.num_nodes)
        edge_attrs = graph.edge_attrs
        self._attributes("edge_attributes", [edge_attrs[row] if edge_attrs else {} for row in arcs.values()])
        self._attributes("graph_attributes", [{f: value for f, value in meta.items() if f != "class"}])
        self._losses.note_extras(graph)

    def _arcs(self, graph: Graph) -> dict[tuple[int, int, str | None], int]:
        """The lines of the adjacency matrix, each with the edge that it comes from."""
        arcs: dict[tuple[int, int, str | None], int] = {}
        for row, (u, v, label) in enumerate(graph.edges):
            text = label_text(label)
            self._losses.note("parallel edges, which merged", arcs.setdefault((u, v, text), row) != row)
            if not graph.directed:
                arcs.setdefault((v, u, text), row)
        self.directions.add(graph.directed)
        self.one_way = self.one_way or (
            graph.directed and any((v, u, text) not in arcs for u, v, text in arcs)
        )
        return arcs

    def _write(self, part: str, lines: Iterable[object]) -> None:
        self._files[part].write("".join([f"{line}\n" for line in lines]))

    def _labels(self, part: str, texts: Iterable[str | None]) -> None:
        codes = self.codes[part]
        self._write(part, (codes.setdefault(text, len(codes)) for text in texts))

    def _attributes(self, part: str, entries: list[dict[Any, Any]]) -> None:
        """The format has room only for a row of numbers, which the reader puts under "attributes"."""
        rows = [_numbers(entry.get("attributes")) for entry in entries]
        what = "metadata other than the class" if part == "graph_attributes" else "vertex and edge attributes"
        self._losses.note(what, any(len(entry) > bool(row) for entry, row in zip(entries, rows)))
        if not all(rows):
            self.incomplete.add(part)
        self._write(part, filter(None, rows))


def _numbers(value: Any) -> str:
    values = value if isinstance(value, list) else [value]
    return ", ".join(map(str, values)) if all(type(number) in (int, float) for number in values) else ""


def _finish_labels(path: Path, legend: Path, texts: list[str | None], losses: Losses) -> None:
    """The file has codes. They stay, with a legend, unless the labels are whole numbers themselves."""
    if texts in ([], [None]):
        path.unlink()
    elif all(text is not None and _WHOLE_NUMBER.fullmatch(text) for text in texts):
        with path.open() as codes, legend.open("w", newline="") as labels:
            labels.writelines(f"{texts[int(code)]}\n" for code in codes)
        legend.replace(path)
    else:
        legend.write_text("".join(json.dumps(encode(text)) + "\n" for text in texts), newline="")
        losses.note("text or missing labels, which became numbers that only graphdb turns back")
        return
    legend.unlink(missing_ok=True)


def _direction_problem(writer: _TuWriter) -> str:
    if len(writer.directions) == 2:
        result = "directed" if writer.one_way else "undirected"
        return f"a mix of directed and undirected graphs, so all read back as {result}"
    if writer.directions == {True} and not writer.one_way:
        return "direction where every arc has its reverse, so read the files as directed"
    return ""
