"""The routes that are no verb's: those for single graphs, for edges, and about the server itself."""

import dataclasses
from typing import get_type_hints

import graphdb
from graphdb.matching.edits.effort import PAIR_EFFORT
from graphdb.server import models
from graphdb.server.answers import Answer, AnswerForm
from graphdb.server.policy import Policy
from graphdb.server.responses import Access, Route
from graphdb.server.verbs import given_record, query_record

#: A path that ends with this takes any text there.
KEY = "{key}"
_LIMITS = {"writable": bool, "max_body": int, "max_k": int, "max_batch": int, "max_effort": int}


class PlainRoutes:
    """The docstrings are the descriptions of the routes."""

    def __init__(self, db: graphdb.Database, policy: Policy) -> None:
        self._db, self._policy = db, policy
        self._distance_form = AnswerForm(graphdb.EditDistance)

    def routes(self) -> list[Route]:
        facts = {name: kind for name, kind in get_type_hints(graphdb.Info).items() if name != "path"}
        info = AnswerForm(type(None)).model("InfoAnswer", **facts, **_LIMITS)
        distance = self._distance_form.model("EditDistanceAnswer")
        one_graph, count = f"/graphs/{KEY}", models.CountAnswer
        return [
            Route("GET", "/health", self.health, None, models.HealthAnswer, Access.OPEN),
            Route("GET", "/info", self.info, None, info),
            Route("POST", "/edit-distance", self.edit_distance, models.EditPair, distance),
            Route("GET", one_graph, self.get, None, models.GraphAnswer),
            Route("PUT", one_graph, self.put, models.Contents, count, Access.WRITE),
            Route("DELETE", one_graph, self.delete, None, count, Access.WRITE),
            Route("POST", "/graphs", self.add, models.NewGraphs, count, Access.WRITE),
            Route("POST", "/edges", self.append_edges, models.NewEdges, count, Access.WRITE),
        ]

    def health(self) -> Answer:
        """Whether the database can be read. It needs no token."""
        len(self._db)
        return {"status": "ok"}

    def info(self) -> Answer:
        """The database's size and settings, and the server's limits."""
        facts = dataclasses.asdict(self._db.info())
        del facts["path"]
        return facts | {name: getattr(self._policy, name) for name in _LIMITS}

    def edit_distance(self, request: models.EditPair) -> Answer:
        """The fewest edits that turn one graph into another."""
        pair = query_record(self._db, request.a), query_record(self._db, request.b)
        effort = self._policy.edit_effort(request.effort, request.max_distance, PAIR_EFFORT)
        return self._distance_form(
            graphdb.edit_distance(*pair, max_distance=request.max_distance, effort=effort)
        )

    def get(self, key: str) -> Answer:
        """A stored graph and its metadata."""
        data = graphdb.to_node_link(self._db.get_many([key])[0])
        del data["key"]
        return {"key": key, "meta": data.pop("meta"), "graph": data}

    def put(self, key: str, request: models.Contents) -> Answer:
        """Store a graph, in place of any that has the key."""
        self._db.add(*given_record(key, request), replace=True)
        return {"count": 1}

    def add(self, request: models.NewGraphs) -> Answer:
        """Store some graphs: all of them, or none."""
        records = [given_record(one.key, one) for one in request.graphs]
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
