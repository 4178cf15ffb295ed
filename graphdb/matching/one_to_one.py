"""The matching of greatest total score among some pairs, by scipy's assignment solvers."""

import numpy as np

from graphdb.util.arrays import Array

# A component whose table would be larger, both in all and for its pairs, goes to the sparse solver.
_MOST_CELLS, _CELLS_A_PAIR = 1 << 24, 4
# That solver can go round in circles on rounding errors, so it gets whole numbers.
_STEPS = 2**32


def best_matching(a: Array, b: Array, scores: Array) -> Array:
    """int64, ascending: the chosen pairs, of which no two share a number in `a` or one in `b`."""
    from scipy import sparse

    rows, columns = (np.unique(side, return_inverse=True)[1] for side in (a, b))
    first_column, count = rows.max(initial=-1) + 1, rows.max(initial=-1) + columns.max(initial=-1) + 2
    joins = sparse.coo_array((np.ones(len(a), bool), (rows, first_column + columns)), (count, count))
    components = sparse.csgraph.connected_components(joins, directed=False)[1][rows] if len(a) else rows
    order = components.argsort(kind="stable")
    chosen = [
        own if len(own) < 2 else own[_in_component(rows[own], columns[own], scores[own])]
        for own in np.split(order, np.flatnonzero(np.diff(components[order])) + 1)
    ]
    return np.sort(np.concatenate(chosen))


def _in_component(a: Array, b: Array, scores: Array) -> Array:
    """bool[pairs]"""
    from scipy import optimize, sparse

    rows, columns = (np.unique(side, return_inverse=True)[1] for side in (a, b))
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    if height * width <= max(_MOST_CELLS, _CELLS_A_PAIR * len(scores)):
        # A pair that scores 0 still beats no pair, by less than any two scores differ.
        table = np.full((height, width), -1e-14)
        table[rows, columns] = scores
        matched_rows, matched_columns = optimize.linear_sum_assignment(table, maximize=True)
    else:
        # Each row gets a column of its own, which stands for having no partner.
        alone = np.arange(height)
        costs = np.concatenate((1 + np.round((1 - scores) * _STEPS), np.full(height, 2.0 + _STEPS)))
        places = np.concatenate((rows, alone)), np.concatenate((columns, width + alone))
        table = sparse.csr_array((costs, tuple(side.astype(np.int32) for side in places)))
        matched_rows, matched_columns = sparse.csgraph.min_weight_full_bipartite_matching(table)
    partners = np.full(height, -1)
    partners[matched_rows] = matched_columns
    return partners[rows] == columns  # type: ignore[no-any-return]
