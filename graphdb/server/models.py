"""The bodies of requests and responses. They make the OpenAPI description."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from graphdb.search_options import SEARCH_OPTIONS

Name = str | int | float
_NODE_LINK = "Node-link JSON as networkx writes it, with labels under `label`."
# RDKit holds the GIL, for a time that grows with the square of a ring's size.
LONGEST_SMILES = 2000
_ETHANOL = {
    "nodes": [{"id": 0, "label": "C"}, {"id": 1, "label": "C"}, {"id": 2, "label": "O"}],
    "edges": [{"source": 0, "target": 1, "label": "SINGLE"}, {"source": 1, "target": 2, "label": "SINGLE"}],
}


class Request(BaseModel):
    # A misspelt option must not be passed over.
    model_config = ConfigDict(extra="forbid", strict=True)

    def _require_one(self, *names: str) -> Self:
        if sum(getattr(self, name) is not None for name in names) != 1:
            raise ValueError(f"give exactly one of {', '.join(names)}")
        return self


class _Structure(Request):
    graph: dict[str, Any] | None = Field(None, description=_NODE_LINK, examples=[_ETHANOL])
    smiles: str | None = Field(None, max_length=LONGEST_SMILES, examples=["CCO"])


class Query(_Structure):
    """One of `graph`, `smiles` and `key`."""

    key: str | None = Field(None, description="A stored graph.")

    @model_validator(mode="after")
    def _one_graph(self) -> Self:
        return self._require_one("graph", "smiles", "key")


def _search_fields(*names: str) -> Any:
    """A model with these options of a search as its fields."""
    fields: dict[str, Any] = {}
    for name in names:
        option = SEARCH_OPTIONS[name]
        limits: dict[str, Any] = dict(option.limits)
        kind = option.type | None if option.default is None else option.type
        fields[name] = kind, Field(option.default, description=f"{option.description}.", **limits)
    return create_model("SearchFields", __base__=Request, **fields)


_Effort = _search_fields("recall", "exact", "where")
_SearchOptions = _search_fields(*SEARCH_OPTIONS)
#: The fields of `Classify` that mean nothing to rules.
NEIGHBOR_OPTIONS = ("k", "field", "leave_out", *_Effort.model_fields)


class Search(Query, _SearchOptions):  # type: ignore[misc,valid-type]
    """One of `graph`, `smiles` and `key`, and the options."""


class BatchSearch(_SearchOptions):  # type: ignore[misc,valid-type]
    queries: list[Query]


class Classify(Query, _Effort):  # type: ignore[misc,valid-type]
    """One of `graph`, `smiles` and `key`. Rules go by the names of the vertices, and take no options."""

    by: Literal["neighbors", "rules"] = "neighbors"
    k: int = Field(3, ge=1)
    field: str = "class"
    leave_out: bool = Field(False, description="The graph under `key` has no vote.")

    @model_validator(mode="after")
    def _no_options_for_rules(self) -> Self:
        for name in NEIGHBOR_OPTIONS:
            value = getattr(self, name)
            is_given = name in self.model_fields_set and value is not None and value is not False
            if is_given and self.by == "rules":
                raise ValueError(
                    f'{name} does not go with "by": "rules"; leave it out, or classify by neighbors'
                )
        return self

    @model_validator(mode="after")
    def _key_to_leave_out(self) -> Self:
        if self.leave_out and self.key is None:
            raise ValueError("leave_out needs the query as a key")
        return self


_Filter = _search_fields("where")


class _MatchOptions(_Filter):  # type: ignore[misc,valid-type]
    limit: int | None = Field(None, ge=0, description="Stop after this many. The server's max_k limits it.")
    induced: bool = Field(False, description="Allow no other edge between the matched vertices.")
    effort: int | None = Field(None, ge=1, description="The most steps for one graph.")


class Containing(Query, _MatchOptions):
    """One of `graph`, `smiles`, `key` and `smarts`, and the options."""

    smarts: str | None = Field(None, max_length=LONGEST_SMILES, examples=["[OX2H]c"])

    @model_validator(mode="after")
    def _one_graph(self) -> Self:
        return self._require_one("graph", "smiles", "key", "smarts")


class ContainedIn(Query, _MatchOptions):
    """One of `graph`, `smiles` and `key`, and the options."""


class _EditLimits(Request):
    max_distance: int | None = Field(None, ge=0, description="Look no farther than this many edits.")
    effort: int | None = Field(None, ge=1, description="The most steps. The server's max_effort limits it.")


class EditSearch(Query, _EditLimits, _Filter):  # type: ignore[misc,valid-type]
    """One of `graph`, `smiles` and `key`, and the options."""

    k: int | None = Field(10, ge=0, description="The most hits. With null, the server's max_k.")


class EditPair(_EditLimits):
    a: Query
    b: Query


class Clustering(_Filter):  # type: ignore[misc,valid-type]
    min_score: float = Field(gt=0, le=1, description="The least score of a member against its center.")


class Picking(_Filter):  # type: ignore[misc,valid-type]
    n: int = Field(ge=0, description="How many graphs, those in `start` included.")
    start: list[str] = Field([], description="The keys to begin with.")


class Contents(_Structure):
    """One of `graph` and `smiles`."""

    meta: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _one_graph(self) -> Self:
        return self._require_one("graph", "smiles")


class NewGraph(Contents):
    key: str = Field(min_length=1)


class NewGraphs(Request):
    graphs: list[NewGraph]
    replace: bool = False
    skip_existing: bool = False


class Edge(Request):
    graph: Name
    source: Name
    target: Name
    graph_class: Name | None = Field(None, alias="class")
    source_label: Name | None = None
    target_label: Name | None = None
    edge_label: Name | None = None


class NewEdges(Request):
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


class Match(BaseModel):
    key: str
    vertices: list[int | None]
    meta: dict[str, Any]


class Matches(_Response):
    matches: list[Match]
    undecided: list[str] = Field(description="The graphs whose search ran out of steps.")
    truncated: bool = Field(description="There are more matches than the server's max_k.")


class EditHit(BaseModel):
    key: str
    distance: int
    exact: bool
    meta: dict[str, Any]


class EditHits(_Response):
    hits: list[EditHit]
    exact: bool = Field(
        description="It is proved that the distances are right, and that no graph is missing."
    )


class Edit(BaseModel):
    text: str
    action: str
    vertices: list[int]
    old: Any
    new: Any
    directed: bool


class EditDistance(_Response):
    distance: int | None
    lower_bound: int
    exact: bool
    mapping: list[int | None]
    edits: list[Edit]


class Cluster(BaseModel):
    center: str
    members: list[str]


class Clusters(_Response):
    clusters: list[Cluster]


class Picked(_Response):
    keys: list[str]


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
    max_effort: int


class Health(BaseModel):
    status: Literal["ok"]
