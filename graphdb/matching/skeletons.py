"""Digests that a molecule shares with its salts, its charged forms and its tautomers.

A *skeleton* is a connected piece of a molecule once its hydrogens and metals are cut off, with its elements
and without its types of bond. Standardising drops whole skeletons and changes none.
"""

import functools

import numpy as np

from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.labels import label_hashes
from graphdb.util.arrays import Array, lengths_of, offsets_of

_BACKBONE = "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Se", "Br", "I", "*"
_ROUNDS = 4


@functools.cache
def _backbone_hashes() -> Array:
    return label_hashes(_BACKBONE)


def skeletons(graphs: HashedGraphs) -> tuple[Array, Array, Array]:
    """For each skeleton: its uint64 digest, the number of its graph, and its number of atoms."""
    from scipy import sparse

    from graphdb.features.wl_colours import last_colours

    vertices, graph_numbers = len(graphs.nodes), np.arange(len(graphs.directed))
    graph_of_edge = np.repeat(graph_numbers, lengths_of(graphs.edge_offsets))
    ends = graphs.edges[:, :2] + graphs.node_offsets[graph_of_edge, None]
    is_kept = np.isin(graphs.label_hashes, _backbone_hashes())[graphs.nodes][ends].all(axis=1)
    # Every bond gets the same label, which has a place of its own.
    edges = graphs.edges[is_kept]
    edges[:, 2] = len(graphs.label_hashes)
    bare = graphs._replace(
        edge_offsets=offsets_of(np.bincount(graph_of_edge[is_kept], minlength=len(graph_numbers))),
        edges=edges,
        label_hashes=np.append(graphs.label_hashes, np.uint64(0)),
    )
    joins = sparse.coo_array((np.ones(len(edges), bool), tuple(ends[is_kept].T)), (vertices, vertices))
    count, skeleton_of = sparse.csgraph.connected_components(joins, directed=False)
    digests, owners = np.zeros(count, np.uint64), np.zeros(count, np.int64)
    np.add.at(digests, skeleton_of, last_colours(bare, _ROUNDS))
    owners[skeleton_of] = np.repeat(graph_numbers, lengths_of(graphs.node_offsets))
    return digests, owners, np.bincount(skeleton_of, minlength=count)
