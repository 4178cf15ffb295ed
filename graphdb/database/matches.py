"""What `containing` and `contained_in` return, and its picture."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, Self

from graphdb.database.tabular import Gallery, graphs_to_draw
from graphdb.explain.html_fragments import Card
from graphdb.graphs.drawing.marks import Marks
from graphdb.graphs.graph import Graph
from graphdb.graphs.interop.patterns import QUERY
from graphdb.messages import Notice, counted, option_name


@dataclass(frozen=True, slots=True)
class Match:
    """A stored graph that matches, and one place where the pattern lies."""

    key: str
    #: Where each of the pattern's vertices lies. A SMARTS atom that matches a hydrogen, which is no vertex,
    #: has None.
    vertices: tuple[int | None, ...]
    meta: dict[str, Any] = field(hash=False)


class Matches(Gallery[Match]):
    """A list of matches, in insertion order."""

    _if_empty = "no matches"
    #: The keys of the graphs whose search ran out of steps. Each may be a match or not.
    undecided: tuple[str, ...] = ()
    #: The database's path, the query, whether the stored graphs are the patterns, and the SMARTS or "".
    _origin: tuple[str, Graph, bool, str] | None = None

    def _extend(self, keys: list[str], vertices: Iterable[Any], metas: Iterable[Any]) -> None:
        """Add a match for each key, a column at a time.

        A frozen dataclass's constructor is five times as slow.
        """
        new = list(map(object.__new__, repeat(Match, len(keys))))
        for name, column in (("key", keys), ("vertices", vertices), ("meta", metas)):
            deque(map(getattr(Match, name).__set__, new, column), 0)
        self.extend(new)

    @classmethod
    def _merged(cls, parts: Sequence[Self]) -> Self:
        merged = super()._merged(parts)
        merged.undecided = tuple(key for part in parts for key in part.undecided)
        return merged

    def _cards(self, query_name: str, matches: list[Match]) -> Iterator[Card]:
        if self._origin is None:
            yield from (Card(match.key, "match", None, match.meta) for match in matches)
            return
        path, query, query_is_target, smarts = self._origin
        _, graphs = graphs_to_draw(path, [match.key for match in matches])
        if smarts:
            query = Graph(query.labels, query.edges, attrs={"smiles": smarts, QUERY: smarts})
        yield Card(query_name, "", query, {})
        for match in matches:
            stored = graphs.get(match.key)
            card, pattern = Card(match.key, "match", stored, match.meta), stored if query_is_target else query
            # A graph may have been replaced since.
            if pattern is not None and pattern.num_nodes == len(match.vertices):
                marks = Marks.of_match(pattern, match.vertices)
                card = (
                    card._replace(counterpart=(query, marks))
                    if query_is_target
                    else card._replace(highlights=marks)
                )
            yield card


@dataclass
class Undecided(Notice):
    graphs: int
    first_key: str

    def __post_init__(self) -> None:
        self.cause = (
            f"the search ran out of steps in {counted(self.graphs, 'graph')}, such as {self.first_key!r}, "
            "which may match or not"
        )
        self.remedy = "raise " + option_name("effort") + ", or give the pattern more labels"

    @property
    def topic(self) -> object:
        return Undecided

    def for_same_input(self, other: Self) -> Self:
        return replace(self, graphs=self.graphs + other.graphs)
