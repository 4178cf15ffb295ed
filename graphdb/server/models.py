"""The bodies of requests and responses. They make the OpenAPI description."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Name = str | int | float
_NODE_LINK = "Node-link JSON as networkx writes it, with labels under `label`."
# RDKit holds the GIL, for a time that grows with the square of a ring's size.
_LONGEST_SMILES = 2000
_ETHANOL = {
    "nodes": [{"id": 0, "label": "C"}, {"id": 1, "label": "C"}, {"id": 2, "label": "O"}],
    "edges": [{"source": 0, "target": 1, "label": "SINGLE"}, {"source": 1, "target": 2, "label": "SINGLE"}],
}


class _Request(BaseModel):
    # A misspelt option must not be passed over.
    model_config = ConfigDict(extra="forbid", strict=True)

    def _require_one(self, *names: str) -> Self:
        if sum(getattr(self, name) is not None for name in names) != 1:
            raise ValueError(f"give exactly one of {', '.join(names)}")
        return self


class _Structure(_Request):
    graph: dict[str, Any] | None = Field(None, description=_NODE_LINK, examples=[_ETHANOL])
    smiles: str | None = Field(None, max_length=_LONGEST_SMILES, examples=["CCO"])


class Query(_Structure):
    """One of `graph`, `smiles` and `key`."""

    key: str | None = Field(None, description="A stored graph.")

    @model_validator(mode="after")
    def _one_graph(self) -> Self:
        return self._require_one("graph", "smiles", "key")


class _Effort(_Request):
    recall: float = Field(0.95, gt=0, le=1)
    exact: bool = False
    where: str | dict[str, Any] | None = Field(None, description="A filter expression, or equalities.")


class SearchOptions(_Effort):
    k: int = Field(10, ge=0)
    min_score: float = Field(0, ge=0, le=1)


class Search(Query, SearchOptions):
    """One of `graph`, `smiles` and `key`, and the options."""


class BatchSearch(SearchOptions):
    queries: list[Query]


class Classify(Query, _Effort):
    """One of `graph`, `smiles` and `key`. Rules go by the names of the vertices, and take no options."""

    by: Literal["neighbors", "rules"] = "neighbors"
    k: int = Field(3, ge=1)
    field: str = "class"
    leave_out: bool = Field(False, description="The graph under `key` has no vote.")

    @model_validator(mode="after")
    def _key_to_leave_out(self) -> Self:
        if self.leave_out and self.key is None:
            raise ValueError("leave_out needs the query as a key")
        return self


class Contents(_Structure):
    """One of `graph` and `smiles`."""

    meta: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _one_graph(self) -> Self:
        return self._require_one("graph", "smiles")


class NewGraph(Contents):
    key: str = Field(min_length=1)


class NewGraphs(_Request):
    graphs: list[NewGraph]
    replace: bool = False
    skip_existing: bool = False


class Edge(_Request):
    graph: Name
    source: Name
    target: Name
    graph_class: Name | None = Field(None, alias="class")
    source_label: Name | None = None
    target_label: Name | None = None
    edge_label: Name | None = None


class NewEdges(_Request):
    edges: list[Edge]
    store: bool = Field(True, description="If false, only the synopsis is kept.")


class Problem(BaseModel):
    detail: str


class _Response(BaseModel):
    warnings: list[str] = []


class Hit(BaseModel):
    key: str
    score: float
    meta: dict[str, Any]
    estimated: bool


class Hits(_Response):
    hits: list[Hit]


class BatchHits(_Response):
    results: list[list[Hit]]


class Rule(BaseModel):
    edges: list[Any]
    label: Any
    confidence: float
    coherence: float
    support: int


class Prediction(_Response):
    label: Any
    confidence: float
    fallback: bool
    neighbors: list[Hit]
    rules: list[Rule]


class StoredGraph(_Response):
    key: str
    graph: dict[str, Any] = Field(description=_NODE_LINK)
    meta: dict[str, Any]


class Written(_Response):
    count: int = Field(description="The graphs or edges that were written or deleted.")


class Info(_Response):
    graphs: int
    features: str
    metric: str | None
    num_hashes: int
    seed: int
    keep_features: bool
    patterns: int | None
    over_budget: int
    file_bytes: int
    format_version: int
    writable: bool
    max_body: int
    max_k: int
    max_batch: int


class Health(BaseModel):
    status: Literal["ok"]
