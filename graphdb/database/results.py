"""What the database's methods return."""

from dataclasses import dataclass, field
from typing import Any

from graphdb.arrays import Array


@dataclass(frozen=True, slots=True)
class Hit:
    key: str
    score: float
    meta: dict[str, Any] = field(hash=False)
    #: The score comes from signatures, because the database keeps no features.
    estimated: bool = False


@dataclass(frozen=True, slots=True)
class SearchStats:
    """The work that one search did."""

    #: "buckets", "scan" (of all signatures) or "exact" (no signature was used).
    method: str
    signatures_compared: int
    graphs_scored: int
    #: The graphs that passed `where`.
    graphs: int


class Hits(list[Hit]):
    """A list of hits, best first, which also reports the search's work."""

    stats: SearchStats


@dataclass(frozen=True, slots=True)
class Info:
    path: str
    graphs: int
    #: The full spec, or "auto" before the first write.
    features: str
    #: None while the features are "auto" and no metric was asked for.
    metric: str | None
    num_hashes: int
    seed: int
    keep_features: bool
    #: The graphs whose paths were cut short by the work budget.
    over_budget: int
    file_bytes: int
    format_version: int


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """A graph under a database's settings."""

    #: uint32: the distinct feature ids, ascending.
    ids: Array
    #: uint32: how often each occurs.
    counts: Array
    #: uint32: the set that is min-hashed. It is `ids` under Tanimoto; MinMax adds one per further copy.
    elements: Array
    #: uint32[num_hashes]: the min-hashes.
    signature: Array
    seed: int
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
