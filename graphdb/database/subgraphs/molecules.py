"""Decide a molecule's match as RDKit would, on the types of its atoms and bonds.

A block's molecules get their types once queries have asked for enough of them, and keep those in memory.
Until then, only the molecules that match by their labels get them, for the one query.

RDKit has the last word on stereo, and on the few tests that the types do not answer. It cannot be
interrupted, so it gets a molecule only after a search like its own has ended within the budget.
"""

import struct
from collections.abc import Callable

import numpy as np

from graphdb.chemistry.coded_batch import are_plain
from graphdb.chemistry.molecule_query import MoleculeQuery
from graphdb.chemistry.query_program import CompiledQuery
from graphdb.chemistry.typed_molecules import TypedMolecules
from graphdb.database.subgraphs.matching import Budget, Containment, Matching, Verdicts, Vertices
from graphdb.errors import InvalidInputError
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.kept_smiles import molecule_of, smiles_in
from graphdb.index.tables import BLOCK_ROWS, POSITION_BITS
from graphdb.matching.subgraphs import smarts
from graphdb.matching.subgraphs.backtracking import FOUND, NONE, UNDECIDED
from graphdb.storage.encoding.block import Block
from graphdb.storage.searchable import Structures
from graphdb.util.arrays import Array
from graphdb.util.parallel import ordered_map

# Each query counts as asking for at least this many blocks' worth, spread over all. So a small database gets
# its types at once.
_LEAST_BLOCKS_ASKED = 16
# One of RDKit's steps takes about as long as this many of ours.
_STEPS_FOR_ONE_OF_RDKIT = 10


def may_ask_more_than_labels(graphs: GraphBatch) -> list[bool]:
    """For each graph, whether as a pattern it has, or may have, charges, isotopes or the like."""
    has_smiles = [bool(smiles_in(extras.attrs)) for extras in graphs._extras]
    if not any(has_smiles):
        return has_smiles
    return [own and not is_plain for own, is_plain in zip(has_smiles, are_plain(graphs).tolist())]


def as_query(graph: Graph, *, stereo: bool) -> CompiledQuery | None:
    """None if the labels say all after all, or if the graph has a "smiles" attribute and is no molecule."""
    try:
        query = MoleculeQuery.from_graph(graph)
    except InvalidInputError:
        return None
    is_needed = not query.asks_only_for_labels or (stereo and query.has_stereo)
    return CompiledQuery(query, stereo=stereo) if is_needed else None


class TypedBlocks:
    """The table of the blocks that have types, with or without ring counts, for one state."""

    def __init__(self, blocks: list[Block], with_ring_counts: bool) -> None:
        self._blocks, self._with_ring_counts = blocks, with_ring_counts
        self._sizes = np.array([block.size for block in blocks])
        self._asked = np.zeros(len(blocks))
        #: Blocks may get other types later, and the table points into these.
        self._kept_alive: list[TypedMolecules] = []
        self.table = np.zeros((len(blocks), len(smarts.NO_ROW)), np.int64)
        self.is_whole = False
        self._take_known()

    @staticmethod
    def of(structures: Structures, query: CompiledQuery) -> "TypedBlocks":
        known = structures.typed_blocks
        if query.counts_rings not in known:
            known[query.counts_rings] = TypedBlocks(structures.blocks, query.counts_rings)
        return known[query.counts_rings]  # type: ignore[no-any-return]

    def _take_known(self) -> None:
        table = self.table.copy()  # since other threads may be reading it
        for number in np.flatnonzero(table[:, smarts.TYPES] == 0).tolist():
            typed = self._blocks[number].typed_molecules
            if typed is not None and typed.with_ring_counts >= self._with_ring_counts:
                self._kept_alive.append(typed)
                table[number] = smarts.table_row(typed)
        self.table, self.is_whole = table, bool(table[:, smarts.TYPES].all())

    def ask_for(self, slots: Array) -> None:
        """Note a query's candidates, and give their types to the blocks that have been asked for enough."""
        if self.is_whole:
            return
        self._take_known()
        asked = np.bincount(slots >> POSITION_BITS, minlength=len(self._blocks))
        self._asked += np.maximum(asked, self._sizes * _LEAST_BLOCKS_ASKED / len(self._blocks))
        is_due = (self._asked >= self._sizes) & (self.table[:, smarts.TYPES] == 0)
        if len(due := np.flatnonzero(is_due)):
            list(ordered_map(self._give_types, due.tolist()))
            self._take_known()

    def _give_types(self, number: int) -> None:
        block = self._blocks[number]
        graphs = block.some_graphs(np.arange(block.size), with_extras=True)
        block.typed_molecules = TypedMolecules.of(graphs, with_ring_counts=self._with_ring_counts)


def screened(query: CompiledQuery, table: Array, slots: Array) -> Array:
    return smarts.screened(query.program(), table, slots)


def decide_targets(
    matching: Matching, query: CompiledQuery, table: Array, slots: Array, budget: Budget
) -> Verdicts:
    """For some stored graphs. `table` is that of TypedBlocks."""
    places, kept_alive, untyped = slots, [], np.flatnonzero(table[slots >> POSITION_BITS, smarts.TYPES] == 0)
    for start in range(0, len(untyped), BLOCK_ROWS):
        graphs = matching.structures.graphs(slots[untyped[start : start + BLOCK_ROWS]])
        if (
            typed := TypedMolecules.of(graphs, with_ring_counts=query.counts_rings, stop=budget.stop)
        ) is None:
            return Verdicts(slots[:0], [], slots)
        kept_alive.append(typed)
    if kept_alive:
        places = slots.copy()
        places[untyped] = len(table) * BLOCK_ROWS + np.arange(len(untyped))
        table = np.array([*table.tolist(), *map(smarts.table_row, kept_alive)])
    target = matching.structures.graph
    found, vertices, undecided = _decided(
        query, matching.request, table, places, budget, lambda i: target(slots[i])
    )
    return Verdicts(slots[found], vertices, slots[undecided])


def _decided(
    query: CompiledQuery,
    request: Containment,
    table: Array,
    places: Array,
    budget: Budget,
    target: Callable[[int], Graph],
) -> Verdicts:
    """With indices into `places` for slots. `target` gives the graph at such an index."""
    program, (steps, per_item) = query.program(), request.steps(budget)
    rules = smarts.SmartsRules(request.induced, False, steps, per_item, request.effort is None)
    verdicts, images = smarts.match(program, table, places, rules, budget.stop)
    found = np.flatnonzero(verdicts == FOUND)
    if program.is_exact or not len(found):
        return Verdicts(
            found, _as_tuples(images, query.query.vertex_atoms), np.flatnonzero(verdicts == UNDECIDED)
        )
    if budget.cap is not None:  # on the calling thread, where Ctrl-C would wait for RDKit
        return Verdicts(found[:0], [], found)
    steps, per_item = (max(own // _STEPS_FOR_ONE_OF_RDKIT, own > 0) for own in (steps, per_item))
    rules = rules._replace(induced=False, as_rdkit=True, steps=int(steps), steps_per_item=int(per_item))
    verdicts[found] = smarts.match(program, table, places[found], rules, budget.stop)[0]
    matches: dict[int, Vertices] = {}
    for index in np.flatnonzero(verdicts == FOUND).tolist():
        if budget.stop[0]:
            break
        if (vertices := _ask_rdkit(query, target(index), request.induced)) is not None:
            matches[index] = vertices
    return Verdicts(
        np.array(list(matches), np.int64), list(matches.values()), np.flatnonzero(verdicts == UNDECIDED)
    )


def _as_tuples(images: Array, vertex_atoms: list[int]) -> list[Vertices]:
    if not (len(images) and vertex_atoms):
        return [()] * len(images)
    images = np.ascontiguousarray(images[:, vertex_atoms])
    rows: list[Vertices] = list(struct.iter_unpack(f"{len(vertex_atoms)}i", images.data))
    for row in np.flatnonzero(images.ravel() == NONE).tolist():
        own = row // len(vertex_atoms)
        rows[own] = tuple(None if vertex == NONE else vertex for vertex in rows[own])
    return rows


def _ask_rdkit(query: CompiledQuery, target: Graph, induced: bool) -> Vertices | None:
    return query.query.place_in(molecule_of(target), induced=induced, stereo=query.stereo)


def decide_patterns(matching: Matching, by_labels: Verdicts, budget: Budget) -> Verdicts:
    """For `contained_in`: the stored molecules that ask for more than their labels are queries in turn."""
    graphs, request = matching.structures.graphs(by_labels.slots), matching.request
    found: list[Vertices | None] = list(by_labels.vertices)
    target, undecided = None, []
    for number, asks_more in enumerate(may_ask_more_than_labels(graphs)):
        if asks_more and not budget.stop[0] and (query := as_query(graphs[number], stereo=False)):
            target = target or TypedMolecules.of(batch.single(request.graph), with_ring_counts=True)
            assert target is not None
            table, first = np.array([smarts.table_row(target)]), np.zeros(1, np.int64)
            verdicts = _decided(query, request, table, first, budget, lambda _: request.graph)
            found[number] = next(iter(verdicts.vertices), None)
            undecided += [number] * len(verdicts.undecided)
    matches = {number: vertices for number, vertices in enumerate(found) if vertices is not None}
    slots = by_labels.slots
    return Verdicts(
        slots[list(matches)], list(matches.values()), np.append(by_labels.undecided, slots[undecided])
    )
