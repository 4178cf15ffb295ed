"""A graph as a file describes it: named vertices and edges, with attributes and no labels yet."""

from dataclasses import dataclass, field
from typing import Any

from graphdb.formats.input.source import BadLine

Attributes = dict[Any, Any]

#: In graphdb's own files, the attributes whose names the format has a use for are kept under this one.
SET_ASIDE = "$attrs"
#: Files that nest deeper are refused.
DEEPEST = 100


@dataclass
class Network:
    line: int = 1
    name: str = ""
    #: The name is given as a key, so it is one even if it only counts.
    keyed: bool = False
    #: graphdb wrote it, so nothing is to be guessed.
    exact: bool = False
    #: A compiler or an analyser wrote it, and its labels say what each vertex does.
    is_code: bool = False
    #: Whether edges that do not say are directed.
    directed: bool = False
    #: Only the symmetry of its arcs decided that.
    direction_is_guessed: bool = False
    attrs: Attributes = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    #: The attributes of each vertex, by its name.
    vertices: dict[Any, Attributes] = field(default_factory=dict)
    #: The names are kept even if they are 0, 1, 2 and so on.
    named: bool = False
    #: Each edge's line, source and target, whether it is directed if it says, and its attributes.
    edges: list[tuple[int, Any, Any, bool | None, Attributes]] = field(default_factory=list)
    edge_keys: list[Any] | None = None
    #: The first thing that makes it a bad record.
    fault: BadLine | None = None

    def refuse(self, line: int, cause: str, remedy: str = "") -> None:
        self.fault = self.fault or BadLine(line, cause, remedy)

    def add_vertex(self, line: int, name: Any, attrs: Attributes) -> None:
        if name is None:
            self.refuse(line, "a vertex has no id", "give each one its own")
        elif self.vertices.setdefault(name, attrs) is not attrs:
            self.refuse(line, f"the vertex {name!r} is declared twice", "give each one its own id")

    def drop_labels_that_repeat_ids(self) -> None:
        """For formats whose writers fill in a missing label with the id."""
        if all(str(attrs.get("label")) == str(name) for name, attrs in self.vertices.items()):
            for attrs in self.vertices.values():
                attrs.pop("label", None)


def own_name(name: Any) -> str:
    """The name of a graph, unless it is what tools call every graph."""
    text = str(name).strip() if type(name) in (str, int) else ""
    return "" if text.lower() in ("g", "graph", "%3") else text
