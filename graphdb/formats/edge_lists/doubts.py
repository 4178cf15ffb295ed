"""What only the whole of an edge list can show: that it gives each edge both ways, or starts with counts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from graphdb.errors import warn
from graphdb.formats.edge_lists.conventions import Conventions
from graphdb.formats.input.source import Source
from graphdb.graphs.two_way_edges import kinds_of, once_each, two_way_pairs
from graphdb.messages import counted, option
from graphdb.util.arrays import Array


def rows_to_keep(
    source: Source, conventions: Conventions, ends: Array, attributes: Callable[[], list[Any] | None]
) -> Array | None:
    """For an undirected list that gives every edge both ways: one row for each. Otherwise None.

    `ends` is int[rows, 2].
    """
    if not (pairs := two_way_pairs(ends)):
        return None
    rows = once_each(ends) if conventions.may_list_both_ways else None
    if rows is not None and (attrs := attributes()):
        rows = once_each(ends, kinds_of(attrs))
    if rows is not None:
        source.note(
            "every edge is listed in both directions, and was kept once",
            remedy="to keep both arcs, pass " + option("directed", True),
        )
    elif conventions.directed is None and source.directed is None:
        warn(
            f"{source.title} lists {counted(pairs, 'pair')} of vertices in both directions, which were read "
            "as parallel undirected edges",
            remedy="pass " + option("directed", True) + " if the edges have a direction",
        )
    return rows


def warn_of_counts(source: Source, line: int, names: Sequence[Any], ends: Array) -> None:
    """For numbered vertices under no header. int[rows, 2] `ends` are places in `names`."""
    vertices, edges = (names[end] for end in ends[0].tolist())
    if edges == len(ends) - 1 > 2:
        others = {names[end] for end in np.unique(ends[1:]).tolist()}
        if vertices >= max(len(others), *others):
            warn(
                f"{source.title}, line {line}: took {vertices} and {edges} for an edge",
                remedy="if they count the vertices and edges, put # before them",
            )
