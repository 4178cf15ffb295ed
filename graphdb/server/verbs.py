"""What each route does: a call of the public API, between two translations."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import graphdb
from graphdb.errors import InvalidInputError, add_context, warn
from graphdb.search_options import PAIR_EFFORT, SEARCH_EFFORT, SEARCH_OPTIONS
from graphdb.server import models
from graphdb.server.policy import Policy

Answer = dict[str, Any]

_NO_GRAPH = graphdb.Graph([])
# A match's effort is for each graph, so its limit is such that this many hard ones take a request's.
_HARD_GRAPHS = 100
_LARGEST_PLAIN_NUMBER = 2**53


class Verbs:
    """The docstrings are the descriptions of the routes."""

    def __init__(self, db: graphdb.Database, policy: Policy) -> None:
        self._db, self._policy = db, policy

    def health(self) -> Answer:
        """Whether the database can be read. It needs no token."""
        len(self._db)
        return {"status": "ok"}

    def info(self) -> Answer:
        """The database's size and settings, and the server's limits."""
        limits = {
            name: getattr(self._policy, name)
            for name in ("writable", "max_body", "max_k", "max_batch", "max_effort")
        }
        return {
            name: value for name, value in dataclasses.asdict(self._db.info()).items() if name != "path"
        } | limits

    def search(self, request: models.Search) -> Answer:
        """The stored graphs most like one query, best first."""
        return {"hits": _hits(self._db.search(self._query(request), **self._options(request)))}

    def search_batch(self, request: models.BatchSearch) -> Answer:
        """A list of hits for each query."""
        options = self._options(request)
        queries = []
        for number, query in enumerate(request.queries):
            try:
                queries.append(self._query(query))
            except graphdb.GraphDBError as error:
                add_context(error, f"queries.{number}")
                raise
        return {"results": list(map(_hits, self._db.search_many(queries, **options)))}

    def search_by_edits(self, request: models.EditSearch) -> Answer:
        """The stored graphs that are fewest edits away, nearest first."""
        most = self._policy.max_k
        k = most + 1 if request.k is None else self._checked_k(request.k)
        limits = self._edit_limits(request, SEARCH_EFFORT)
        found = self._db.search_by_edits(self._query(request), k, where=request.where, **limits)
        if len(found) > most:
            warn(f"only the first {most:,} hits are given", remedy="lower max_distance, or raise --max-k")
        hits = [dataclasses.asdict(hit) | {"meta": _as_json(hit.meta)} for hit in found[:most]]
        return {"hits": hits, "exact": found.exact and len(found) <= most}

    def edit_distance(self, request: models.EditPair) -> Answer:
        """The fewest edits that turn one graph into another."""
        pair = self._query(request.a), self._query(request.b)
        found = graphdb.edit_distance(*pair, **self._edit_limits(request, PAIR_EFFORT))
        edits = [
            {"text": str(edit)} | dataclasses.asdict(edit) | _as_json({"old": edit.old, "new": edit.new})
            for edit in found.edits
        ]
        return {name: getattr(found, name) for name in ("distance", "lower_bound", "exact", "mapping")} | {
            "edits": edits
        }

    def _edit_limits(
        self, request: models.EditSearch | models.EditPair, default_effort: int
    ) -> dict[str, Any]:
        """There is always a budget, even with a max_distance."""
        most = self._policy.max_effort
        usual = min(most, default_effort) if request.max_distance is None else most
        return {
            "max_distance": request.max_distance,
            "effort": self._checked_effort(request.effort, most) or usual,
        }

    def containing(self, request: models.Containing) -> Answer:
        """The stored graphs that contain a pattern, in insertion order."""
        pattern = None if request.smarts is not None else self._query(request)
        return self._matches(partial(self._db.containing, pattern, smarts=request.smarts), request)

    def contained_in(self, request: models.ContainedIn) -> Answer:
        """The stored graphs that occur in the query, in insertion order."""
        return self._matches(partial(self._db.contained_in, self._query(request)), request)

    def _matches(
        self, find: Callable[..., graphdb.Matches], request: models.Containing | models.ContainedIn
    ) -> Answer:
        most = self._policy.max_k
        found = find(
            limit=most + 1 if request.limit is None else self._checked_k(request.limit, "limit"),
            induced=request.induced,
            where=request.where,
            effort=self._checked_effort(request.effort, self._policy.max_effort // _HARD_GRAPHS),
        )
        if len(found) > most:
            warn(f"only the first {most:,} matches are given", remedy="narrow the search, or raise --max-k")
        matches = [
            {"key": m.key, "vertices": m.vertices, "meta": m.meta and _as_json(m.meta)} for m in found[:most]
        ]
        return {"matches": matches, "undecided": found.undecided, "truncated": len(found) > most}

    def classify(self, request: models.Classify) -> Answer:
        """A graph's class, by a vote of its nearest neighbours or of the rules learnt from edge streams."""
        query = self._query(request)
        if request.by == "rules":
            found = self._db.synopsis.classify(query.graph)
        else:
            options = request.model_dump(include=set(models.NEIGHBOR_OPTIONS) - {"k"})
            found = self._db.classify(query, self._checked_k(request.k), **options)
        rules = [
            dataclasses.asdict(rule)
            | _as_json({"edges": [e and list(e) for e in rule.edges], "label": rule.label})
            for rule in found.rules
        ]
        votes = {"neighbors": _hits(found.neighbors), "rules": rules}
        return (
            _as_json({"label": found.label})
            | {"confidence": found.confidence, "fallback": found.fallback}
            | votes
        )

    def clusters(self, request: models.Clustering) -> Answer:
        """Butina's clustering. It searches for each graph, so it takes as many as a batch may hold."""
        if (count := len(self._db.select(request.where))) > self._policy.max_batch:
            raise InvalidInputError(
                f"{count:,} graphs to cluster are over the limit of {self._policy.max_batch:,}",
                remedy="narrow the filter, or raise --max-batch",
            )
        found = self._db.clusters(request.min_score, where=request.where)
        return {"clusters": list(map(dataclasses.asdict, found))}

    def pick(self, request: models.Picking) -> Answer:
        """The keys of n diverse graphs by MaxMin, each the farthest from those before it."""
        return {"keys": self._db.pick(self._checked_k(request.n, "n"), request.start, where=request.where)}

    def get(self, key: str) -> Answer:
        """A stored graph and its metadata."""
        data = graphdb.to_node_link(self._db.get_many([key])[0])
        del data["key"]
        return {"key": key, "meta": data.pop("meta"), "graph": data}

    def put(self, key: str, request: models.Contents) -> Answer:
        """Store a graph, in place of any that has the key."""
        self._db.add(*_record(key, request), replace=True)
        return {"count": 1}

    def add(self, request: models.NewGraphs) -> Answer:
        """Store some graphs: all of them, or none."""
        records = [_record(one.key, one) for one in request.graphs]
        with self._db.transaction():
            return {
                "count": self._db.add_many(
                    records, replace=request.replace, skip_existing=request.skip_existing
                )
            }

    def delete(self, key: str) -> Answer:
        """Delete a graph."""
        del self._db[key]
        return {"count": 1}

    def append_edges(self, request: models.NewEdges) -> Answer:
        """Grow graphs and the synopsis by some edges: all of them, or none."""
        rows = [graphdb.StreamEdge(*edge.model_dump().values()) for edge in request.edges]
        return {"count": self._db.append_edges(rows, store=request.store)}

    def _query(self, query: models.Query) -> graphdb.Record:
        return _record("", query) if query.key is None else graphdb.Record(query.key, self._db[query.key])

    def _options(self, request: models.Search | models.BatchSearch) -> dict[str, Any]:
        self._checked_k(request.k)
        return {name: getattr(request, name) for name in SEARCH_OPTIONS}

    def _checked_k(self, k: int, name: str = "k") -> int:
        if k > self._policy.max_k:
            raise InvalidInputError(
                f"{name} is over the limit of {self._policy.max_k:,}",
                remedy="ask for fewer, or raise --max-k",
            )
        return k

    def _checked_effort(self, effort: int | None, most: int) -> int | None:
        if effort is not None and effort > most:
            raise InvalidInputError(
                f"effort is over the limit of {most:,}", remedy="ask for less, or raise --max-effort"
            )
        return effort


def _record(key: str, given: models.Query | models.Contents) -> graphdb.Record:
    if given.smiles is not None:
        graph, meta = graphdb.Graph.from_smiles(given.smiles), {}
    else:
        _, graph, meta = graphdb.from_node_link(given.graph)
    if (typed := getattr(given, "meta", None)) is not None:
        meta = graphdb.from_node_link(
            graphdb.to_node_link(graphdb.Record("", _NO_GRAPH)) | {"meta": typed}
        ).meta
    return graphdb.Record(key, graph, meta)


def _as_json(values: dict[str, Any]) -> dict[str, Any]:
    """With the types that JSON lacks written as in an export to JSON Lines."""
    if all(map(_is_plain, values.values())) and not any(name.startswith("$") for name in values):
        return values
    return graphdb.to_node_link(graphdb.Record("", _NO_GRAPH, values))["meta"]  # type: ignore[no-any-return]


def _is_plain(value: Any) -> bool:
    kind = type(value)
    return kind is str or (kind in (int, float) and abs(value) < _LARGEST_PLAIN_NUMBER)


def _hits(hits: Iterable[graphdb.Hit]) -> list[Answer]:
    return [
        {
            "key": hit.key,
            "score": hit.score,
            "meta": hit.meta and _as_json(hit.meta),
            "estimated": hit.estimated,
        }
        for hit in hits
    ]
