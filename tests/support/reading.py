"""What the tests of the readers share."""

import pytest

import graphdb


def named_edges(graph):
    names = graph.names or range(graph.num_nodes)
    return [(names[u], names[v]) for u, v, _ in graph.edges]


def warns(pattern):
    return pytest.warns(graphdb.GraphDBWarning, match=pattern)
