"""The metrics by name. Each is a Tversky index of two multisets, and `formulas.py` has its arithmetic."""

from typing import NamedTuple

from graphdb.errors import InvalidInputError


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
