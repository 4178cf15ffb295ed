"""What `search_by_edits` returns, and its picture."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from graphdb.database.data_frames import as_frame
from graphdb.database.edit_distance import edit_distance
from graphdb.database.stored_pictures import MOST_IN_A_NOTEBOOK, graphs_to_draw
from graphdb.explain import html_fragments
from graphdb.explain.html_fragments import Card
from graphdb.graphs.graph import Graph
from graphdb.messages import counted

_EFFORT_FOR_A_PICTURE = 50_000_000


@dataclass(frozen=True, slots=True)
class EditHit:
    key: str
    #: The edits of the best mapping found, which is the edit distance if `exact`.
    distance: int
    exact: bool
    meta: dict[str, Any] = field(hash=False)


class EditHits(list[EditHit]):
    """A list of hits, nearest first."""

    #: It is proved that every distance is right, and that no graph is missing.
    exact = True
    #: The database's path, and the query.
    _origin: tuple[str, Graph] | None = None

    def __reduce__(self) -> Any:
        """The origin stays behind."""
        return EditHits, (list(self),), {"exact": self.exact}

    def to_pandas(self) -> Any:
        """A data frame with the key, distance, exactness and metadata of each hit."""
        return as_frame(self, ["key", "distance", "exact"])

    def to_html(self, query_name: str = "", *, limit: int | None = None) -> str:
        """The query and its hits, with what is new or changed in each marked. The graphs are read now."""
        shown = self[:limit]
        return html_fragments.gallery(self._cards(query_name, shown), len(shown), len(self), "no hits")

    def _repr_html_(self) -> str:
        return self.to_html(limit=MOST_IN_A_NOTEBOOK)

    def _cards(self, query_name: str, hits: list[EditHit]) -> Iterator[Card]:
        query = None
        graphs: dict[str, Graph] = {}
        if self._origin is not None:
            path, query = self._origin
            _, graphs = graphs_to_draw(path, [hit.key for hit in hits])
            yield Card(query_name, "", query, {})
        for rank, hit in enumerate(hits, 1):
            graph = graphs.get(hit.key)
            marks = edit_distance(query, graph, effort=_EFFORT_FOR_A_PICTURE)._marks()[1] if graph else None
            caption = ("" if hit.exact else "≤ ") + counted(hit.distance, "edit")
            yield Card(f"{rank}. {hit.key}", caption, graph, hit.meta, marks)
