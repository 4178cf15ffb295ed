"""The metrics. A score is the exact value of one of them over the feature ids of two graphs.

- `tanimoto` is |A ∩ B| / |A ∪ B| over the distinct features.
- `minmax` is Σ min / Σ max over the counts.
- `cosine` is the normalised dot product of the counts. Min-hashes cannot index it, so it is only for
  matrices.

One call can take another metric, which counts features as the database's does. With the overlap o, the
query's size q and the stored graph's size s:

- `dice` is 2o / (q + s): the same order on another scale.
- `containment` is o / q: how much of the query a graph has, however large it is.
- `tversky:A,B` is o / (o + A(q − o) + B(s − o)). `1,1` is the database's metric, and `0.9,0.1` favours graphs
  that have most of the query.

Two graphs with no features score 0. A score of 1 means the same features, which different graphs can have.
"""

import math
from typing import NamedTuple

from graphdb.errors import InvalidInputError, WrongTypeError
from graphdb.messages import option_name


class Tversky(NamedTuple):
    """What each feature that only one of two graphs has costs in their score."""

    only_in_query: float
    only_in_stored: float


JACCARD = Tversky(1.0, 1.0)


class Metric(NamedTuple):
    #: A feature that occurs c times counts c times, and not once.
    counts_copies: bool
    #: They must be equal, since `duplicates` and kernel matrices take a score to be symmetric.
    weights: Tversky


#: The metrics that a database can be created with.
METRICS = {
    "tanimoto": Metric(counts_copies=False, weights=JACCARD),
    "minmax": Metric(counts_copies=True, weights=JACCARD),
}
#: The normalised dot product. Min-hashes cannot estimate it, so only kernel matrices offer it.
COSINE = "cosine"


def parse_metric(text: str) -> str:
    """The name in METRICS that the text stands for."""
    if isinstance(text, str) and text.lower() in METRICS:
        return text.lower()
    known = " or ".join(map(repr, METRICS))
    if is_cosine(text):
        raise InvalidInputError(
            "cosine is for kernel matrices only, because min-hashes cannot index it",
            remedy=f"store and search with {known}",
        )
    raise InvalidInputError(
        f"unknown metric {text!r}", remedy=f"use {known}, or for a kernel matrix 'cosine'"
    )


def is_cosine(metric: object) -> bool:
    return isinstance(metric, str) and metric.lower() == COSINE


#: The metrics for one call, besides "tversky:A,B". They count features as the database's metric does.
CALL_METRICS = {"dice": Tversky(0.5, 0.5), "containment": Tversky(1.0, 0.0)}
# Beyond these, rounding could make the bounds in `formulas.py` drop a hit.
_SMALLEST_WEIGHT, _LARGEST_WEIGHT = 1e-6, 1e6


def parse_call_metric(text: str) -> Tversky:
    """The weights of the metric that one search or `similarity` asks for."""
    if not isinstance(text, str):
        raise WrongTypeError(option_name("metric") + f" must be text such as 'dice', not {text!r}")
    name, _, weights = (part.strip() for part in text.lower().partition(":"))
    if name == "tversky":
        return _tversky(weights, text)
    if name in CALL_METRICS and not weights:
        return CALL_METRICS[name]
    if name in METRICS and not weights:
        return METRICS[name].weights
    known = ", ".join(map(repr, CALL_METRICS))
    raise InvalidInputError(
        f"a search has no metric {text!r}",
        remedy=f"use {known} or 'tversky:A,B', or leave it out for the database's",
    )


def _tversky(weights: str, text: str) -> Tversky:
    try:
        first, second = map(float, weights.split(","))
    except ValueError:
        first = second = math.nan
    in_range = all(weight == 0 or _SMALLEST_WEIGHT <= weight <= _LARGEST_WEIGHT for weight in (first, second))
    if not (in_range and first + second):
        raise InvalidInputError(
            f"the metric {text!r} needs two weights from a millionth to a million, of which one may be 0",
            remedy="write them as in 'tversky:0.9,0.1', with the weight of the query's own features first",
        )
    return Tversky(first, second)
