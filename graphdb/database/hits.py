"""A list of hits, and its picture."""

import dataclasses
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

from graphdb.database.results import Hit, SearchStats
from graphdb.database.tabular import Gallery, RecordSource, ResultList, graphs_to_draw
from graphdb.explain.html_fragments import Card
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.graph import Graph
from graphdb.index.plan import EXACT, METHODS
from graphdb.index.tables import COMPARED, METHOD, SCORED, TWINS
from graphdb.util.rows import Row

_FIELDS = [field.name for field in dataclasses.fields(Hit)]


class _UnfrozenHit:
    """A Hit while it is filled in. A frozen dataclass's own constructor is several times slower."""

    __slots__ = Hit.__slots__


class Hits(Gallery[Hit]):
    """A list of hits, best first, which also reports the search's work."""

    _columns = "key", "score"
    #: What the search kernel counted, and the number of graphs that passed the filter.
    _work: Sequence[int] = (0, 0, 0, EXACT, 0)
    _graphs = 0
    #: The database's path, which outlives a `with` block; the queries; and the number of this one.
    _origin: tuple[str, GraphBatch, int] | None = None
    _offset = 0

    @property
    def stats(self) -> SearchStats:
        """The work that the search did."""
        return SearchStats(
            METHODS[self._work[METHOD]], self._work[COMPARED], self._work[SCORED], self._graphs
        )

    @property
    def _twins(self) -> list[Hit]:
        """The hits that tie with the best and have the query's digest."""
        return self[: self._work[TWINS]]

    @classmethod
    def _of(cls, found: Iterable[Any], work: Sequence[int], graphs: int, estimated: bool) -> "Hits":
        """From a (key, score, metadata) for each hit."""
        hits = cls()
        for key, score, meta in found:
            hit: Any = _UnfrozenHit()
            hit.key, hit.score, hit.meta, hit.estimated = key, score, meta, estimated
            hit.__class__ = Hit
            hits.append(hit)
        hits._work, hits._graphs = work, graphs
        return hits

    @classmethod
    def _best_of(
        cls, parts: Sequence["Hits"], start: int, stop: int | None, own_compound: Container[str] = ()
    ) -> "Hits":
        """A slice of one query's best hits in several databases.

        Among equal scores the keys of its own compound still come first, and then its other twins.
        """
        ranked = [
            (-hit.score, hit.key not in own_compound, rank >= hits._work[TWINS], rank, hit)
            for hits in parts
            for rank, hit in enumerate(hits)
        ]
        best = cls(entry[-1] for entry in sorted(ranked, key=lambda entry: entry[:-1])[start:stop])
        work = [sum(hits._work[counter] for hits in parts) for counter in range(len(cls._work))]
        work[METHOD] = min((hits._work[METHOD] for hits in parts), default=EXACT)
        best._work, best._graphs = work, sum(hits._graphs for hits in parts)
        return best

    def __reduce__(self) -> Any:
        """By columns, since a cluster sends many. The origin stays behind."""
        columns = [[getattr(hit, name) for hit in self] for name in _FIELDS]
        return _restored, (columns,), {"_work": self._work, "_graphs": self._graphs}

    def _cards(self, query_name: str, hits: list[Hit]) -> Iterator[Card]:
        from graphdb.explain.comparison import LocatedFeatures

        settings = in_query = None
        graphs: dict[str, Graph] = {}
        if self._origin is not None:
            path, queries, number = self._origin
            yield Card(query_name, "", queries[number], {})
            settings, graphs = graphs_to_draw(path, [hit.key for hit in hits])
            in_query = LocatedFeatures(queries[number], settings) if settings and graphs else None
        for rank, hit in enumerate(hits, self._offset + 1):
            graph, shades = graphs.get(hit.key), None
            if graph is not None and settings and in_query:
                shades = LocatedFeatures(graph, settings).shades(in_query)
            score = f"{'~' if hit.estimated else ''}{hit.score:.3f}"
            yield Card(f"{rank}. {hit.key}", score, graph, hit.meta, shades)


class HitLists(ResultList[Hits]):
    """The hits of each query. A row is a hit, with its query's number from 0."""

    _columns = "query", *Hits._columns

    def _attach(self, source: RecordSource) -> None:
        self._read_records = source
        for hits in self:
            hits._read_records = source

    def _rows(self) -> Iterator[Row]:
        return ({"query": number} | row for number, hits in enumerate(self) for row in hits._rows())


def _restored(columns: list[list[Any]]) -> Hits:
    keys, scores, metas, estimated = columns
    if len(set(estimated)) > 1:
        return Hits(map(Hit, *columns))
    return Hits._of(zip(keys, scores, metas), Hits._work, Hits._graphs, any(estimated))
