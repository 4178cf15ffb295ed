"""A graph with its key and metadata."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from graphdb.graphs.graph import Graph


@dataclass(frozen=True, slots=True)
class Record:
    """What `read` yields and `add_many` takes. It unpacks as `key, graph, meta`."""

    key: str
    graph: Graph
    meta: dict[str, Any] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.key, self.graph, self.meta))
