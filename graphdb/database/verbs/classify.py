"""`classify` and `classify_many`: a vote of the nearest neighbours."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from graphdb.database.hits import HitLists
from graphdb.database.results import Hit, Prediction, Predictions
from graphdb.database.verbs import options
from graphdb.database.verbs.fields import ListFields
from graphdb.database.verbs.search import SearchMany
from graphdb.database.verbs.verb import Result, Shards, Verb
from graphdb.errors import InvalidInputError, collecting_notices, warn
from graphdb.filters import names, terms
from graphdb.filters.meanings import NUMBER
from graphdb.filters.terms import Filter
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph, as_graph
from graphdb.graphs.record import Record
from graphdb.messages import option_name
from graphdb.storage.snapshot import Snapshot
from graphdb.util.arguments import field_name

# A search whose last hit still ties for the k-th place runs again, for this many times the hits.
_GROWTH = 8
_HITS_PER_SEARCH = 1 << 20
# Thousands of graphs can tie, for each of thousands of queries. All vote, and this many beyond k are listed.
_MOST_LISTED_TIES = 100


class _Classifying(Verb[Result]):
    k: int = options.row_limit(3, "How many neighbours vote", least=1)
    field: str = options.text("class", "The metadata field that is the class", field_name)
    leave_out: bool = options.flag("A stored graph with the query's key has no vote")
    recall: float = options.recall(0.95, "true neighbour")
    exact: bool = options.flag("Find every true neighbour")
    where: Filter | None = options.where()


def _one_query(query: Any) -> Record | Graph:
    return query if isinstance(query, Record) else as_graph(query, for_many="classify_many")


class Classify(_Classifying[Prediction]):
    """Predict a graph's class, by a vote of its nearest neighbours."""

    name = "classify"
    query: Graph | Record = options.graph(_one_query)

    def _as_many(self) -> "ClassifyMany":
        arguments = self.arguments()
        return ClassifyMany(queries=[arguments.pop("query")], **arguments)

    def run(self, snapshot: Snapshot) -> Prediction:
        return self._as_many().run(snapshot)[0]

    def across(self, shards: Shards) -> Prediction:
        return self._as_many().across(shards)[0]


def _several_queries(queries: Any) -> Any:
    return queries if isinstance(queries, GraphBatch) else list(batch.several(queries, "classify"))


class ClassifyMany(_Classifying[Predictions]):
    """Predict the class of each query, by a vote of its nearest neighbours."""

    name, answer = "classify_many", "results"
    queries: GraphBatch | list[Any] = options.graphs(_several_queries)

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self._graphs = GraphBatch.from_graphs(self.queries)
        self._own_keys: list[str | None] = [None] * len(self._graphs)
        if self.leave_out:
            self._own_keys = [query.key for query in self.queries if isinstance(query, Record)]
        if len(self._own_keys) < len(self._graphs):
            raise InvalidInputError("leave_out goes by the query's key", remedy="pass Record(key, db[key])")

    def run(self, snapshot: Snapshot) -> Predictions:
        return self._predictions(snapshot.field_names(), lambda search: search.run(snapshot))

    def across(self, shards: Shards) -> Predictions:
        return self._predictions(ListFields().across(shards), lambda search: search.across(shards))

    def _predictions(self, fields: list[str], answer: Callable[[SearchMany], HitLists]) -> Predictions:
        if self.field not in fields:
            unknown = names.unknown_field(self.field, fields)
            raise InvalidInputError(f"there is no class to vote on: {unknown.cause}", remedy=unknown.remedy)
        where = terms.both(self.where, terms.has_field(self.field))
        # One more hit shows whether the k-th is tied.
        depth = self.k + self.leave_out + 1
        search = SearchMany(queries=self._graphs, k=depth, recall=self.recall, exact=self.exact, where=where)
        found = [self._prediction(*pair, depth) for pair in zip(answer(search), self._own_keys)]
        while tied := [number for number, prediction in enumerate(found) if prediction is None]:
            depth *= _GROWTH
            for some in np.array_split(tied, min(len(tied), 1 + len(tied) * depth // _HITS_PER_SEARCH)):
                with collecting_notices():  # which the first search has given
                    results = answer(search.replace(queries=batch.take(self._graphs, some), k=depth))
                for number, hits in zip(some, results):
                    found[number] = self._prediction(hits, self._own_keys[number], depth)
        predictions = Predictions(filter(None, found))
        _notice_measurements([hit for prediction in predictions for hit in prediction.neighbors], self.field)
        return predictions

    def _prediction(self, hits: list[Hit], own_key: str | None, depth: int) -> Prediction | None:
        """By the k nearest and all that tie with the last. None if there may be more of those."""
        voters = [hit for hit in hits if hit.key != own_key and hit.score > 0]
        if len(voters) >= self.k:
            last_score = voters[self.k - 1].score
            if len(hits) == depth and hits[-1].score == last_score:
                return None
            voters = [hit for hit in voters if hit.score >= last_score]
        return _vote(voters, self.k, self.field)


def _vote(voters: list[Hit], k: int, field: str) -> Prediction:
    """The value with the most votes wins; then the one with the higher sum of scores; then the nearer.

    The graphs that tie for the last place share the votes that the nearer ones leave over.
    """
    if not voters:
        return Prediction(None, 0.0, ())
    in_all, last_score = min(k, len(voters)), voters[-1].score
    tied = sum(hit.score == last_score for hit in voters)
    parties: dict[object, list[Hit]] = defaultdict(list)
    party_of: dict[str, object] = {}  # since thousands may vote, and `comparable` is slow
    for hit in voters:
        if (spelling := repr(hit.meta[field])) not in party_of:
            text = terms.comparable(hit.meta[field])
            party_of[spelling] = spelling if text == terms.COMPOUND else text
        parties[party_of[spelling]].append(hit)

    def strength(party: list[Hit]) -> tuple[int, float]:
        # Counted in 1 / tied of a vote, so that equal shares compare equal.
        shares = [in_all - (len(voters) - tied) if hit.score == last_score else tied for hit in party]
        return sum(shares), sum(share * hit.score for share, hit in zip(shares, party))

    winners = max(parties.values(), key=strength)
    confidence = strength(winners)[0] / (in_all * tied)
    return Prediction(winners[0].meta[field], confidence, (), tuple(voters[: k + _MOST_LISTED_TIES]))


def _notice_measurements(voters: list[Hit], field: str) -> None:
    """Whole numbers are often classes, and fractions seldom are."""
    texts = dict.fromkeys(str(terms.comparable(hit.meta[field])) for hit in voters)
    if fractions := [text for text in texts if NUMBER.fullmatch(text) and float(text) % 1 > 0]:
        warn(
            f"the values of {field!r}, such as {', '.join(fractions[:3])}, look like numbers and not "
            "classes, and each counts as a class of its own",
            remedy="let " + option_name("field") + " name a field of classes, or average the values of "
            "the hits of a search",
        )
