"""Run the kernel that a spec names."""

import numpy as np

from graphdb.arrays import Array
from graphdb.features.multisets import Multisets
from graphdb.features.paths import path_ids
from graphdb.features.spec import FeatureSpec
from graphdb.features.tally import tally
from graphdb.features.wl import wl_ids
from graphdb.graphs.batch import HashedGraphs


def extract(graphs: HashedGraphs, spec: FeatureSpec, *, with_counts: bool) -> tuple[Multisets, Array]:
    """The graphs' features, and uint8[graphs]: the path length that each was cut to, or 0."""
    cut_to = np.zeros(len(graphs.directed), np.uint8)
    edge_labels = bool(spec.options["edge_labels"])
    if spec.kind == "wl":
        return Multisets(*tally(*wl_ids(graphs, spec.size, edge_labels), with_counts)), cut_to
    parts = []
    done = 0
    while done < len(cut_to):
        offsets, ids, lengths = path_ids(graphs, done, spec.size, edge_labels, spec.options["budget"])
        parts.append(Multisets(*tally(offsets, ids, with_counts)))
        cut_to[done : done + len(lengths)] = lengths
        done += len(lengths)
    return Multisets.concatenate(parts), cut_to
