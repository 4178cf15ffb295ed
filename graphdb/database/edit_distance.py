"""`edit_distance`, its result and the picture of that."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from graphdb.database.tabular import Tabular
from graphdb.explain import html_fragments
from graphdb.graphs.drawing.marks import GREEN, ORANGE, RED, Marks, ends_of
from graphdb.graphs.graph import Graph, as_graph
from graphdb.matching.edits.edit_list import Edit, edits_of, numbers_after_editing
from graphdb.matching.edits.effort import NO_LIMIT, PAIR_EFFORT
from graphdb.messages import counted
from graphdb.util.arguments import MOST_EFFORT, whole_number
from graphdb.util.arrays import Array
from graphdb.util.parallel import StoppableThreads

LEGEND = "Red is deleted, green is inserted, and orange is relabelled."
_COLOURS = {"delete": RED, "insert": GREEN, "relabel": ORANGE}


@dataclass(frozen=True)
class EditDistance(Tabular[Edit]):
    """The best edits that were found between two graphs, in an order in which they can be made."""

    _columns = "text", "action", "vertices", "old", "new", "directed"

    #: The number of `edits`. None if the distance is proved to be above `max_distance`.
    distance: int | None
    #: It is proved that fewer edits will not do.
    lower_bound: int
    #: `distance` is the true one, or is None.
    exact: bool
    #: For each of the first graph's vertices, the second's that it becomes, or None if it is deleted.
    mapping: tuple[int | None, ...] = field(repr=False)
    edits: tuple[Edit, ...] = field(repr=False)
    _graphs: tuple[Graph, Graph] = field(repr=False, compare=False)

    @classmethod
    def _of_mapping(cls, a: Graph, b: Graph, images: Array, lower_bound: int) -> Self:
        """`images` has b's vertex, or -1, for each of a's."""
        mapping = tuple(None if v < 0 else v for v in images.tolist())
        edits = edits_of(a, b, mapping)
        return cls(len(edits), lower_bound, lower_bound == len(edits), mapping, edits, (a, b))

    def _items(self) -> Iterable[Edit]:
        return self.edits

    @property
    def _summary(self) -> str:
        if self.distance is None:
            return f"at least {counted(self.lower_bound, 'edit')}"
        return counted(self.distance, "edit") + (
            "" if self.exact else f"; the fewest may be as few as {self.lower_bound:,}"
        )

    def _marks(self) -> tuple[Marks, Marks]:
        """What goes or changes in the first graph, and what is new or changed in the second."""
        numbers = numbers_after_editing(self.mapping, self._graphs[1].num_nodes) if self.edits else []
        vertex_of = {number: v for v, number in enumerate(numbers)}
        named = {u for edit in self.edits for u in edit.vertices}
        before = Marks({}, {}, {u: u for u in named if u < len(self.mapping)})
        after = Marks({}, {}, {vertex_of[u]: u for u in named & vertex_of.keys()})
        for edit in self.edits:
            sides = [(before, edit.vertices)] if edit.action != "insert" else []
            if edit.action != "delete":
                sides.append((after, tuple(vertex_of[u] for u in edit.vertices)))
            for marks, vertices in sides:
                if len(vertices) == 1:
                    marks.vertices[vertices[0]] = _COLOURS[edit.action]
                else:
                    marks.edges[ends_of(*vertices)] = _COLOURS[edit.action]
        return before, after

    def to_svg(self, name_a: str = "a", name_b: str = "b") -> str:
        """The two graphs side by side, with the edits marked."""
        sides = list(zip((name_a, name_b), self._graphs, self._marks()))
        return html_fragments.side_by_side(sides, f"{self._summary.capitalize()}. {LEGEND}")

    def to_html(self, name_a: str = "a", name_b: str = "b", *, limit: int | None = 20) -> str:
        """The picture and the first edits in words, as a piece of a page."""
        listed = html_fragments.numbered_list(list(map(str, self.edits[:limit])), len(self.edits))
        return html_fragments.fragment(self.to_svg(name_a, name_b) + listed)

    def _repr_html_(self) -> str:
        return self.to_html()


def edit_distance(
    a: Any, b: Any, *, max_distance: int | None = None, effort: int | None = None
) -> EditDistance:
    """The fewest edits that turn graph a into b. An edit inserts, deletes or relabels a vertex or an edge.

    Deleting a vertex also takes an edit for each of its edges. Turning an arc round is a deletion and an
    insertion. Having no label is a label like any other. Of a molecule, the elements and the types of bond
    count, and charges do not.

    `effort` is the most steps, by default a billion, which is about two seconds. If they run out, the result
    has the best edits found, and `exact` is False. With `max_distance` and no `effort` it is exact, however
    long that takes. A call makes one quick mapping even if that overruns its effort. Graphs of over 3,000
    vertices get only that and a bound from their label counts, so for them `exact` may be False in any case.
    """
    from graphdb.matching.edits.pair import BoundedPair

    graphs, (most, steps) = (as_graph(a), as_graph(b)), checked_limits(max_distance, effort, PAIR_EFFORT)
    with StoppableThreads() as workers:
        pair = BoundedPair(*graphs, workers.stop)
        next(workers.map(lambda most: pair.close_in(most, steps), [most]))
    if pair.lower > most:
        return EditDistance(None, pair.lower, True, (), (), graphs)
    return EditDistance._of_mapping(*graphs, pair.mapping, pair.lower)


def checked_limits(max_distance: Any, effort: Any, default_effort: int) -> tuple[int, int]:
    """The most edits and the most steps, as the kernels take them."""
    most = NO_LIMIT if max_distance is None else min(whole_number("max_distance", max_distance, 0), NO_LIMIT)
    if effort is None:
        return most, default_effort if max_distance is None else MOST_EFFORT
    return most, min(whole_number("effort", effort, 1), MOST_EFFORT)
