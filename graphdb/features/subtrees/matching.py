"""Find the patterns that a graph's spanning forests contain. A test takes time linear in the forest.

Cutting an edge of the pattern leaves two *branches*, each rooted at an end of that edge. From the
leaves up, each forest vertex v gets the set of branches that fit below it: with their root on v
and the cut edge on the edge above v. A branch rooted at u fits if u's other branches can be
matched to distinct children of v. The pattern fits if that holds for all the branches of some u.

Sets of branches are bits: bit i is the branch rooted at vertex i, without its parent, and bit
_TURN + i is the branch on the other side of that edge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphdb.chemistry.atom_codes import FIRST_RULES
from graphdb.compiling.intrinsics import trailing_zeros
from graphdb.compiling.jit import allocating, helper, kernel
from graphdb.features.adjacency import colour_order
from graphdb.features.kind import FeatureSpec, RawFeatures, Recipe
from graphdb.features.subtrees.forests import FIRST, LAST, Forests, spanning_forests
from graphdb.features.subtrees.patterns import EDGE, LABEL, MOST_VERTICES, PARENT, PLAIN, WAYS, Patterns
from graphdb.graphs.batch import HashedGraphs
from graphdb.util.arrays import Array, Int32Matrix, Int32Tensor, Int32Vector
from graphdb.util.parallel import stop_if_abandoned

_TURN = 16
_COMPLETE = -1

_GRAPHS_PER_CALL = 16
_NO_BUDGET = 1 << 62


class Matcher(NamedTuple):
    """Scratch space, all int64."""

    by_label: Array  # [labels]: the pattern's vertices that have each label; all 0 between tests
    by_edge: Array  # [WAYS × labels]: the branches that hang from each kind of edge; all 0 between tests
    around: Array  # [MOST_VERTICES]: the branches that hang from each pattern vertex
    fitting: Array  # [forest vertices]: the branches that fit below each
    offered: Array  # [forest vertices + 1]: the union of that over its children, one place on
    relevant: Array  # [forest vertices + 1]
    holder: Array  # [2 × _TURN]: for a matched branch, all the branches that its child could take
    came_from: Array  # [2 × _TURN]


@allocating
def make_matcher(forests: Forests, labels: int) -> Matcher:
    """Allocate the scratch for subtree tests on these forests.

    Label codes may go up to `labels` itself, which stands for any label that no pattern has.
    """
    largest = 0
    for graph in range(len(forests.offsets) - 1):
        largest = max(largest, forests.offsets[graph + 1] - forests.offsets[graph])
    return Matcher(
        np.zeros(labels + 1, np.int64),
        np.zeros(WAYS * (labels + 1), np.int64),
        np.zeros(MOST_VERTICES, np.int64),
        np.zeros(largest, np.int64),
        np.zeros(largest + 1, np.int64),
        np.zeros(largest + 1, np.int64),
        np.zeros(2 * _TURN, np.int64),
        np.zeros(2 * _TURN, np.int64),
    )


@helper
def reversed_edge(edge: int) -> int:
    way = edge % WAYS
    return edge if way == PLAIN else edge - way + (WAYS - way)


@helper
def _lowest(bits: int) -> int:
    return trailing_zeros(np.uint64(bits))


@helper
def _augment(offered: int, free: int, matcher: Matcher) -> int:
    """Give a child one of the `offered` branches, moving other children along if need be.

    Returns the bit of the branch that is no longer free, or 0.
    """
    holder, came_from = matcher.holder, matcher.came_from
    seen = waiting = offered
    branch, reached = -1, offered
    while not reached & free:
        if not waiting:
            return 0
        branch = _lowest(waiting)
        reached = holder[branch] & ~seen
        seen, waiting = seen | reached, waiting & (waiting - 1) | reached
        bits = reached
        while bits:
            came_from[_lowest(bits)] = branch
            bits &= bits - 1
    branch = taken = _lowest(reached & free)
    while not offered >> branch & 1:
        holder[branch] = holder[came_from[branch]]
        branch = came_from[branch]
    holder[branch] = offered
    return 1 << taken


@helper
def _can_spare(needed: int, children: Array, matcher: Matcher) -> int:
    """Match branches to children. _COMPLETE, or the branches whose absence alone would make it so."""
    free = needed
    for fitting in children:
        if fitting & needed:
            free &= ~_augment(fitting & needed, free, matcher)
            if not free:
                return _COMPLETE
    if free & (free - 1):
        return 0
    # A branch can be spared if its child could take one that can be.
    spare, before = free, 0
    while spare != before:
        before, others = spare, needed & ~spare
        while others:
            spare |= (matcher.holder[_lowest(others)] & spare != 0) << _lowest(others)
            others &= others - 1
    return spare


@helper
def _search(forest: Array, matcher: Matcher) -> bool:
    fitting, offered, relevant = matcher.fitting, matcher.offered, matcher.relevant
    # A pass without branches sets aside the vertices whose label the pattern lacks: most, in a protein.
    count = 0
    for v in range(len(forest)):
        fitting[v] = offered[v + 1] = 0
        relevant[count] = v
        count += matcher.by_label[np.uint32(forest[v, LABEL])] != 0
    for v in relevant[:count][::-1]:
        candidates, spare = matcher.by_label[forest[v, LABEL]], 0
        while candidates:
            needed = matcher.around[_lowest(candidates)]
            candidates &= candidates - 1
            missing = needed & ~offered[v + 1]
            if missing & (missing - 1):
                continue
            # With one branch to place, or none, there is nothing to match.
            rest, found = needed & ~missing, missing or _COMPLETE
            if rest & (rest - 1):
                found = _can_spare(needed, fitting[forest[v, FIRST] : forest[v, LAST]], matcher)
            if found == _COMPLETE:
                return True
            spare |= found
        fitting[v] = (spare << _TURN | spare >> _TURN) & matcher.by_edge[forest[v, EDGE]]
        offered[forest[v, PARENT] + 1] |= fitting[v]
    return False


@helper
def is_subtree(tree: Array, forest: Array, matcher: Matcher) -> bool:
    """Whether the pattern int32[vertices, 3] is isomorphic to a subtree of one graph's Forests.vertices."""
    matcher.around[:] = 0
    for u in range(len(tree)):
        matcher.by_label[tree[u, LABEL]] |= 1 << u
        if u:
            matcher.around[tree[u, PARENT]] |= 1 << u
            matcher.around[u] |= 1 << _TURN + u
            matcher.by_edge[tree[u, EDGE]] |= 1 << u
            matcher.by_edge[reversed_edge(tree[u, EDGE])] |= 1 << _TURN + u
    found = _search(forest, matcher)
    for u in range(len(tree)):
        matcher.by_label[tree[u, LABEL]] = 0
        matcher.by_edge[tree[u, EDGE]] = matcher.by_edge[reversed_edge(tree[u, EDGE])] = 0
    return found


def forests_of(
    graphs: HashedGraphs, codes: dict[int, int], spec: FeatureSpec, seed: int
) -> Iterator[Forests]:
    """The graphs' forests, a few graphs at a time. `codes` numbers the hashes of the known labels from 0."""
    graphs = graphs.without_labels(edges=not spec.options["edge_labels"])
    table = np.array([codes.get(label, len(codes)) for label in graphs.label_hashes.tolist()], np.int32)
    by_colour, count = colour_order(graphs), len(graphs.directed)
    for start in range(0, count, _GRAPHS_PER_CALL):
        stop_if_abandoned()
        rows = start, min(start + _GRAPHS_PER_CALL, count)
        yield spanning_forests(graphs, by_colour, rows, table, spec.options["trees"], seed)


def embed(forests: Forests, patterns: Patterns, budget: int) -> tuple[RawFeatures, Array]:
    """The patterns that each graph has, and int64[graphs]: the subtree tests that each took."""
    offsets, found, cut_to, tests = _level_wise(
        forests, patterns.trees, patterns.sizes, patterns.below, len(patterns.vocabulary), budget
    )
    return RawFeatures(offsets, patterns.ids[found], cut_to), tests


def budget_of(recipe: Recipe) -> int:
    """The most steps for a graph. A test takes one for each vertex of its forests. 0.2 had no limit."""
    return _NO_BUDGET if recipe.feature_rules == FIRST_RULES else int(recipe.spec.options["budget"])


@kernel
def _level_wise(
    forests: Forests, trees: Int32Tensor, sizes: Int32Vector, below: Int32Matrix, labels: int, budget: int
) -> tuple[Array, Array, Array, Array]:
    """Go from small patterns to large, and test only those whose subtrees have all been found.

    If the budget runs out, a graph keeps the sizes that were finished. Single vertices always are.
    """
    graphs, matcher = len(forests.offsets) - 1, make_matcher(forests, labels)
    offsets, tests = np.zeros(graphs + 1, np.int64), np.zeros(graphs, np.int64)
    found, present = np.empty(graphs * len(sizes), np.int32), np.zeros(len(sizes), np.bool_)
    cut_to, count = np.zeros(graphs, np.uint8), 0
    for graph in range(graphs):
        forest = forests.vertices[forests.offsets[graph] : forests.offsets[graph + 1]]
        for pattern in range(len(sizes)):
            possible = True
            for smaller in below[pattern]:
                possible = smaller < 0 or present[smaller]
                if smaller < 0 or not possible:
                    break
            if possible and sizes[pattern] > 1 and (tests[graph] + 1) * len(forest) > budget:
                cut_to[graph] = sizes[pattern] - 1
                while count > offsets[graph] and sizes[found[count - 1]] == sizes[pattern]:
                    count -= 1
                break
            tests[graph] += possible
            present[pattern] = possible and is_subtree(trees[pattern, : sizes[pattern]], forest, matcher)
            found[count] = pattern
            count += present[pattern]
        offsets[graph + 1] = count
    return offsets, found[:count], cut_to, tests
