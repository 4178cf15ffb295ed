"""A list of hits, and its picture."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from graphdb.database import pages
from graphdb.database.results import Hit, SearchStats
from graphdb.errors import GraphDBError
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings
from graphdb.storage.block import Block
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

_MOST_IN_A_NOTEBOOK = 24
_MOST_HIGHLIGHTED_VERTICES = 400


class Origin(NamedTuple):
    """Where a search ran and what it asked. The path, unlike a handle, outlives a `with` block."""

    path: str
    queries: GraphBatch
    number: int


class Hits(list[Hit]):
    """A list of hits, best first, which also reports the search's work."""

    stats: SearchStats
    _origin: Origin | None = None

    def to_html(self, query_name: str = "", *, limit: int | None = None) -> str:
        """The query and its hits, drawn, as a piece of a page. The graphs are read from the database now."""
        shown = self[:limit]
        more = pages.note(f"and {len(self) - len(shown):,} more") if len(shown) < len(self) else ""
        return pages.fragment(
            pages.row(self._cards(query_name, shown)) + (more if self else pages.note("no hits"))
        )

    def _repr_html_(self) -> str:
        return self.to_html(limit=_MOST_IN_A_NOTEBOOK)

    def __getstate__(self) -> dict[str, SearchStats]:
        return {"stats": self.stats} if hasattr(self, "stats") else {}

    def _cards(self, query_name: str, hits: list[Hit]) -> Iterator[str]:
        query = settings = None
        graphs: dict[str, Graph] = {}
        if self._origin is not None:
            query = self._origin.queries[self._origin.number]
            yield pages.card(query_name, "", query, {})
            # A database that has gone since leaves the keys, scores and metadata.
            with contextlib.suppress(GraphDBError):
                settings, graphs = _read(self._origin.path, [hit.key for hit in hits])
        for rank, hit in enumerate(hits, 1):
            graph, shades = graphs.get(hit.key), None
            if (
                query
                and graph
                and settings
                and max(query.num_nodes, graph.num_nodes) <= _MOST_HIGHLIGHTED_VERTICES
            ):
                from graphdb.explain.comparison import Comparison

                shades = Comparison.of(query, graph, settings).shades(query, graph)[1]
            score = f"{'~' if hit.estimated else ''}{hit.score:.3f}"
            yield pages.card(f"{rank}. {hit.key}", score, graph, hit.meta, shades)


def _read(path: str, keys: list[str]) -> tuple[Settings, dict[str, Graph]]:
    def work(snapshot: Snapshot) -> tuple[Settings, dict[str, Graph]]:
        stored = [key for key in keys if snapshot.find(key) is not None]
        return snapshot.settings, {key: Block.graph(*snapshot.row(key)) for key in stored}

    with contextlib.closing(Store(path, readonly=True, new_settings=Settings.new)) as store:
        return store.read(work)
