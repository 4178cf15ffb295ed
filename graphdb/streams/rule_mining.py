"""Mine (α, θ)-significant patterns from columns of the synopsis, as the closed patterns around each edge.

In each row of the synopsis, the items that have the same first graph form a transaction. A pattern is
*closed* if no further item is in all of its transactions. It is named by a mask over the rows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.streams.settings import CLASS_BITS, MOST_CLASSES, TAG_BITS
from graphdb.streams.synopsis_cells import TAG_MASK, classes_of, graphs_of, tags_of, with_graph_ids
from graphdb.util.arrays import Array, Int64Matrix, Int64Vector, UInt32Matrix

#: Closed patterns can be exponentially many, so each edge keeps only its most coherent ones.
PATTERNS_PER_EDGE = 16

_CELLS_AT_ONCE = 1 << 20
_ROUNDING = 1e-9


@helper
def _count_both(first: Array, second: Array) -> int:
    count = np.uint32(0)
    for row in range(len(first)):
        count = np.uint32(count + (first[row] & second[row]))
    return np.int64(count)  # type: ignore[return-value]


@helper
def _has_two_graphs(first: Array, second: Array, graphs: Array) -> bool:
    """Edges that meet in just one graph are perfectly coherent, and say nothing."""
    seen = 0
    for row in range(len(graphs)):
        if first[row] & second[row]:
            if seen and graphs[row] != seen:
                return True
            seen = graphs[row]
    return False


@helper
def _is_known(masks: Array, first: Array, second: Array) -> bool:
    for mask in range(len(masks)):
        differences = 0
        for row in range(len(first)):
            differences += masks[mask, row] != first[row] & second[row]
        if not differences:
            return True
    return False


@allocating
def _partners(anchor: int, graphs: Array, order: Array, place: Array, need: int, tally: Array) -> Array:
    """int64: the items that share at least `need` transactions with the anchor, which is one of them."""
    partners = np.empty(len(graphs), np.int64)
    count = 0
    for counting in (True, False):  # the second pass clears the tally
        for row in range(graphs.shape[1]):
            graph = graphs[anchor, row]
            position = place[anchor, row]
            while graph and position < len(graphs) and graphs[order[row, position], row] == graph:
                item = order[row, position]
                tally[item] = tally[item] + 1 if counting else 0
                if tally[item] == need:
                    partners[count] = item
                    count += 1
                position += 1
    return partners[:count]


@helper
def _next_mask(masks: Array, found: int, together: Array, graphs: Array, need: int) -> bool:
    """Set masks[found] to the fullest new mask that a known one gives with one more partner."""
    best, best_mask, best_partner = need - 1, -1, -1
    for mask in range(found):
        for partner in range(len(together)):
            known, more = masks[mask], together[partner]
            count = _count_both(known, more)
            if (
                count > best
                and _has_two_graphs(known, more, graphs)
                and not _is_known(masks[:found], known, more)
            ):
                best, best_mask, best_partner = count, mask, partner
    if best_mask < 0:
        return False
    for row in range(len(graphs)):
        masks[found, row] = masks[best_mask, row] & together[best_partner, row]
    return True


@kernel
def closed_patterns(
    anchor: int, graphs: UInt32Matrix, order: Int64Matrix, place: Int64Matrix, need: int, tally: Int64Vector
) -> tuple[Array, Array, Array]:
    """The closed patterns with the anchor that are in `need` transactions or more, fullest first.

    `graphs` is uint32[items, rows]: each item's first graph, or 0. `order` is int64[rows, items], the
    items sorted by that graph, and `place` int64[items, rows], where an item's transaction starts in
    it. `tally` is zeroed int64[items] scratch. Returns int64[partners] items, uint8[patterns, partners]
    membership, and uint8[patterns, rows] masks.
    """
    partners = _partners(anchor, graphs, order, place, need, tally)
    own = graphs[anchor]
    together = np.empty((len(partners), len(own)), np.uint8)
    masks = np.empty((PATTERNS_PER_EDGE + 1, len(own)), np.uint8)
    for row in range(len(own)):
        masks[0, row] = own[row] != 0
        for partner in range(len(partners)):
            together[partner, row] = own[row] != 0 and graphs[partners[partner], row] == own[row]
    found = 1
    while found < len(masks) and _next_mask(masks, found, together, own, need):
        found += 1
    members = np.empty((found, len(partners)), np.uint8)
    for mask in range(found):
        size = _count_both(masks[mask], masks[mask])
        for partner in range(len(partners)):
            members[mask, partner] = _count_both(masks[mask], together[partner]) == size
    return partners, members, masks[:found]


class Thresholds(NamedTuple):
    coherence: float
    confidence: float
    support: int


class EdgePattern(NamedTuple):
    items: tuple[int, ...]
    class_number: int
    confidence: float
    coherence: float
    #: The distinct graphs with a class in the pattern's sample.
    support: int


class _Tallies(NamedTuple):
    """Per owner: its commonest class (the lowest among equals), and the graphs with that and with any."""

    owners: Array
    classes: Array
    hits: Array
    support: Array

    def significant(self, thresholds: Thresholds) -> Iterator[tuple[int, int, float, int]]:
        confidence = self.hits / self.support
        keep = (confidence >= thresholds.confidence - _ROUNDING) & (self.support >= thresholds.support)
        return zip(
            *(column[keep].tolist() for column in (self.owners, self.classes, confidence, self.support))
        )


def mine(
    columns: Array, table: Array, thresholds: Thresholds, only: Array | None = None
) -> list[EdgePattern]:
    """The significant patterns, best first, among all items or those in `only`.

    `columns` is uint64[n], ascending, and `table` is uint64[n, rows], their cells.
    """
    need = max(2, math.ceil(thresholds.coherence * table.shape[1] - _ROUNDING))
    step = max(1, _CELLS_AT_ONCE // table.shape[1])
    patterns: list[EdgePattern] = []
    shared_items, shared_cells = [np.empty(0, np.uint64)], [table[:0]]
    for start in range(0, len(table), step):
        some, cells = columns[start : start + step], with_graph_ids(table[start : start + step])
        if only is not None:
            items = some[:, None] << np.uint64(TAG_BITS) | tags_of(cells)
            # NumPy 2.0.0's other method overflows on large uint64.
            cells = np.where(np.isin(items, only, kind="sort"), cells, 0)
        tallies = _tally(cells)
        rows, tags = np.divmod(tallies.owners, 1 << TAG_BITS)
        items = some[rows] << np.uint64(TAG_BITS) | tags.astype(np.uint64)
        singles = tallies._replace(owners=items).significant(thresholds)
        patterns += (
            EdgePattern((item,), number, confidence, 1.0, support)
            for item, number, confidence, support in singles
        )
        shared = tallies.support >= max(2, thresholds.support)
        own = cells[rows[shared]]
        own[tags_of(own) != (items[shared] & TAG_MASK)[:, None]] = 0
        frequent = np.count_nonzero(own, axis=1) >= need
        shared_items.append(items[shared][frequent])
        shared_cells.append(own[frequent])
    patterns += _larger_patterns(np.concatenate(shared_items), np.concatenate(shared_cells), need, thresholds)
    return sorted(patterns, key=_rank)


def _rank(pattern: EdgePattern) -> tuple[object, ...]:
    return -pattern.confidence, -pattern.support, -len(pattern.items), pattern.items


def _tally(cells: Array) -> _Tallies:
    """Count the distinct graphs of each class. An owner is `row of cells << TAG_BITS | tag`."""
    # With its halves swapped a cell sorts by tag, then class, then graph.
    turned = np.sort(cells << np.uint64(32) | graphs_of(cells), axis=1)
    new = classes_of(turned >> np.uint64(32)) != 0
    new[:, 1:] &= turned[:, 1:] != turned[:, :-1]
    groups = np.nonzero(new)[0] << 32 | (turned[new] >> np.uint64(32)).astype(np.int64)
    groups, counts = np.unique(groups, return_counts=True)
    owners, starts = np.unique(groups >> CLASS_BITS, return_index=True)
    best = np.maximum.reduceat(counts << CLASS_BITS | MOST_CLASSES - (groups & MOST_CLASSES), starts)
    return _Tallies(
        owners, MOST_CLASSES - (best & MOST_CLASSES), best >> CLASS_BITS, np.add.reduceat(counts, starts)
    )


def _larger_patterns(items: Array, cells: Array, need: int, thresholds: Thresholds) -> Iterator[EdgePattern]:
    """Closed patterns of several edges. `cells` is uint64[items, rows], with other items' cells zeroed."""
    if len(items) < 2:
        return
    graphs = graphs_of(cells).astype(np.uint32)
    order, place = _transactions(graphs)
    tally = np.zeros(len(items), np.int64)
    samples: dict[tuple[int, ...], Array] = {}
    for anchor in range(len(items)):
        partners, members, masks = closed_patterns(anchor, graphs, order, place, need, tally)
        if len(partners) > 1:
            for member, mask in zip(members.view(bool), masks):
                if len(pattern := items[partners[member]].tolist()) > 1:
                    samples.setdefault(tuple(sorted(pattern)), cells[anchor] * mask)
    if samples:
        patterns, sampled = list(samples), np.array(list(samples.values()))
        coherence = (sampled != 0).mean(axis=1).tolist()
        at_least_two = thresholds._replace(support=max(2, thresholds.support))
        for owner, number, confidence, support in _tally(sampled).significant(at_least_two):
            yield EdgePattern(
                patterns[owner >> TAG_BITS], number, confidence, coherence[owner >> TAG_BITS], support
            )


def _transactions(graphs: Array) -> tuple[Array, Array]:
    """The `order` and `place` that closed_patterns takes."""
    order = np.ascontiguousarray(np.argsort(graphs.T, axis=1, kind="stable"))
    ordered = np.take_along_axis(graphs.T, order, axis=1)
    starts = np.zeros_like(order)
    starts[:, 1:] = np.where(ordered[:, 1:] != ordered[:, :-1], np.arange(1, len(graphs)), 0)
    place = np.empty(graphs.shape, np.int64)
    np.put_along_axis(place.T, order, np.maximum.accumulate(starts, axis=1), axis=1)
    return order, place
