"""Classify graphs by a vote of their nearest neighbours."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from graphdb.database.query import searching
from graphdb.database.results import Hit, Prediction
from graphdb.errors import InvalidInputError
from graphdb.filters import names, terms
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.record import Record
from graphdb.search_options import SearchOptions
from graphdb.storage.store import Store
from graphdb.util.arguments import field_name


def classify(
    store: Store, queries: Iterable[Any], field: str, options: SearchOptions, *, leave_out: bool
) -> list[Prediction]:
    fields = store.read(lambda snapshot: snapshot.field_names())
    return classify_by(partial(searching.search, store), fields, queries, field, options, leave_out=leave_out)


def classify_by(
    search: Callable[[GraphBatch, SearchOptions], Sequence[list[Hit]]],
    fields: list[str],
    queries: Iterable[Any],
    field: str,
    options: SearchOptions,
    *,
    leave_out: bool,
) -> list[Prediction]:
    """The same with any `search`, among graphs that have these metadata `fields`."""
    if field_name("field", field) not in fields:
        unknown = names.unknown_field(field, fields)
        raise InvalidInputError(f"there is no class to vote on: {unknown.cause}", remedy=unknown.remedy)
    if not options.k:
        raise InvalidInputError(f"k must be at least 1, not {options.k}")
    own_keys: list[str | None] = []
    if leave_out:
        queries = list(queries)
        if not all(isinstance(query, Record) for query in queries):
            raise InvalidInputError("leave_out goes by the query's key", remedy="pass Record(key, db[key])")
        own_keys = [query.key for query in queries]
    wider = options._replace(
        k=options.k + bool(leave_out), where=terms.both(options.where, terms.has_field(field))
    )
    results = search(GraphBatch.from_graphs(queries), wider)
    return [
        vote([hit for hit in hits if hit.key != own and hit.score > 0][: options.k], field)
        for hits, own in zip(results, own_keys or [None] * len(results))
    ]


def vote(neighbors: list[Hit], field: str) -> Prediction:
    """The commonest value wins; then the one with the higher sum of scores; then the nearer."""
    parties: dict[object, list[Hit]] = defaultdict(list)
    for hit in neighbors:
        text = terms.comparable(hit.meta[field])
        parties[repr(hit.meta[field]) if text == terms.COMPOUND else text].append(hit)
    if not parties:
        return Prediction(None, 0.0, ())
    winners = max(parties.values(), key=lambda hits: (len(hits), sum(hit.score for hit in hits)))
    return Prediction(winners[0].meta[field], len(winners) / len(neighbors), (), tuple(neighbors))
