"""The closed edge patterns around one edge.

In each row of the synopsis, the items that have the same first graph form a transaction. A pattern is
*closed* if no further item is in all of its transactions. It is named by a mask over the rows.
"""

import numpy as np

from graphdb.util.arrays import Array
from graphdb.util.jit import allocating, helper, kernel

#: Closed patterns can be exponentially many, so each edge keeps only its most coherent ones.
PATTERNS_PER_EDGE = 16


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
    anchor: int, graphs: Array, order: Array, place: Array, need: int, tally: Array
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
