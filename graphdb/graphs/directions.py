"""One direction for a batch of matrices or edge indexes, of which some may be symmetric by chance."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from graphdb.errors import warn
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.interop import arrays, grakel_lists
from graphdb.messages import option

Rest = TypeVar("Rest")

# A stream's symmetric graphs are held back until they have this many vertices and edges in all.
_MOST_HELD = 1 << 20
# A smaller graph takes about as much memory as one of this size.
_LEAST_SIZE = 100


def converted(value: Any) -> tuple[Graph, bool]:
    """What `as_graph` gives, and whether only the value's symmetry decided its direction."""
    if type(value) is Graph:
        return value, False
    is_grakel = grakel_lists.is_grakel_list(value) or grakel_lists.is_grakel_graph(value)
    return as_graph(value), is_grakel or arrays.is_matrix(value) or arrays.is_geometric_data(value)


def in_one_direction(
    items: Iterable[tuple[tuple[Graph, bool], Rest]], *, is_stream: bool
) -> Iterator[tuple[Graph, Rest]]:
    """If one of the graphs whose direction is a guess is directed, all of those are. The order stays."""
    held: list[tuple[Graph, bool, Rest]] = []
    size, is_directed, is_too_late = 0, False, False
    try:
        for (graph, is_guess), rest in items:
            if not (is_guess or held):
                yield graph, rest
                continue
            if is_guess and graph.directed and not is_directed:
                is_directed = True
                if is_too_late:
                    warn(
                        "the first graphs were taken as undirected, but a later one is not symmetric",
                        remedy="read or convert them all with " + option("directed", True),
                    )
            held.append((graph, is_guess, rest))
            size += max(graph.num_nodes + graph.num_edges, _LEAST_SIZE)
            is_too_late |= is_stream and size > _MOST_HELD
            if is_directed or is_too_late:
                yield from _released(held, is_directed)
    except Exception:
        yield from _released(held, is_directed)  # since a load keeps the graphs before a bad one
        raise
    yield from _released(held, is_directed)


def _released(held: list[tuple[Graph, bool, Rest]], is_directed: bool) -> list[tuple[Graph, Rest]]:
    done = [
        (_both_ways(graph) if is_guess and is_directed else graph, rest) for graph, is_guess, rest in held
    ]
    held.clear()
    return done


def _both_ways(graph: Graph) -> Graph:
    """The directed graph with the same matrix."""
    if graph.directed:
        return graph
    rows = np.flatnonzero(graph._edges[:, 0] != graph._edges[:, 1])
    edges = np.concatenate([graph._edges, graph._edges[rows][:, (1, 0, 2)]])
    attrs = graph.edge_attrs
    extras = graph._extras._replace(edge_attrs=attrs and attrs + [dict(attrs[row]) for row in rows.tolist()])
    return Graph._from_arrays(graph._vocabulary, graph._nodes, edges, True, extras)
