"""Screen the stored graphs and match the rest, by their labels alone."""

import struct
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from graphdb.chemistry.molecule_query import MoleculeQuery
from graphdb.features.kind import RawFeatures
from graphdb.graphs import batch
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arrays import Array
from graphdb.util.imports import LazyModule

if TYPE_CHECKING:
    from graphdb.matching import walk_screen
    from graphdb.matching.subgraphs import backtracking, matcher
else:
    backtracking = LazyModule("graphdb.matching.subgraphs.backtracking")
    walk_screen = LazyModule("graphdb.matching.walk_screen")
    matcher = LazyModule("graphdb.matching.subgraphs.matcher")

#: By default a graph gets about 10 ms, and more in proportion to its size.
DEFAULT_EFFORT, _STEPS_PER_ITEM = 2_000_000, 1000

_NO_FEATURES = RawFeatures.uncut(np.zeros(2, np.int64), np.empty(0, np.uint32))
_NO_BITMAP, _NO_CHOICES = np.empty(0, np.uint64), np.empty((0, 0), bool)

Vertices = tuple[int | None, ...]


class Budget(NamedTuple):
    #: The most steps for a graph, if fewer than the request allows.
    cap: int | None
    stop: Array


class Containment(NamedTuple):
    """What is asked."""

    #: For a SMARTS, the elements and bonds that it surely has.
    graph: Graph
    smarts: MoleculeQuery | None
    #: The stored graphs are looked for in the query.
    query_is_target: bool
    limit: int | None
    induced: bool
    effort: int | None
    stereo: bool = False

    def steps(self, budget: Budget) -> tuple[int, int]:
        """Those that a graph gets, and the further ones for each vertex and edge of the target."""
        steps, per_item = (DEFAULT_EFFORT, _STEPS_PER_ITEM) if self.effort is None else (self.effort, 0)
        return (steps, per_item) if budget.cap is None else (min(steps, budget.cap), 0)


class Pattern(NamedTuple):
    """A query as the kernels take it. The last two are as in `matcher.MatchRules`."""

    graph: HashedGraphs
    labels: Array
    choices: Array

    @classmethod
    def of(cls, graph: Graph, labels: Array | None = None, choices: Array = _NO_CHOICES) -> Self:
        hashed = batch.contiguous(graph)
        return cls(hashed, hashed.label_hashes if labels is None else labels, choices)


class Verdicts(NamedTuple):
    """The slots that match, each with where the pattern's vertices lie; and the slots that are undecided."""

    slots: Array
    vertices: list[Vertices]
    undecided: Array


class Matching:
    """One request on one state of the database. Only the constructor uses the transaction."""

    def __init__(self, snapshot: Snapshot, request: Containment) -> None:
        self.request, self._settings = request, snapshot.settings
        self.structures = snapshot.structures()

    def candidates(self, pattern: Pattern, allowed: Array) -> tuple[Array, Array]:
        """The slots that pass the screen, in insertion order, and their places in that order."""
        features, exempt = _NO_FEATURES, _NO_BITMAP
        counted, query_is_target = self._settings.counts_copies, self.request.query_is_target
        if not query_is_target:
            if self.structures.has_screens:
                part = self._labelled_part(pattern.graph, edge_labels=True)
                allowed = walk_screen.screened(part, self.structures.table, allowed)
            elif self._settings.features_screen and self.structures.index.has_exact_index:
                features, exempt = self._inherited_features(pattern.graph)
        by = matcher.Screen(features.offsets, features.ids, counted, exempt, allowed, query_is_target)
        slots, places, ascends = matcher.candidates(
            pattern.graph, self.structures.index, self.structures.table, by
        )
        return (slots, places) if ascends else (slots[places.argsort()], np.sort(places))

    def _inherited_features(self, pattern: HashedGraphs) -> tuple[RawFeatures, Array]:
        """Features that every match has, and a bitmap of the graphs of which that is not sure."""
        settings = self._settings
        kind = settings.spec.definition
        assert kind.inherited is not None
        part = self._labelled_part(pattern, edge_labels=settings.spec.options["edge_labels"])
        exempt = self.structures.has_other_paths if kind.inherits_only_if_simple else _NO_BITMAP
        return kind.inherited(part, settings.recipe), exempt

    def _labelled_part(self, pattern: HashedGraphs, *, edge_labels: bool) -> HashedGraphs:
        """The pattern without what matches any label."""
        edge_labels_count = edge_labels and self.structures.has_edge_labels
        return HashedGraphs(*matcher.labelled_part(pattern, not edge_labels_count), *pattern[4:])

    def match(self, pattern: Pattern, slots: Array, budget: Budget) -> Verdicts:
        request = self.request
        task = matcher.MatchRules(
            *pattern[1:],
            self.structures.frequencies,
            request.query_is_target,
            request.induced,
            *request.steps(budget),
        )
        verdicts, images = matcher.match(pattern.graph, self.structures.table, slots, task, budget.stop)
        found = slots[verdicts == backtracking.FOUND]
        if request.query_is_target:
            vertices = [tuple(own.tolist()) for own in self._split_by_graph(images, found)]
        elif width := len(pattern.graph.nodes):
            vertices = list(struct.iter_unpack(f"{width}i", images.data))
        else:
            vertices = [()] * len(found)
        return Verdicts(found, vertices, slots[verdicts == backtracking.UNDECIDED])

    def _split_by_graph(self, images: Array, slots: Array) -> list[Array]:
        sizes = self.structures.sizes(slots)[:, 0]
        return np.split(images, sizes.cumsum())[:-1]
