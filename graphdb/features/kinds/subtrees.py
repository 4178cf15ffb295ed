"""`subtrees`: which of some mined tree patterns lie in a graph's sampled spanning forests.

A graph stands for `trees` uniformly random spanning forests. The patterns are the trees that at least
`support` of a sample's graphs have. A pattern counts once, so the two metrics agree. Direction counts,
self-loops do not, and a forest takes at most one of several parallel edges.

- The first load mines the patterns, from a random 1,000 of its first 65,536 graphs. The sample is smaller if
  the graphs are large, and larger if `support` is under 1%. It leaves out graphs of over 20,000 vertices if
  it has enough others. A stream waits for 10 / `support` graphs. `train` or `--sample` chooses the sample.
- The patterns are then frozen until `rebuild`. A sample of 1 / `support` graphs or fewer is refused, and so
  is a threshold that gives more than `max_patterns`.
- Testing a graph for all patterns takes about a millisecond for a molecule, and 50 ms for a protein. A graph
  that needs more than `budget` steps keeps the sizes of pattern that were finished, with a notice.
- With `keep_features=False` most tests are skipped, since only the first pattern in each hash's order
  matters.
- Wilson's algorithm draws the forests. Its walk is cut off after 17 million steps plus 128 an edge, so
  forests are not uniform in graphs with chains of many thousands of vertices.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from graphdb.features.kind import FeatureKind, RawFeatures, Recipe, SpecOption, added_option
from graphdb.features.occurrences import Occurrences
from graphdb.features.spelling import SpeltGraph
from graphdb.graphs.batch import HashedGraphs
from graphdb.graphs.graph import Graph

# A subtree is found in the sampled forests, and looked for again here only to be highlighted.
_MOST_MATCHES, _MOST_MATCH_STEPS = 8, 2000


def _extract(graphs: HashedGraphs, recipe: Recipe) -> Iterator[RawFeatures]:
    from graphdb.features.subtrees.matching import budget_of, embed, forests_of

    spec, seed, patterns = recipe.spec, recipe.seed, recipe.patterns
    assert patterns is not None, "mine the patterns first"
    for forests in forests_of(graphs, patterns.codes, spec, seed):
        yield embed(forests, patterns, budget_of(recipe))[0]


def _locate(graph: Graph, spelt: SpeltGraph, recipe: Recipe) -> Occurrences:
    patterns = recipe.patterns
    assert patterns is not None
    (features,) = _extract(spelt.hashed, recipe)
    numbers = np.flatnonzero(np.isin(patterns.ids, features.ids))
    trees = [SpeltGraph(patterns.graph(number)) for number in numbers.tolist()]
    sizes = [len(tree.texts) for tree in trees]
    vertices = [
        [u for match in islice(_matches(tree, spelt), _MOST_MATCHES) for u in match] for tree in trees
    ]
    return Occurrences.of_lists(
        patterns.ids[numbers], sizes, vertices, lambda i: trees[i].subgraph(range(sizes[i]))
    )


def _matches(tree: SpeltGraph, host: SpeltGraph) -> Iterator[list[int]]:
    """Places for a pattern, in which each vertex follows its parent. The search gives up rather than hang."""
    waiting = [[u] for u, text in enumerate(host.texts) if text == tree.texts[0]]
    for _ in range(len(waiting) + _MOST_MATCH_STEPS):
        if not waiting:
            return
        match = waiting.pop()
        if len(match) == len(tree.texts):
            yield match
            continue
        child = len(match)
        parent = min(tree.steps[child])
        (edge,) = tree.steps[parent][child]
        around = host.steps[match[parent]].items()
        fitting = (
            v for v, step in around if edge in step and host.texts[v] == tree.texts[child] and v not in match
        )
        waiting += [[*match, v] for v in islice(fitting, 2 * len(tree.texts))]


KIND = FeatureKind(
    size=SpecOption(10, 1, 10),
    options={
        "trees": SpecOption(5, 1, 1000),
        "support": SpecOption(0.1, 0.0001, 1),
        "edge_labels": SpecOption(True),
        "max_patterns": SpecOption(50_000, 1, 10**6),
        "budget": added_option(10**9, 1, 10**15),
    },
    default_metric="tanimoto",
    extract=_extract,
    locate=_locate,
    is_mined=True,
)
