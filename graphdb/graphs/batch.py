"""Many graphs as flat arrays."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, overload

import numpy as np

from graphdb.errors import WrongTypeError
from graphdb.graphs.directions import converted, in_one_direction
from graphdb.graphs.graph import NO_EXTRAS, Extras, Graph, is_graph_like
from graphdb.graphs.interop.arrays import unbatched
from graphdb.graphs.labels import SHORT_VOCABULARY, Label, Vocabulary, vocabulary_hashes
from graphdb.graphs.record import Record
from graphdb.util.arrays import (
    Array,
    BoolVector,
    Int32Matrix,
    Int32Vector,
    Int64Vector,
    UInt64Vector,
    join_offsets,
    lengths_of,
    offsets_of,
    select_items,
    select_ragged,
)


class GraphArrays(NamedTuple):
    """The structure of some graphs. Vertex numbers count from 0 within each graph."""

    node_offsets: Int64Vector  # [graphs + 1]
    nodes: Int32Vector  # [vertices]: label codes
    edge_offsets: Int64Vector  # [graphs + 1]
    edges: Int32Matrix  # [edges, 3]: u, v, label code
    directed: BoolVector  # [graphs]


class GraphBatch:
    """Many graphs as flat arrays: what the kernels take, and the fast way into a database.

    Build one with `from_graphs`. It has a length, and gives Graphs by index and by iteration.
    """

    __slots__ = ("_arrays", "_extras", "_vocabulary")

    _vocabulary: list[Label]
    _arrays: GraphArrays
    _extras: list[Extras]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise WrongTypeError("build a batch with GraphBatch.from_graphs(graphs)")

    @classmethod
    def from_graphs(cls, graphs: Iterable[Any]) -> GraphBatch:
        """Join Graphs, networkx graphs or RDKit molecules."""
        if isinstance(graphs, GraphBatch):
            return graphs
        guessed = ((converted(graph), None) for graph in several(graphs))
        members = [graph for graph, _ in in_one_direction(guessed, is_stream=False)]
        if not members:
            return single(Graph([]))[:0]
        arrays = GraphArrays(
            offsets_of([len(graph._nodes) for graph in members]),
            np.concatenate([graph._nodes for graph in members]),
            offsets_of([len(graph._edges) for graph in members]),
            np.concatenate([graph._edges for graph in members]),
            np.array([graph._directed for graph in members]),
        )
        vocabulary = _unite_labels([graph._vocabulary for graph in members], arrays)
        return from_arrays(vocabulary, arrays, [graph._extras for graph in members])

    def __len__(self) -> int:
        return len(self._extras)

    @overload
    def __getitem__(self, index: int) -> Graph: ...
    @overload
    def __getitem__(self, index: slice) -> GraphBatch: ...
    def __getitem__(self, index: int | slice) -> Graph | GraphBatch:
        if isinstance(index, slice):
            return take(self, index if index.step is None else np.arange(len(self))[index])
        row = range(len(self))[operator.index(index)]
        node_offsets, nodes, edge_offsets, edges, directed = self._arrays
        return Graph._from_arrays(
            self._vocabulary,
            nodes[node_offsets[row] : node_offsets[row + 1]],
            edges[edge_offsets[row] : edge_offsets[row + 1]],
            bool(directed[row]),
            self._extras[row],
        )

    def __iter__(self) -> Iterator[Graph]:
        node_offsets, nodes, edge_offsets, edges, directed = self._arrays
        rows = zip(
            pairwise(node_offsets.tolist()), pairwise(edge_offsets.tolist()), directed.tolist(), self._extras
        )
        for (first, stop), (first_edge, edge_stop), is_directed, extras in rows:
            yield Graph._from_arrays(
                self._vocabulary, nodes[first:stop], edges[first_edge:edge_stop], is_directed, extras
            )

    def __repr__(self) -> str:
        return f"<GraphBatch: {len(self)} graphs>"


def several(graphs: Any, for_one: str = "") -> Iterable[Any]:
    """Refuse one graph where several are expected: a networkx graph would iterate as its vertices."""
    graphs = unbatched(graphs)
    if is_graph_like(graphs) or isinstance(graphs, Record):
        other_call = f", or use {for_one}(graph)" if for_one else ""
        raise WrongTypeError("expected several graphs, got one", remedy=f"put it in a list{other_call}")
    if isinstance(graphs, str) or not isinstance(graphs, Iterable):
        raise WrongTypeError(f"expected a list of graphs, got {type(graphs).__name__}")
    return graphs


def from_arrays(vocabulary: list[Label], arrays: GraphArrays, extras: list[Extras]) -> GraphBatch:
    """Wrap arrays that are known to be valid."""
    batch = object.__new__(GraphBatch)
    batch._vocabulary = vocabulary
    batch._arrays = arrays
    batch._extras = extras
    return batch


def without_extras(batch: GraphBatch) -> GraphBatch:
    return from_arrays(batch._vocabulary, batch._arrays, [NO_EXTRAS] * len(batch))


_DIRECTED = np.array([False]), np.array([True])


@functools.lru_cache(maxsize=1024)
def _one_row(length: int) -> Array:
    """The offsets of a batch of one graph.

    Shared, since making tiny arrays is a good part of a query's time. No batch changes its offsets.
    """
    return np.array((0, length))


def single(graph: Graph) -> GraphBatch:
    """A batch of one, without copying."""
    arrays = GraphArrays(
        _one_row(len(graph._nodes)),
        graph._nodes,
        _one_row(len(graph._edges)),
        graph._edges,
        _DIRECTED[graph._directed],
    )
    return from_arrays(graph._vocabulary, arrays, [graph._extras])


def take(batch: GraphBatch, rows: Array | slice) -> GraphBatch:
    return from_arrays(batch._vocabulary, take_arrays(batch._arrays, rows), select_items(batch._extras, rows))


def take_arrays(arrays: GraphArrays, rows: Array | slice) -> GraphArrays:
    node_offsets, nodes = select_ragged(arrays.node_offsets, rows)
    edge_offsets, edges = select_ragged(arrays.edge_offsets, rows)
    return GraphArrays(
        node_offsets, arrays.nodes[nodes], edge_offsets, arrays.edges[edges], arrays.directed[rows]
    )


def join_arrays(parts: Sequence[GraphArrays]) -> GraphArrays:
    return GraphArrays(
        join_offsets([part.node_offsets for part in parts]),
        np.concatenate([part.nodes for part in parts]),
        join_offsets([part.edge_offsets for part in parts]),
        np.concatenate([part.edges for part in parts]),
        np.concatenate([part.directed for part in parts]),
    )


def concatenate(batches: Sequence[GraphBatch]) -> GraphBatch:
    """Join batches into new arrays, with a vocabulary of just the labels in use."""
    arrays = join_arrays([batch._arrays for batch in batches])
    vocabularies = [batch._vocabulary for batch in batches for _ in range(len(batch))]
    extras = [entry for batch in batches for entry in batch._extras]
    return from_arrays(_unite_labels(vocabularies, arrays), arrays, extras)


def _unite_labels(vocabularies: list[list[Label]], arrays: GraphArrays) -> list[Label]:
    """Recode the arrays, in place, from each graph's vocabulary to a shared one, and return that."""
    starts: dict[int, int] = {}
    labels: list[Label] = []
    for vocabulary in vocabularies:
        if id(vocabulary) not in starts:
            starts[id(vocabulary)] = len(labels)
            labels += vocabulary
    shift = np.array([starts[id(vocabulary)] for vocabulary in vocabularies], np.int64)
    nodes = arrays.nodes + np.repeat(shift, lengths_of(arrays.node_offsets))
    edges = arrays.edges[:, 2] + np.repeat(shift, lengths_of(arrays.edge_offsets))
    recode = np.zeros(len(labels), np.int32)
    recode[nodes] = recode[edges] = 1
    used = np.flatnonzero(recode)
    united = Vocabulary()
    recode[used] = united.codes(select_items(labels, used))
    arrays.nodes[:] = recode[nodes]
    arrays.edges[:, 2] = recode[edges]
    return united.labels


class HashedGraphs(NamedTuple):
    """Graphs as the kernels take them: GraphArrays, and a hash for each label code."""

    node_offsets: Int64Vector
    nodes: Int32Vector
    edge_offsets: Int64Vector
    edges: Int32Matrix
    directed: BoolVector
    label_hashes: UInt64Vector  # [labels]

    def vertex_labels(self) -> Array:
        """uint64: the hashes of the labels that vertices have, "no label" included."""
        return self.label_hashes[np.bincount(self.nodes, minlength=len(self.label_hashes)) > 0]

    def take(self, rows: Array) -> HashedGraphs:
        return HashedGraphs(*take_arrays(GraphArrays(*self[:-1]), rows), self.label_hashes)

    def without_labels(self, *, nodes: bool = False, edges: bool = False) -> HashedGraphs:
        return self._replace(
            nodes=np.zeros_like(self.nodes) if nodes else self.nodes,
            edges=self.edges * np.array((1, 1, 0), np.int32) if edges else self.edges,
        )


def compact(batch: GraphBatch) -> GraphBatch:
    """Drop the unused labels if they are many, as in a slice that shares its parent's vocabulary."""
    is_wasteful = len(batch._vocabulary) > 32 + len(batch._arrays.nodes) + len(batch._arrays.edges)
    return concatenate([batch]) if is_wasteful else batch


def hashed(batch: GraphBatch) -> HashedGraphs:
    """The graphs as the kernels take them."""
    if len(batch._vocabulary) > SHORT_VOCABULARY:
        batch = compact(batch)
    return HashedGraphs(*batch._arrays, vocabulary_hashes(batch._vocabulary))


def contiguous(graph: Graph) -> HashedGraphs:
    """One graph for the kernels that go by addresses."""
    one = hashed(single(graph))
    if one.nodes.flags.c_contiguous and one.edges.flags.c_contiguous:
        return one
    return one._replace(nodes=one.nodes.copy(), edges=one.edges.copy())


#: Work is cut into chunks of at most this many graphs, or about this many vertices and edges.
CHUNK_GRAPHS = 2048
CHUNK_SIZE = 1 << 17


def chunk_slices(batch: GraphBatch, most: int = CHUNK_GRAPHS) -> Iterator[slice]:
    sizes = batch._arrays.node_offsets + batch._arrays.edge_offsets
    start = 0
    while start < len(batch):
        full = int(np.searchsorted(sizes, sizes[start] + CHUNK_SIZE))
        stop = min(full, start + most, len(batch))
        yield slice(start, stop)
        start = stop
