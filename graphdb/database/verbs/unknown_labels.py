"""Notice queries that share no vertex label with the database."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from graphdb.graphs.batch import HashedGraphs
from graphdb.messages import Notice
from graphdb.storage.snapshot import Snapshot


def with_unknown_labels(snapshot: Snapshot, graphs: HashedGraphs) -> list[int]:
    """The numbers of the graphs that have vertices, but no label that a stored graph has had."""
    settings = snapshot.settings
    if settings.settled and not settings.spec.compares_vertex_labels:
        return []
    unknown, known = [], snapshot.known_labels()
    offsets = graphs.node_offsets.tolist()
    for number in range(len(offsets) - 1):
        start, stop = offsets[number], offsets[number + 1]
        # The first vertex nearly always settles it.
        if start < stop and graphs.label_hashes.item(graphs.nodes.item(start)) not in known:
            labels = graphs.label_hashes[np.unique(graphs.nodes[start:stop])].tolist()
            if not snapshot.has_any_label(labels) and snapshot.layout.graphs:
                unknown.append(number)
    return unknown


@dataclass
class UnknownLabels(Notice):
    #: The numbers of the queries that it is about.
    queries: frozenset[int]
    queries_in_all: int

    needs_every_shard = True
    remedy = (
        "label queries as the stored graphs are labelled "
        "(TU and gSpan files use integer codes, not element symbols)"
    )

    def __post_init__(self) -> None:
        which = (
            "the query shares" if self.queries_in_all == 1 else f"{len(self.queries):,} of the queries share"
        )
        self.cause = f"{which} no vertex label with the database, so the scores say little"

    @property
    def topic(self) -> object:
        return UnknownLabels

    def for_same_input(self, other: Self) -> Self | None:
        unknown_to_both = self.queries & other.queries
        return replace(self, queries=unknown_to_both) if unknown_to_both else None
