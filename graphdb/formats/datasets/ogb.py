"""The raw files of the Open Graph Benchmark, in a folder or a zip: edge.csv.gz and its companions.

They do not say whether edges are directed, so they are undirected unless `directed=True`.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from graphdb.errors import FormatError, warn
from graphdb.formats.datasets.counted_lines import counted_lines
from graphdb.formats.input import limits
from graphdb.formats.input.source import Source, open_zip, reading, zip_members
from graphdb.formats.record_keys import RecordKeys
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.arrays import arc_parts, feature_column
from graphdb.graphs.labels import label_text
from graphdb.graphs.record import Record
from graphdb.messages import option
from graphdb.util.arrays import Array, offsets_of
from graphdb.util.csv_values import is_number

_PART = re.compile(r"(.*/|)([a-z_-]+)\.csv(\.(gz|bz2|xz))?")
_SIZES = "num-node-list"


def holds_ogb(names: list[str]) -> bool:
    return any((part := _PART.fullmatch(name)) and part[2] == _SIZES for name in names)


def is_ogb_folder(folder: str) -> bool:
    return holds_ogb(_names_in(folder))


def _names_in(folder: str) -> list[str]:
    """Those of the folder's own files, and of the files in its raw/."""
    with reading(folder):
        raw = os.listdir(inner) if os.path.isdir(inner := os.path.join(folder, "raw")) else []
        return sorted(os.listdir(folder)) + [f"raw/{name}" for name in sorted(raw)]


class _OgbDataSet:
    def __init__(self, source: Source) -> None:
        self._title = source.title
        if os.path.isdir(source.path):
            files = {
                name: replace(source, path=os.path.join(source.path, name)) for name in _names_in(source.path)
            }
        else:
            files = zip_members(source, open_zip(source))
        parts = [part for name in files if (part := _PART.fullmatch(name))]
        folders = {part[1] for part in parts if part[2] == _SIZES}
        if len(folders) != 1:
            raise FormatError(
                f"{source.title} must hold one {_SIZES}.csv.gz, and has {len(folders)}",
                remedy="read one data set at a time",
            )
        self._files = {part[2]: files[part[0]] for part in parts if part[1] in folders}

    def lines(self, part: str, expected: int | None) -> list[str] | None:
        """None if there is no such file."""
        if part not in self._files:
            return None
        return counted_lines(self._files[part].lines(), expected, self._files[part].title)

    def table(self, part: str, expected: int | None) -> Array | None:
        """[lines, cells], as int64 if the file has no other numbers."""
        if not (lines := self.lines(part, expected)):
            return None if lines is None else np.empty((0, 2), np.int64)
        kind = float if any(re.search("[^-0-9, ]", line) for line in lines) else np.int64
        try:
            table: Array = np.loadtxt(lines, kind, comments=None, delimiter=",", ndmin=2)
        except ValueError as error:
            raise FormatError(
                f"{self._files[part].title} is not a table of numbers ({error})", remedy="correct it"
            ) from None
        return table

    def whole_numbers(self, part: str, width: int, expected: int | None) -> Array:
        table = self.table(part, expected)
        if table is None:
            raise FormatError(f"{self._title} has no {part}.csv.gz", remedy="put it beside the other files")
        if len(table) and (
            table.dtype != np.int64 or table.shape[1] != width or not 0 <= table.min() <= table.max() < 2**31
        ):
            raise FormatError(
                f"each line of {self._files[part].title} must have {width} whole numbers from 0",
                remedy="correct it",
            )
        return table


def read_ogb(source: Source) -> Iterator[Record]:
    data = _OgbDataSet(source)
    node_offsets = offsets_of(data.whole_numbers(_SIZES, 1, None)[:, 0])
    edge_offsets = offsets_of(data.whole_numbers("num-edge-list", 1, len(node_offsets) - 1)[:, 0])
    ends = data.whole_numbers("edge", 2, int(edge_offsets[-1]))
    node_features = data.table("node-feat", int(node_offsets[-1]))
    edge_features = data.table("edge-feat", len(ends))
    if node_features is None and node_offsets[-1] > 2 * len(ends) + limits.MOST_UNMENTIONED_VERTICES:
        raise FormatError(
            f"{source.title} claims {node_offsets[-1]:,} vertices for {len(ends):,} edges",
            remedy=f"correct {_SIZES}",
        )
    targets = data.lines("graph-label", len(node_offsets) - 1) or [""] * (len(node_offsets) - 1)
    are_classes = all(_is_class(target) for target in targets)
    _notice_directed_sets(source)
    keys = RecordKeys(source, stem=_name(source))
    for index, (nodes, edges) in enumerate(
        zip(pairwise(node_offsets.tolist()), pairwise(edge_offsets.tolist()))
    ):
        own, count = ends[slice(*edges)], nodes[1] - nodes[0]
        if own.max(initial=-1) >= count:
            line = edges[0] + 1 + int(own.max(axis=1).argmax())
            raise FormatError(
                f"{source.title}: line {line} of its edges names a vertex that its graph lacks",
                remedy="count each graph's vertices from 0",
            )
        of_vertices = feature_column(_slice(node_features, nodes), count, "node-feat")
        of_edges = feature_column(_slice(edge_features, edges), len(own), "edge-feat")
        graph = Graph._from_parts(arc_parts(of_vertices, own, of_edges, bool(source.directed)))
        yield Record(keys.key("", index + 1), graph, _meta(targets[index], are_classes))


def _slice(table: Array | None, bounds: tuple[int, int]) -> Array | None:
    return None if table is None else table[slice(*bounds)]


def _name(source: Source) -> str:
    is_raw = source.stem == "raw" and not source.given_stem
    return os.path.basename(os.path.dirname(os.path.abspath(source.path))) if is_raw else source.stem


def _notice_directed_sets(source: Source) -> None:
    """The files do not say whether their edges have a direction."""
    if source.directed is None and re.search("code|arxiv|citation|papers", _name(source)):
        warn(
            f"{source.title} was read as undirected",
            remedy="if its edges have a direction, pass " + option("directed", True),
        )


def _is_class(target: str) -> bool:
    return "," not in target and (not is_number(target) or float(target).is_integer())


def _meta(target: str, is_class: bool) -> dict[str, Any]:
    """One whole number or text is a class. Other targets go to "y"."""
    if target.lower() in ("", "nan"):
        return {}
    if is_class:
        return {"class": label_text(float(target)) if is_number(target) else target}
    values = [float(cell) if is_number(cell) else None for cell in target.split(",")]
    return {"y": values[0] if len(values) == 1 else values}
