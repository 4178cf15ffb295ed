"""Gather the numbers that a batch has on its vertices or edges into a table."""

from typing import Any, NamedTuple

import numpy as np

from graphdb.errors import InvalidInputError, blame_graph
from graphdb.graphs.batch import GraphBatch
from graphdb.util.arrays import Array, lengths_of

#: As an attribute's name, it stands for the labels.
LABEL = "label"


class Side(NamedTuple):
    """The vertices or the edges."""

    option: str
    noun: str
    #: The field of Extras that holds their attributes.
    field: str

    def offsets(self, graphs: GraphBatch) -> Array:
        return graphs._arrays.node_offsets if self is VERTICES else graphs._arrays.edge_offsets

    def label_codes(self, graphs: Any) -> Array:
        """Of GraphArrays or HashedGraphs."""
        return graphs.nodes if self is VERTICES else graphs.edges[:, 2]  # type: ignore[no-any-return]


VERTICES, EDGES = Side("node_values", "vertex", "node_attrs"), Side("edge_values", "edge", "edge_attrs")
SIDES = VERTICES, EDGES


def given_values(graphs: GraphBatch, side: Side, attribute: str) -> list[Any]:
    """The attribute's value on each vertex or edge, or None."""
    if attribute == LABEL:
        return [graphs._vocabulary[code] for code in side.label_codes(graphs._arrays).tolist()]
    values: list[Any] = []
    for extras, count in zip(graphs._extras, lengths_of(side.offsets(graphs)).tolist()):
        attrs = getattr(extras, side.field)
        values += [own.get(attribute) for own in attrs] if attrs else [None] * count
    return values


def value_table(graphs: GraphBatch, side: Side, attribute: str, width: int | None) -> Array:
    """float64[vertices or edges, width], with NaN for what is missing or not finite.

    With None for `width`, the first value decides it, and it is 0 if there is no value.
    """
    table = None
    rows = [_numbers(value) for value in given_values(graphs, side, attribute)]
    for index, row in enumerate(rows):
        if row is not None and not len(row):
            continue
        if row is None or len(row) != (width := width or len(row)):
            raise _unusable(graphs, side, attribute, index, row, width)
        if table is None:
            table = np.full((len(rows), len(row)), np.nan)
        table[index] = row
    if table is None:
        return np.full((len(rows), width or 0), np.nan)
    return np.where(np.isfinite(table), table, np.nan)


def _numbers(value: Any) -> Array | None:
    """A value as a row, which is empty if the value is missing. None if it is not made of numbers."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return np.empty(0)
    if isinstance(value, str):
        # Formats without lists, such as GraphML, write a vector as text.
        value = value.strip("[]() ").replace(",", " ").split()
    try:
        return np.asarray(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        return None


def _unusable(
    graphs: GraphBatch, side: Side, attribute: str, index: int, row: Array | None, width: int | None
) -> InvalidInputError:
    offsets = side.offsets(graphs)
    graph = int(np.searchsorted(offsets, index, side="right")) - 1
    where = f"{attribute!r} of {side.noun} {index - offsets[graph]}"
    if row is None:
        error = InvalidInputError(
            f"{where} is not a number or a list of numbers",
            remedy=f"correct it, or choose other {side.option}",
        )
    else:
        error = InvalidInputError(
            f"{where} has a length of {len(row)}, and the others have {width}",
            remedy="give all the same length, with NaN where a number is missing",
        )
    blame_graph(error, graph)
    return error
