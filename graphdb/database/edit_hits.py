"""What `search_by_edits` returns, and its picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from graphdb.database.edit_distance import edit_distance
from graphdb.database.tabular import Gallery, graphs_to_draw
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


class EditHits(Gallery[EditHit]):
    """A list of hits, nearest first."""

    #: It is proved that every distance is right, and that no graph is missing.
    exact: bool = True
    #: The database's path, and the query.
    _origin: tuple[str, Graph] | None = None

    @classmethod
    def _merged(cls, parts: Sequence[Self]) -> Self:
        merged = cls(sorted(super()._merged(parts), key=lambda hit: hit.distance))
        merged.exact = all(part.exact for part in parts)
        return merged

    def _cards(self, query_name: str, hits: list[EditHit]) -> Iterator[Card]:
        """What is new or changed in a hit is marked."""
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
