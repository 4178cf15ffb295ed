"""Notice queries that can be like no stored graph, for their labels or for their direction."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from graphdb.errors import give_notice
from graphdb.graphs.batch import GraphBatch, HashedGraphs
from graphdb.messages import Notice, option
from graphdb.storage.snapshot import Snapshot


def notice_another_direction(snapshot: Snapshot, queries: GraphBatch) -> None:
    arrays = queries._arrays
    for directed in set(arrays.directed.tolist()):
        if not snapshot.has_direction(directed) and snapshot.has_direction(not directed):
            own = arrays.edges[np.repeat(arrays.directed == directed, np.diff(arrays.edge_offsets))]
            if (own[:, 0] != own[:, 1]).any():
                give_notice(AnotherDirection(directed))


@dataclass
class AnotherDirection(Notice):
    directed: bool

    needs_every_shard = True

    def __post_init__(self) -> None:
        own, theirs = ("directed", "undirected") if self.directed else ("undirected", "directed")
        self.cause = f"the query is {own} and the stored graphs are {theirs}, so none of its edges can match"
        self.remedy = f"make the query {theirs}, as with " + option("directed", not self.directed)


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

    def for_more_input(self, other: Self) -> Self:
        later = {self.queries_in_all + number for number in other.queries}
        return type(self)(self.queries | later, self.queries_in_all + other.queries_in_all)

    def for_same_input(self, other: Self) -> Self | None:
        unknown_to_both = self.queries & other.queries
        return replace(self, queries=unknown_to_both) if unknown_to_both else None
