"""Duplicates in a collection. Each shard finds its own, and is searched with the earlier shards' graphs."""

from collections import Counter
from itertools import chain
from typing import Any

import numpy as np

import graphdb
from graphdb.cluster import template
from graphdb.cluster.scattering import Shards
from graphdb.database.duplicates import LINK
from graphdb.database.query import duplicate_search, identical
from graphdb.errors import collecting_notices
from graphdb.filters.terms import Filter
from graphdb.search_options import SearchOptions
from graphdb.util.arrays import Array

_QUERIES_AT_ONCE = 2048


def similar(shards: Shards, options: SearchOptions) -> graphdb.Duplicates:
    keys: list[str] = []
    classes, links = [np.empty(0, np.int64)], [np.empty(0, LINK)]
    # For each shard, one key of each of its classes of graphs with equal features.
    examples: list[list[str]] = []
    for own_keys, own_classes, own_links in shards.on_all(_within, options, scores=True):
        earlier = sum(map(len, examples))
        own_links = own_links.copy()
        own_links["first"] += earlier
        own_links["second"] += earlier
        keys += own_keys
        classes.append(own_classes + earlier)
        links.append(own_links)
        examples.append([own_keys[first] for first in np.unique(own_classes, return_index=True)[1].tolist()])
    class_of = {key: number for number, key in enumerate(chain.from_iterable(examples))}
    for number, own in enumerate(examples[:-1]):
        for start in range(0, len(own), _QUERIES_AT_ONCE):
            some = own[start : start + _QUERIES_AT_ONCE]
            queries = graphdb.GraphBatch.from_graphs(shards.records(some))
            calls = dict.fromkeys(shards.numbers[number + 1 :], (queries, options))
            hits = chain.from_iterable(shards.on_some(_hits, calls, scores=True))
            found = [
                (class_of[some[query]], class_of[key], score) for query, key, score in hits if key in class_of
            ]
            links.append(np.array(found, LINK))
    return graphdb.Duplicates(keys, np.concatenate(classes), np.concatenate(links))


def the_same(shards: Shards, where: Filter | None) -> graphdb.Duplicates:
    """Only graphs that share a digest can be the same. Those go to a scratch database on the client."""
    digests = dict(chain.from_iterable(shards.on_all(_digests, where)))
    counts = Counter(digests.values())
    with template.opened(None, features="wl:0") as scratch:
        with collecting_notices():
            scratch.add_many(shards.records([key for key, digest in digests.items() if counts[digest] > 1]))
        return scratch.duplicates(identical=True)


def _within(db: graphdb.Database, options: SearchOptions) -> tuple[list[str], Array, Array]:
    return db._store.read(lambda snapshot: duplicate_search.classes_and_links(snapshot, options))


def _hits(db: graphdb.Database, queries: graphdb.GraphBatch, options: SearchOptions) -> list[Any]:
    with collecting_notices():  # which would be about queries that the user never gave
        results = db.search_many(queries, **options._asdict())
    return [(query, hit.key, hit.score) for query, hits in enumerate(results) for hit in hits]


def _digests(db: graphdb.Database, where: Filter | None) -> list[tuple[str, int]]:
    keys, digests = db._store.read(lambda snapshot: identical.keys_and_digests(snapshot, where))
    return list(zip(keys, digests.tolist()))
