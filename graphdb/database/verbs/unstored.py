"""The verbs that need only the settings: `similarity`, `explain`, `fingerprint` and `patterns`."""

from functools import partial

from graphdb.database.explanation import Explanation, Feature
from graphdb.database.results import Fingerprint, MinedTrees
from graphdb.database.verbs import options
from graphdb.database.verbs.search import call_metric
from graphdb.database.verbs.verb import Request, Result, Shards, Verb
from graphdb.features.ignored_data import notice_ignored_data
from graphdb.features.spelling import SpeltGraph
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph, as_graph
from graphdb.sketch.batches import warn_over_budget
from graphdb.sketch.settings import Settings
from graphdb.storage.snapshot import Snapshot


class _BySettings(Request[Result]):
    def across(self, shards: Shards) -> Result:
        return shards.ask_a_copy(self, [])


class Similarity(_BySettings[float], Verb[float]):
    """Give the exact score of two graphs, stored or not."""

    name, answer, example = "similarity", "score", "aspirin paracetamol"
    a: Graph = options.graph(partial(as_graph, for_many="kernel_matrix"))
    b: Graph = options.graph(partial(as_graph, for_many="kernel_matrix"))
    metric: str | None = call_metric()

    def run(self, snapshot: Snapshot) -> float:
        return _score(GraphBatch.from_graphs([self.a, self.b]), snapshot.settings, self.metric, snapshot.told)


def _score(pair: GraphBatch, settings: Settings, metric: str | None, told: set[str]) -> float:
    from graphdb.matrix.kernels import pair_score
    from graphdb.sketch.sketcher import sketch

    settings = settings.settled_by(pair).changed({"keep_features": True})
    sketches = sketch(pair, settings)
    warn_over_budget(sketches.over_budget, settings)
    notice_ignored_data(pair, settings.spec, told)
    return pair_score(settings.weights_for(metric), sketches.features, sketches.totals)


class Explain(_BySettings[Explanation], Verb[Explanation]):
    """List the features that two graphs share, and those that differ."""

    name = "explain"
    a: Graph = options.graph()
    b: Graph = options.graph()

    def run(self, snapshot: Snapshot) -> Explanation:
        from graphdb.explain.comparison import LocatedFeatures

        a, b = self.a, self.b
        pair = GraphBatch.from_graphs([a, b])
        settings = snapshot.settings.settled_by(pair)
        in_a, in_b = LocatedFeatures(a, settings), LocatedFeatures(b, settings)
        features = [Feature(*parts) for parts in in_a.listed(in_b, with_shared=True)]
        features += (
            Feature(text, size, 0, count) for text, size, count, _ in in_b.listed(in_a, with_shared=False)
        )
        features.sort(key=lambda feature: (feature.size, feature.text))
        return Explanation(
            a,
            b,
            _score(pair, settings, None, snapshot.told),
            str(settings.metric),
            tuple(sorted((f for f in features if f.count_a and f.count_b), key=lambda f: -f.size)),
            tuple(f for f in features if not f.count_b),
            tuple(f for f in features if not f.count_a),
            tuple(in_a.shades(in_b)),
            tuple(in_b.shades(in_a)),
        )


class TakeFingerprint(_BySettings[Fingerprint]):
    graph: Graph = options.graph()

    def run(self, snapshot: Snapshot) -> Fingerprint:
        from graphdb.sketch.minhash import elements_of, min_hashes
        from graphdb.sketch.sketcher import count_subtree_tests, extract

        alone = batch.single(self.graph)
        settings = snapshot.settings.settled_by(alone)
        counted, cut_to = extract(alone, settings.recipe, with_counts=True)
        warn_over_budget(int(cut_to.any()), settings)
        features = counted if settings.counts_copies else counted._replace(counts=counted.counts[:0])
        signatures, _, totals = min_hashes(features, settings.permutations)
        elements = elements_of(features, 0, int(totals[0]))
        tests = count_subtree_tests(batch.hashed(alone), settings)
        return Fingerprint(
            counted.ids, counted.counts, elements, signatures[0], settings.seed, tests, settings.permutations
        )


class ListPatterns(_BySettings[MinedTrees], Verb[MinedTrees]):
    """List the mined subtrees, smallest first."""

    name, answer = "patterns", "patterns"

    def run(self, snapshot: Snapshot) -> MinedTrees:
        patterns = snapshot.settings.patterns
        trees = [] if patterns is None else map(patterns.graph, range(len(patterns.ids)))
        return MinedTrees(
            Graph(
                tree.labels,
                tree.edges,
                directed=tree.directed,
                attrs=tree.attrs | {"text": SpeltGraph(tree).subgraph(range(tree.num_nodes))},
            )
            for tree in trees
        )
