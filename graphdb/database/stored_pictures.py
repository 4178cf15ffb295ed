"""Results that can be drawn. Their graphs are read again for that."""

import contextlib
from collections.abc import Iterator
from typing import ClassVar

from graphdb.database.tabular import Item, ResultList
from graphdb.errors import GraphDBError
from graphdb.explain.html_fragments import Card, gallery
from graphdb.graphs.graph import Graph
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.block import Block
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store

_MOST_IN_A_NOTEBOOK = 24


class Gallery(ResultList[Item]):
    _if_empty: ClassVar[str] = "no hits"

    def _cards(self, query_name: str, items: list[Item]) -> Iterator[Card]:
        """The query, if it is known, and then these items."""
        raise NotImplementedError

    def to_html(self, query_name: str = "", *, limit: int | None = None) -> str:
        """The query and its results, drawn, as a piece of a page. The graphs are read from the file now."""
        shown = self[:limit]
        return gallery(self._cards(query_name, shown), len(shown), len(self), self._if_empty)

    def _repr_html_(self) -> str:
        return self.to_html(limit=_MOST_IN_A_NOTEBOOK)


def graphs_to_draw(path: str, keys: list[str]) -> tuple[Settings | None, dict[str, Graph]]:
    """The settings, and the graphs that are still stored. A database that has gone since gives neither."""

    def work(snapshot: Snapshot) -> tuple[Settings, dict[str, Graph]]:
        stored = [key for key in keys if snapshot.find(key) is not None]
        return snapshot.settings, {key: Block.graph(*snapshot.row(key)) for key in stored}

    try:
        with contextlib.closing(Store(path, readonly=True)) as store:
            return store.read(work)
    except GraphDBError:
        return None, {}
