"""Notice queries that share no vertex label with the database."""

from itertools import pairwise

import numpy as np

from graphdb.errors import warn
from graphdb.graphs.batch import HashedGraphs
from graphdb.storage.snapshot import Snapshot


def count_strangers(snapshot: Snapshot, graphs: HashedGraphs) -> int:
    """The number of graphs, with vertices, none of whose labels has been stored."""
    strangers, known = 0, snapshot.known_labels()
    for start, stop in pairwise(graphs.node_offsets.tolist()):
        # The first vertex nearly always settles it.
        if start < stop and graphs.label_hashes.item(graphs.nodes.item(start)) not in known:
            labels = graphs.label_hashes[np.unique(graphs.nodes[start:stop])].tolist()
            strangers += not snapshot.has_any_label(labels)
    return strangers


def warn_of_strangers(strangers: int, queries: int) -> None:
    if strangers:
        which = "the query shares" if queries == 1 else f"{strangers:,} of the queries share"
        warn(
            f"{which} no vertex label with the database, so the scores say little; label queries as "
            "the stored graphs are labelled (TU and gSpan files use integer codes, not element symbols)"
        )
