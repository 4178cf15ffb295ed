"""The edits that a mapping of vertices stands for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Label, label_text

_ORDER = [("delete", 2), ("delete", 1), ("relabel", 1), ("relabel", 2), ("insert", 1), ("insert", 2)]

#: An edge's two ends, and whether it is directed.
_Place = tuple[int, int, bool]


@dataclass(frozen=True, slots=True)
class Edit:
    """One step from a graph towards another. Its text says it in words."""

    #: "delete", "relabel" or "insert".
    action: str
    #: One vertex, or the two ends of an edge, in the first graph's numbers. Inserted vertices are numbered
    #: after those.
    vertices: tuple[int, ...]
    #: The label before and after. What is inserted has no old one, and what is deleted no new one.
    old: Label = None
    new: Label = None
    directed: bool = False

    def __str__(self) -> str:
        return self.text

    @property
    def text(self) -> str:
        numbers = ("→" if self.directed else "–").join(map(str, self.vertices))
        thing = f"{self.action} {'vertex' if len(self.vertices) == 1 else 'edge'} {numbers}"
        old, new = ("no label" if label is None else label_text(label) for label in (self.old, self.new))
        if self.action == "relabel":
            return f"{thing} from {old} to {new}"
        is_labelled = self.old is not None or self.new is not None
        return f"{thing} ({old if self.action == 'delete' else new})" if is_labelled else thing


def numbers_after_editing(mapping: Sequence[int | None], vertices: int) -> list[int]:
    """For each of the second graph's vertices, its number in the edits."""
    numbers = {v: u for u, v in enumerate(mapping) if v is not None}
    inserted = (v for v in range(vertices) if v not in numbers)
    numbers |= {v: number for number, v in enumerate(inserted, len(mapping))}
    return [numbers[v] for v in range(vertices)]


def edits_of(a: Graph, b: Graph, mapping: Sequence[int | None]) -> tuple[Edit, ...]:
    """In an order in which they can be made."""
    numbers = numbers_after_editing(mapping, b.num_nodes)
    old_labels = a.labels
    edits = [Edit("delete", (u,), old_labels[u]) for u, v in enumerate(mapping) if v is None]
    for u, label in zip(numbers, b.labels):
        if u >= a.num_nodes:
            edits.append(Edit("insert", (u,), new=label))
        elif label_text(old_labels[u]) != label_text(label):
            edits.append(Edit("relabel", (u,), old_labels[u], label))
    old, new = _bundles(a, range(a.num_nodes)), _bundles(b, numbers)
    for place in old.keys() | new.keys():
        # As values 1 and True are equal, and as labels they are not.
        if repr(old.get(place)) != repr(new.get(place)):
            edits += _edge_edits(place, old.get(place, []), new.get(place, []))
    return tuple(
        sorted(edits, key=lambda edit: (_ORDER.index((edit.action, len(edit.vertices))), edit.vertices))
    )


def _bundles(graph: Graph, numbers: Sequence[int]) -> dict[_Place, list[Label]]:
    bundles = defaultdict(list)
    for u, v, label in graph.edges:
        first, second, directed = numbers[u], numbers[v], graph.directed and u != v
        bundles[(first, second, directed) if directed or first < second else (second, first, False)].append(
            label
        )
    return bundles


def _without(labels: list[Label], others: list[Label]) -> list[Label]:
    """The labels that the others have no copy left for."""
    spare, unpaired = Counter(map(label_text, others)), []
    for label in labels:
        spare[label_text(label)] -= 1
        if spare[label_text(label)] < 0:
            unpaired.append(label)
    return unpaired


def _edge_edits(place: _Place, old: list[Label], new: list[Label]) -> Iterator[Edit]:
    gone, come, ends, directed = _without(old, new), _without(new, old), place[:2], place[2]
    yield from (Edit("relabel", ends, before, after, directed) for before, after in zip(gone, come))
    yield from (Edit("delete", ends, before, None, directed) for before in gone[len(come) :])
    yield from (Edit("insert", ends, None, after, directed) for after in come[len(gone) :])
