"""Pickles of results and fitted estimators, each with the answers that it gave when it was made.

A release is recorded once, with that release installed: python pickles.py tests/fixtures/release-N
"""

import dataclasses
import gzip
import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
from samples import families, keyed
from scipy import sparse

import graphdb
from graphdb import cluster
from graphdb.sklearn import GraphHasher, GraphKernel, GraphNeighbors, OnlineClassifier

GRAPHS = families(30, members=6)
TRAINING, QUERIES = GRAPHS[:24], GRAPHS[24:]
CLASSES = [number % 2 for number in range(len(TRAINING))]


def answer(thing):
    """What a program would read from the object, as JSON values."""
    if isinstance(thing, OnlineClassifier):
        return thing.decision_function(QUERIES).round(4).tolist()
    if hasattr(thing, "transform"):
        has_values = "node_values" in thing.features
        matrix = thing.transform(list(map(_with_values, QUERIES)) if has_values else QUERIES)
        return (matrix.toarray() if sparse.issparse(matrix) else matrix).astype(float).round(6).tolist()
    if isinstance(thing, graphdb.Hits):
        return [list(map(answer, thing)), thing.stats.method, thing.stats.graphs]
    if isinstance(thing, graphdb.EditDistance):
        return [thing.distance, thing.lower_bound, thing.exact, answer(thing.mapping), answer(thing.edits)]
    if isinstance(thing, graphdb.Graph):
        return graphdb.to_node_link(graphdb.Record("", thing))
    if isinstance(thing, graphdb.Info):
        return [thing.graphs, thing.features, thing.format_version]
    if isinstance(thing, Exception):
        return [type(thing).__name__, str(thing)]
    if dataclasses.is_dataclass(thing):
        return {field.name: answer(getattr(thing, field.name)) for field in dataclasses.fields(thing)}
    if isinstance(thing, list | tuple | graphdb.GraphBatch | graphdb.Duplicates | graphdb.Pairs):
        return list(map(answer, thing))
    return thing.tolist() if isinstance(thing, np.ndarray) else thing


def _estimators():
    subtrees = "subtrees:3,support=0.2"
    unfitted = {
        "kernel": GraphKernel("paths:4"),
        "cosine kernel": GraphKernel("wl:2", metric="cosine"),
        "estimated subtree kernel": GraphKernel(subtrees, exact=False, num_hashes=16),
        "graphlet kernel": GraphKernel("graphlets:3,samples=8"),
        "hasher": GraphHasher("wl:1", width=32, tfidf=True, select=0.5),
        "classifier": OnlineClassifier("paths:3", width=256),
        "neighbors": GraphNeighbors("paths:4", n_neighbors=2, num_hashes=16),
    }
    fitted = {name: estimator.fit(TRAINING, CLASSES) for name, estimator in unfitted.items()}
    return fitted | {
        "kernel of values": GraphKernel("wl:1,node_values=at").fit(list(map(_with_values, TRAINING)))
    }


def _with_values(graph):
    return graphdb.Graph(
        graph.labels, graph.edges, node_attrs=[{"at": n / 3} for n in range(graph.num_nodes)]
    )


def _results(db):
    db.add_many((key, graph, {"class": "xy"[n % 2]}) for n, (key, graph) in enumerate(keyed(TRAINING)))
    db.append_edges([(f"s{n}", "A", "BC"[n % 2], "xy"[n % 2]) for n in range(6)])
    hits = db.search(QUERIES[0], 3)
    return {
        "hits": hits,
        "hit": hits[0],
        "stats": hits.stats,
        "info": dataclasses.replace(db.info(), path="db"),
        "prediction": db.classify(QUERIES[0]),
        "rules": db.synopsis.rules(),
        "duplicates": db.duplicates(0.6),
        "pairs": list(db.duplicates(0.6)),
        "explanation": db.explain(*QUERIES[:2]),
        "fingerprint": db.fingerprint(QUERIES[0]),
        "records": db.get_many(["g0", "s0"]),
        "batch": graphdb.GraphBatch.from_graphs(QUERIES),
        "stream": [graphdb.StreamEdge("g", "a", "b"), graphdb.StreamSettings(rows=4)],
        "matches": db.containing(graphdb.Graph([None, None], [(0, 1)]), limit=3),
        "edit distance": graphdb.edit_distance(*QUERIES[:2]),
        "edit hits": db.search_by_edits(QUERIES[0], 2),
        "clusters": db.clusters(0.5),
        "join": db.join(k=2),
        "split": db.split(),
        "keys": db.select(None, limit=3),
        "hit lists": db.search_many(QUERIES[:2], 2),
        "alerts": list(db.watch([("t", "A", "new")], below=0.9)),
        "errors": [graphdb.BadRecordError("a.smi", 3, "no SMILES"), cluster.MissingShardError("gone")],
    }


def write(folder):
    with (
        tempfile.TemporaryDirectory() as scratch,
        graphdb.open(Path(scratch, "db"), features="paths:3", num_hashes=16) as db,
    ):
        things = _estimators() | _results(db)
    answers = {name: answer(thing) for name, thing in things.items()}
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(things, 4), mtime=0))
    (folder / "objects.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode(), mtime=0))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
