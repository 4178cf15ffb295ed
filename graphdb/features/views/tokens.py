"""Tokens on vertices, such as a block's opcodes, as further features of `wl`.

`tokens=ATTR` takes a list from that attribute of each vertex, and splits text at its blanks. Each token is a
feature of its vertex. From round 1 on it is also one of each neighbour, together with the edge between them.
So two vertices that share some of their tokens are partly alike. Repeats count, and order does not.
"""

from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

import numpy as np

from graphdb.compiling.intrinsics import empty, zeros
from graphdb.compiling.jit import kernel
from graphdb.errors import InvalidInputError, TooLargeError
from graphdb.features.hashing import combine, edge_hashes, feature_id
from graphdb.features.kind import FeatureSpec, RawFeatures
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import BACKWARD, EITHER, FORWARD, step_text, vertex_text
from graphdb.features.views.scaling import VERTICES, given_values
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Label, label_hashes, label_text, plain_label
from graphdb.util.arrays import Array, Int64Vector, UInt32Vector, UInt64Vector, lengths_of, offsets_of

_MOST_FEATURES = 1 << 27
# It stands where a neighbour's token has the hash of the edge, so that a token is never taken for a label.
_OWN = np.uint64(0x746F6B656E)


@kernel
def token_ids(
    graphs: HashedGraphs,
    token_offsets: Int64Vector,
    tokens: UInt64Vector,
    with_neighbours: bool,
    edge_labels: bool,
    other_offsets: Int64Vector,
    other_ids: UInt32Vector,
    count: int,
) -> tuple[Array, Array]:
    """int64[graphs + 1] offsets and uint32 ids with repeats: each graph's other ids, and `count` more in all.

    `token_offsets` is int64[vertices + 1], into the hashes `tokens`. The vertices' own tokens come first.
    Then each edge gives those of its second end to its first, and the reverse.
    """
    offsets, ids, used = (
        zeros(len(graphs.directed) + 1, np.int64),
        empty(len(other_ids) + count, np.uint32),
        0,
    )
    for graph in range(len(graphs.directed)):
        for id_ in other_ids[other_offsets[graph] : other_offsets[graph + 1]]:
            ids[used] = id_
            used += 1
        first = graphs.node_offsets[graph]
        for token in tokens[token_offsets[first] : token_offsets[graphs.node_offsets[graph + 1]]]:
            ids[used] = feature_id(combine(_OWN, token))
            used += 1
        edges = graphs.edges[graphs.edge_offsets[graph] : graphs.edge_offsets[graph + 1]]
        for edge in range(len(edges) if with_neighbours else 0):
            steps = edge_hashes(graphs, graph, edges, edge, edge_labels)
            for end in range(2):
                neighbour = first + edges[edge, 1 - end]
                for token in tokens[token_offsets[neighbour] : token_offsets[neighbour + 1]]:
                    ids[used] = feature_id(combine(steps[end], token))
                    used += 1
        offsets[graph + 1] = used
    return offsets, ids


def tokens_of(graphs: GraphBatch, spec: FeatureSpec) -> list[list[Label]]:
    """Those of each vertex."""
    return [_listed(value, spec.tokens) for value in given_values(graphs, VERTICES, spec.tokens)]


def _listed(value: Any, attribute: str) -> list[Label]:
    """Text is split at its blanks, since many formats have no lists."""
    if isinstance(value, Mapping):
        raise InvalidInputError(
            f"a vertex has a mapping in {attribute!r}", remedy="give a list of its tokens"
        )
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    elif isinstance(value, str | bytes):
        value = value.split()
    given = value if isinstance(value, Collection) else [value]
    return [token for token in map(plain_label, given) if token is not None]


def with_tokens(
    others: RawFeatures, graphs: GraphBatch, plain: HashedGraphs, spec: FeatureSpec
) -> RawFeatures:
    """`others` are the features of all the graphs."""
    tokens = tokens_of(graphs, spec)
    offsets = offsets_of(list(map(len, tokens)))
    count = int(offsets[-1])
    if spec.size:
        ends = (
            plain.edges[:, :2] + np.repeat(plain.node_offsets[:-1], lengths_of(plain.edge_offsets))[:, None]
        )
        count += int(lengths_of(offsets)[ends].sum())
    if count > _MOST_FEATURES:
        raise TooLargeError(
            f"the tokens of vertices and their neighbours make over {_MOST_FEATURES:,} features",
            remedy="use fewer tokens, or wl:0, which leaves out those of neighbours",
        )
    hashes = label_hashes(chain.from_iterable(tokens))
    return RawFeatures.uncut(
        *token_ids(plain, offsets, hashes, spec.size > 0, spec.options["edge_labels"], *others[:2], count)
    )


def locate(graph: Graph, spec: FeatureSpec) -> Occurrences:
    """In the kernel's order."""
    alone = batch.single(graph)
    tokens = tokens_of(alone, spec)
    none = RawFeatures.uncut(np.zeros(2, np.int64), np.empty(0, np.uint32))
    ids = with_tokens(none, alone, batch.hashed(alone), spec).ids
    places = [(u, u, "") for u in range(graph.num_nodes)]
    for u, v, label in graph.edges if spec.size else ():
        text = (label_text(label) or "") if spec.options["edge_labels"] else ""
        ways = (FORWARD, BACKWARD) if graph.directed and u != v else (EITHER, EITHER)
        places += [(u, v, step_text(((text, ways[0]),))), (v, u, step_text(((text, ways[1]),)))]
    found = [(u, step, token) for u, holder, step in places for token in tokens[holder]]
    sizes, vertices = [int(bool(step)) for _, step, _ in found], [[u] for u, _, _ in found]
    return Occurrences.of_lists(ids, sizes, vertices, lambda i: _spell(*found[i][1:]))


def _spell(step: str, token: Label) -> str:
    return f"*{step}{vertex_text(token)} [neighbour's token]" if step else f"{vertex_text(token)} [token]"
