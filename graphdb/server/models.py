"""The bodies and answers that are written by hand. A verb's come from its request and its result."""

from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Name = str | int | float
_NODE_LINK = "Node-link JSON as networkx writes it, with labels under `label`."
# RDKit holds the GIL, for a time that grows with the square of a ring's size.
LONGEST_SMILES = 2000
_ETHANOL = {
    "nodes": [{"id": 0, "label": "C"}, {"id": 1, "label": "C"}, {"id": 2, "label": "O"}],
    "edges": [{"source": 0, "target": 1, "label": "SINGLE"}, {"source": 1, "target": 2, "label": "SINGLE"}],
}


class Body(BaseModel):
    # A misspelt option must not be passed over.
    model_config = ConfigDict(extra="forbid", strict=True)


class _GivenGraph(Body):
    graph: dict[str, Any] | None = Field(None, description=_NODE_LINK, examples=[_ETHANOL])
    smiles: str | None = Field(None, max_length=LONGEST_SMILES, examples=["CCO"])

    _ways_to_give_it: ClassVar[tuple[str, ...]] = ("graph", "smiles")

    @model_validator(mode="after")
    def _one_graph(self) -> Self:
        names = [name for name in self._ways_to_give_it if name in type(self).model_fields]
        if sum(getattr(self, name) is not None for name in names) != 1:
            raise ValueError(f"give exactly one of {', '.join(names)}")
        return self


class QueryGraph(_GivenGraph):
    """One of `graph`, `smiles` and `key`."""

    _ways_to_give_it: ClassVar[tuple[str, ...]] = ("graph", "smiles", "key", "smarts")
    key: str | None = Field(None, description="A stored graph.")


class EditPair(Body):
    a: QueryGraph
    b: QueryGraph
    max_distance: int | None = Field(None, ge=0, description="Look no farther than this many edits.")
    effort: int | None = Field(None, ge=1, description="The most steps. The server's max_effort limits it.")


class Contents(_GivenGraph):
    """One of `graph` and `smiles`."""

    meta: dict[str, Any] | None = None


class NewGraph(Contents):
    key: str = Field(min_length=1)


class NewGraphs(Body):
    graphs: list[NewGraph]
    replace: bool = False
    skip_existing: bool = False


class NewEdge(Body):
    graph: Name
    source: Name
    target: Name
    graph_class: Name | None = Field(None, alias="class")
    source_label: Name | None = None
    target_label: Name | None = None
    edge_label: Name | None = None


class NewEdges(Body):
    edges: list[NewEdge]
    store: bool = Field(True, description="If false, only the synopsis is kept.")


class ErrorAnswer(BaseModel):
    detail: str


class Success(BaseModel):
    warnings: list[str] = []


class GraphAnswer(Success):
    key: str
    graph: dict[str, Any] = Field(description=_NODE_LINK)
    meta: dict[str, Any]


class CountAnswer(Success):
    count: int = Field(description="The graphs or edges that were written or deleted.")


class HealthAnswer(BaseModel):
    status: Literal["ok"]
