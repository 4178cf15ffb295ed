"""What `search_by_edits` returns, and its picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from graphdb.database.edit_distance import EditDistance
from graphdb.database.tabular import Gallery, graphs_to_draw
from graphdb.explain.html_fragments import Card
from graphdb.graphs.graph import Graph
from graphdb.messages import counted
from graphdb.util.arrays import Array


@dataclass(frozen=True, slots=True)
class EditHit:
    """A stored graph that a search by edits has found. Its distance is never too low."""

    key: str
    #: The edits of the best mapping found, which is the edit distance if `exact`.
    distance: int
    exact: bool
    meta: dict[str, Any] = field(hash=False)


class EditOrigin(NamedTuple):
    #: The database's.
    path: str
    query: Graph
    #: By key: the lower bound, and the mapping whose edits the hit counts.
    findings: dict[str, tuple[int, Array]]

    def edits_to(self, hit: EditHit, graph: Graph | None) -> EditDistance | None:
        """None if the graph has been deleted or replaced since."""
        lower_bound, images = self.findings.get(hit.key, (0, None))
        if graph is None or images is None or images.max(initial=-1) >= graph.num_nodes:
            return None
        found = EditDistance._of_mapping(self.query, graph, images, lower_bound)
        return found if found.distance == hit.distance else None


class EditHits(Gallery[EditHit]):
    """A list of hits, nearest first."""

    #: It is proved that every distance is right, and that no graph is missing.
    exact: bool = True
    _origin: EditOrigin | None = None

    @classmethod
    def _merged(cls, parts: Sequence[Self]) -> Self:
        merged = cls(sorted(super()._merged(parts), key=lambda hit: hit.distance))
        merged.exact = all(part.exact for part in parts)
        return merged

    def _cards(self, query_name: str, hits: list[EditHit]) -> Iterator[Card]:
        """Each has the query too, since what is deleted can only be shown there."""
        origin, graphs = self._origin, dict[str, Graph]()
        if origin is not None:
            _, graphs = graphs_to_draw(origin.path, [hit.key for hit in hits])
            yield Card(query_name, "", origin.query, {})
        for rank, hit in enumerate(hits, 1):
            caption = ("" if hit.exact else "≤ ") + counted(hit.distance, "edit")
            card = Card(f"{rank}. {hit.key}", caption, graphs.get(hit.key), hit.meta)
            if origin and (found := origin.edits_to(hit, card.graph)):
                before, after = found._marks()
                remark = (
                    "Proved to be the fewest."
                    if hit.exact
                    else f"Not proved: the fewest may be as few as {found.lower_bound:,}."
                )
                card = card._replace(
                    highlights=after, counterpart=(origin.query, before), remark=remark, edits=found.edits
                )
            yield card
