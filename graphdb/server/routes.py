"""The table of routes, which both answers requests and describes them."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from pydantic import BaseModel

from graphdb.server import models
from graphdb.server.verbs import Answer, Verbs

#: A path that ends with this takes any text there.
KEY = "{key}"


class Access(Enum):
    #: It needs no token.
    OPEN = auto()
    READ = auto()
    WRITE = auto()


class Route(NamedTuple):
    method: str
    path: str
    #: It takes the `key` from the path and the body as `request`, if the route has them.
    verb: Callable[..., Answer]
    body: type[BaseModel] | None
    #: None for a route that only the explorer uses, and the description leaves out.
    answer: type[BaseModel] | None
    access: Access = Access.READ


def api_routes(verbs: Verbs) -> list[Route]:
    one_graph = f"/graphs/{KEY}"
    return [
        Route("GET", "/health", verbs.health, None, models.Health, Access.OPEN),
        Route("GET", "/info", verbs.info, None, models.Info),
        Route("POST", "/search", verbs.search, models.Search, models.Hits),
        Route("POST", "/search/batch", verbs.search_batch, models.BatchSearch, models.BatchHits),
        Route("POST", "/search/edits", verbs.search_by_edits, models.EditSearch, models.EditHits),
        Route("POST", "/edit-distance", verbs.edit_distance, models.EditPair, models.EditDistance),
        Route("POST", "/containing", verbs.containing, models.Containing, models.Matches),
        Route("POST", "/contained-in", verbs.contained_in, models.ContainedIn, models.Matches),
        Route("POST", "/classify", verbs.classify, models.Classify, models.Prediction),
        Route("POST", "/clusters", verbs.clusters, models.Clustering, models.Clusters),
        Route("POST", "/pick", verbs.pick, models.Picking, models.Picked),
        Route("GET", one_graph, verbs.get, None, models.StoredGraph),
        Route("PUT", one_graph, verbs.put, models.Contents, models.Written, Access.WRITE),
        Route("DELETE", one_graph, verbs.delete, None, models.Written, Access.WRITE),
        Route("POST", "/graphs", verbs.add, models.NewGraphs, models.Written, Access.WRITE),
        Route("POST", "/edges", verbs.append_edges, models.NewEdges, models.Written, Access.WRITE),
    ]
