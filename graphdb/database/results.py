"""What the database's methods return."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from graphdb.database.tabular import RecordSource, ResultList, Tabular
from graphdb.errors import WrongTypeError
from graphdb.graphs.graph import Graph
from graphdb.graphs.record import Record
from graphdb.util.arrays import Array
from graphdb.util.rows import Row


@dataclass(frozen=True, slots=True)
class Hit:
    """A stored graph that a search has found."""

    key: str
    score: float
    meta: dict[str, Any] = field(hash=False)
    #: The score comes from signatures, because the database keeps no features.
    estimated: bool = False


@dataclass(frozen=True, slots=True)
class SearchStats:
    """The work that one search did."""

    #: What ended it: "buckets", "scan" (of all signatures), "index" (the inverted one) or "exact" (scoring
    #: the graphs one by one). The last two miss nothing.
    method: str
    signatures_compared: int
    graphs_scored: int
    #: The graphs that passed `where`.
    graphs: int


@dataclass(frozen=True, slots=True)
class Cluster:
    """One of Butina's clusters."""

    #: The key of the graph that every member scores at least `min_score` against.
    center: str
    #: The center, and then the others in insertion order.
    members: tuple[str, ...]


class Clusters(ResultList[Cluster]):
    """A row is a member. Clusters are numbered from 1."""

    _columns = "cluster", "size", "center", "key"

    def _rows(self) -> Iterator[Row]:
        for number, cluster in enumerate(self, 1):
            row = {"cluster": number, "size": len(cluster.members), "center": cluster.center}
            yield from (row | {"key": key} for key in cluster.members)


class Keys(ResultList[str]):
    _columns = ("key",)

    def _keys_for_filter(self) -> Iterable[str]:
        return self


class _SplitLists(NamedTuple):
    train: Keys
    test: Keys
    #: Each scores too high against a training graph and against a test graph.
    dropped: Keys


class Split(_SplitLists, Tabular[str]):
    """Three lists of keys, each in insertion order. A row is a graph, with the name of its part."""

    _columns = "key", "split"

    def _attach(self, source: RecordSource) -> None:
        for result in (*self, self):
            Tabular._attach(result, source)

    def _keys_for_filter(self) -> Iterable[str]:
        raise WrongTypeError("a split has three lists of keys", remedy="pass its train, test or dropped")

    def _rows(self) -> Iterator[Row]:
        return ({"key": key, "split": name} for name, keys in zip(self._fields, self) for key in keys)

    def __repr__(self) -> str:
        return f"<Split: {len(self.train):,} train, {len(self.test):,} test, {len(self.dropped):,} dropped>"


class FieldNames(ResultList[str]):
    _columns = ("field",)


class Records(ResultList[Record]):
    _columns = "key", "num_nodes", "num_edges"

    @property
    def _read_records(self) -> RecordSource:  # type: ignore[override]
        return lambda keys: self

    def _row(self, item: Record) -> Row:
        key, graph, meta = item
        return {"key": key, "num_nodes": graph.num_nodes, "num_edges": graph.num_edges, "meta": meta}


class MinedTrees(ResultList[Graph]):
    _columns = "id", "support", "num_nodes", "pattern"

    def _row(self, item: Graph) -> Row:
        attrs = item.attrs
        return dict(zip(self._columns, (attrs["id"], attrs["support"], item.num_nodes, attrs["text"])))


@dataclass(frozen=True, slots=True)
class Info:
    """A database's size and settings."""

    path: str
    graphs: int
    #: The full spec, or "auto" before the first write.
    features: str
    #: None while the features are "auto" and no metric was asked for.
    metric: str | None
    num_hashes: int
    seed: int
    keep_features: bool
    #: The number of subtree patterns, or None if none have been mined.
    patterns: int | None
    #: The graphs whose paths or subtrees were cut short by the work budget.
    over_budget: int
    file_bytes: int
    format_version: int
    #: The graphs that a load has stored and not indexed, since it is under way or was killed.
    unindexed: int = 0

    def __setstate__(self, state: list[Any]) -> None:
        """The pickles of earlier releases lack the last fields, which get their defaults."""
        Info.__init__(self, *state)


class Infos(ResultList[Info]):
    pass


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """A graph under a database's settings."""

    #: uint32: the distinct feature ids, ascending.
    ids: Array
    #: uint32: how often each occurs.
    counts: Array
    #: uint32: the set that is min-hashed. It is `ids` under Tanimoto; MinMax adds one per further copy.
    elements: Array
    #: uint32[num_hashes]: the min-hashes. They equal datasketch's `MinHash(num_hashes, seed, hashfunc=int)`.
    signature: Array
    seed: int
    #: The subtree-isomorphism tests that storing or searching for the graph takes. 0 for other features.
    subtree_tests: int
    _permutations: Array = field(repr=False)

    def to_datasketch(self) -> Any:
        """The signature as a `datasketch.MinHash`, which takes further elements as integers."""
        from datasketch import MinHash

        return MinHash(
            seed=self.seed,
            hashfunc=int,
            hashvalues=self.signature,
            permutations=self._permutations.copy(),
            scheme="affine32",
        )


@dataclass(frozen=True, slots=True)
class Rule:
    """Graphs that have all these edges tend to be of the class `label`."""

    #: Each edge as (u, v), or None if its names are not known.
    edges: tuple[tuple[Any, Any] | None, ...]
    label: Any
    #: The estimated share of the graphs with the edges that have the class.
    confidence: float
    coherence: float
    #: The distinct graphs that the confidence rests on. It cannot exceed the synopsis's rows.
    support: int


class Rules(ResultList[Rule]):
    pass


@dataclass(frozen=True, slots=True)
class Prediction:
    """The outcome of a vote."""

    label: Any
    #: The share of the votes. When no rule applies, it is the share of all graphs.
    confidence: float
    #: The rules that voted, best first.
    rules: tuple[Rule, ...]
    #: The stored graphs that voted, best first. Of those that tie for the last place, up to 100 beyond k.
    neighbors: tuple[Hit, ...] = ()

    @property
    def fallback(self) -> bool:
        """Nothing voted. The label is then the commonest class under rules, and None under neighbours."""
        return not (self.rules or self.neighbors)


class Predictions(ResultList[Prediction]):
    _columns = "label", "confidence", "fallback"


@dataclass(frozen=True, slots=True)
class Alert:
    """A graph of a log that is unlike every stored one."""

    key: str
    score: float
    #: The key of the stored graph with that score. None if it shares nothing with any.
    nearest: str | None
    #: Its edges, as (u, v) or (u, v, label), for which the nearest has none with the same labels.
    unseen: tuple[tuple[Any, ...], ...]
