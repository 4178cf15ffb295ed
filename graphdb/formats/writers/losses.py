"""Say once what a format could not hold."""

from collections import Counter

from graphdb.errors import warn
from graphdb.graphs.graph import Graph
from graphdb.messages import counted


class Losses:
    def __init__(self) -> None:
        self._graphs: Counter[str] = Counter()
        self._current: dict[str, None] = {}

    def note(self, what: str, is_lost: object = True) -> None:
        """For the graph that is being written, or after the last one for the whole file."""
        if is_lost:
            self._current[what] = None

    def note_extras(self, graph: Graph) -> None:
        """For formats that hold only structure and labels."""
        self.note("vertex names", graph.names)
        self.note("graph attributes, such as a molecule's SMILES", graph.attrs)
        self.note("multigraph edge keys", graph._extras.edge_keys)

    def next_graph(self) -> None:
        self._graphs.update(self._current.keys())
        self._current = {}

    def warn(self, path: object, format: str) -> None:
        counts = [f"{what} ({counted(count, 'graph')})" for what, count in self._graphs.items()]
        if lost := "; ".join([*self._current, *counts]):
            warn(f"{path}: {format} cannot hold {lost}. JSON Lines (.jsonl) loses nothing")
