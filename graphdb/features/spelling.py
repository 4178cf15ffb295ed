"""Features in readable form, written much as in SMILES, such as C-C=O."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from graphdb.graphs import batch
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Label, label_text

#: The edges between two vertices, each as its label's text (or "") and its way.
Step = tuple[tuple[str, str], ...]
FORWARD, BACKWARD, EITHER = ">", "<", ""

_BONDS = {"": "-", "SINGLE": "-", "DOUBLE": "=", "TRIPLE": "#", "AROMATIC": ":"}
_BONDS |= {"DOUBLE E": "=(E)", "DOUBLE Z": "=(Z)"}
_PLAIN = re.compile(r"[\w.]+")


def vertex_text(label: Label) -> str:
    text = label_text(label)
    return "*" if text is None else text if _PLAIN.fullmatch(text) else repr(text)


def step_text(step: Step) -> str:
    if len(step) > 1:
        return "{" + " ".join(step_text((edge,)) for edge in step) + "}"
    ((label, way),) = step
    line = _BONDS.get(label) or f"-[{label}]-"
    return f"<{line}" if way == BACKWARD else line + way


class SpeltGraph:
    """A graph as its features see it: the text of each vertex, and the step to each neighbour."""

    def __init__(self, graph: Graph, *, node_labels: bool = True, edge_labels: bool = True) -> None:
        self._graph, self._node_labels, self._edge_labels = graph, node_labels, edge_labels
        #: What the kernels take.
        self.hashed = batch.hashed(batch.single(graph))

    # The rest is made when it is first used, since a picture's shades need none of it.
    @functools.cached_property
    def texts(self) -> list[str]:
        return [vertex_text(label if self._node_labels else None) for label in self._graph.labels]

    @functools.cached_property
    def _steps_and_loops(self) -> list[dict[int, Step]]:
        graph = self._graph
        edges: list[dict[int, list[tuple[str, str]]]] = [defaultdict(list) for _ in range(graph.num_nodes)]
        for u, v, label in graph.edges:
            text = (label_text(label) or "") if self._edge_labels else ""
            has_way = graph.directed and u != v
            edges[u][v].append((text, FORWARD if has_way else EITHER))
            if u != v:
                edges[v][u].append((text, BACKWARD if has_way else EITHER))
        return [{v: tuple(sorted(own)) for v, own in around.items()} for around in edges]

    @functools.cached_property
    def steps(self) -> list[dict[int, Step]]:
        return [{v: step for v, step in own.items() if v != u} for u, own in enumerate(self._steps_and_loops)]

    @functools.cached_property
    def loops(self) -> list[Step]:
        return [own.get(u, ()) for u, own in enumerate(self._steps_and_loops)]

    def with_loops(self, u: int) -> str:
        return self.texts[u] + (f"({step_text(self.loops[u])}self)" if self.loops[u] else "")

    def subgraph(self, members: Sequence[int]) -> str:
        """A connected induced subgraph. A step back to an earlier vertex names its position, as in @1."""
        inside = set(members)
        order: dict[int, int] = {}

        def walk(u: int, parent: int | None) -> str:
            order[u] = len(order) + 1
            around = sorted((step_text(s), self.texts[v], v) for v, s in self.steps[u].items() if v in inside)
            branches = [f"{step}@{order[v]}" for step, _, v in around if v in order and v != parent]
            branches += [step + walk(v, u) for step, _, v in around if v not in order]
            branches.sort(key=lambda branch: "@" not in branch[:8])
            return (
                self.with_loops(u)
                + "".join(f"({branch})" for branch in branches[:-1])
                + "".join(branches[-1:])
            )

        return walk(min(members, key=lambda u: (len(inside & self.steps[u].keys()), self.texts[u])), None)

    def surroundings(self, u: int, rounds: int, parent: int | None = None, room: int = 100) -> str:
        """The tree that unfolds from a vertex, as far as there is room."""
        around = [(step_text(step), self.texts[v], v) for v, step in self.steps[u].items() if v != parent]
        text = self.with_loops(u) if rounds else self.texts[u]
        if rounds:
            for step, _, v in sorted(around):
                if len(text) > room:
                    return text + "…"
                text += f"({step}{self.surroundings(v, rounds - 1, u, room - len(text) - 2)})"
        return text


class SpeltView(NamedTuple):
    """The graph that the features see in place of the user's."""

    graph: Graph
    spelt: SpeltGraph
    #: For each of its vertices, the user's vertex that it stands for, or a negative number.
    originals: Sequence[int]
