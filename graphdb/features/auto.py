"""The choice behind `features="auto"`."""

import numpy as np

from graphdb.features.kind import FeatureSpec
from graphdb.features.spec import default_spec
from graphdb.graphs.batch import GraphBatch
from graphdb.util.arrays import Array, lengths_of

# The number of paths grows exponentially with density and quadratically with a hub's degree.
# These limits admit cubane, fullerenes and metal complexes, and little that is not a molecule.
_MAX_MEAN_DEGREE = 3
_MAX_DEGREE = 8
_MAX_VERTICES = 2000
_SHARE_FOR_PATHS = 0.9
_SHARE_AGAINST_PATHS = 0.5


def choose(batch: GraphBatch) -> FeatureSpec:
    """`paths` if nearly all the graphs are small, sparse and labelled, else `wl`."""
    return default_spec("paths" if _molecule_like_share(batch) >= _SHARE_FOR_PATHS else "wl")


def better_kind(batch: GraphBatch, current: FeatureSpec) -> str | None:
    """The other kind, if it clearly suits these graphs better."""
    share = _molecule_like_share(batch)
    if current.kind == "paths":
        return "wl" if share < _SHARE_AGAINST_PATHS else None
    return "paths" if share >= _SHARE_FOR_PATHS else None


def _molecule_like_share(batch: GraphBatch) -> float:
    node_offsets, nodes, edge_offsets, edges, _ = batch._arrays
    num_nodes, num_edges = lengths_of(node_offsets), lengths_of(edge_offsets)
    ends = edges[:, :2] + np.repeat(node_offsets[:-1], num_edges)[:, None]
    degrees = np.bincount(ends.ravel(), minlength=len(nodes))
    suits = (
        ((_count_per_graph(nodes != 0, node_offsets) > 0) | (num_nodes == 0))
        & (_count_per_graph(degrees > _MAX_DEGREE, node_offsets) == 0)
        & (2 * num_edges <= _MAX_MEAN_DEGREE * num_nodes)
        & (num_nodes <= _MAX_VERTICES)
    )
    return float(suits.mean()) if len(suits) else 1.0


def _count_per_graph(flags: Array, offsets: Array) -> Array:
    return lengths_of(np.searchsorted(np.flatnonzero(flags), offsets))
