"""Small databases written by each format version, with their answers.

Never change those of a released format. Until format 3 is released, delete its folder and write it again.
To add a new version's: python tests/support/released.py tests/fixtures/format-N
"""

import dataclasses
import datetime
import decimal
import gzip
import json
import random
import sys
import tempfile
import zipfile
from pathlib import Path

from samples import families, keyed, wild
from search_paths import compact_small_blocks

import graphdb
from graphdb import cluster
from graphdb.storage import layout, waiting_rows

SETTINGS = {
    "paths": {"features": "paths:4"},
    "wl": {"features": "wl:2", "keep_features": False},
    "subtrees": {"features": "subtrees:3,support=0.2"},
    "graphlets": {"features": "graphlets:3-4,samples=8", "seed": 7},
}
#: The kinds of database that came with format 2.
MOLECULE_SETTINGS = {
    "morgan": {"features": "morgan:2,stereo=true", "metric": "minmax"},
    "detailed": {"features": "paths:4,atoms=detailed,standardize=true"},
}
LATER_SETTINGS = MOLECULE_SETTINGS | {
    "values": {"features": "wl:1,node_values=at,edge_values=weight"},
    "waiting": {"features": "wl:1"},
}
#: And those that came with format 3.
NEWEST_SETTINGS = {
    "tokens": {"features": "wl:1,tokens=does"},
    "parents": {"features": "morgan:1,stereo=true,standardize=true"},
}
_CORES = ["C[C@H](N){}", "C/C=C/{}", "c1ccncc1{}", "[13CH3]{}", "O=C1CCC(N1){}", "[Na+].[O-]C(=O){}"]
_GROUPS = ["CO", "CCl", "C(=O)N", "c1ccccc1", "C[NH3+]"]


def answers(db):
    """The queries are whole graphs, so their features and hashes must come out as the stored ones did."""
    records = db.get_many(db)

    def hits(**options):
        return [
            [[hit.key, hit.score] for hit in found] for found in db.search_many(records[::6], 3, **options)
        ]

    return {
        "settings": [getattr(db.info(), name) for name in ("features", "metric", "num_hashes", "seed")],
        "records": list(map(graphdb.to_node_link, records)),
        "exact": hits(exact=True),
        "approximate": hits(recall=0.999),
        "filtered": hits(exact=True, where="n >= 20 and class = odd"),
        "patterns": [[pattern.labels, list(map(list, pattern.edges))] for pattern in db.patterns()],
        "rules": json.loads(json.dumps(list(map(dataclasses.asdict, db.synopsis.rules())))),
    }


def _fill(db):
    rng = random.Random(0)
    graphs = families(36, members=6) + [wild(rng) for _ in range(8)]
    db.add_many(
        (key, graph, {"n": n, "class": ("even", "odd")[n % 2]})
        for n, (key, graph) in enumerate(keyed(graphs))
    )
    named = graphdb.Graph(
        ["é", 7], [(0, 1, 2.5)], directed=True, names=[(1, 2), "b"], attrs={"note": b"\xff"}
    )
    meta = {"day": datetime.date(2024, 2, 29), "price": decimal.Decimal("1.10"), "set": {1}, "big": 2**70}
    db.add("long key " * 70, named, meta)
    db.add("g3", graphs[4], replace=True)
    del db["g5"]
    db.append_edges([(f"s{n}", "A", "BC"[n % 2], "xy"[n % 2]) for n in range(6)])


def _fill_with_molecules(db):
    texts = [core.format(group) for core in _CORES for group in _GROUPS]
    db.add_many(_with_metadata(map(graphdb.Graph.from_smiles, texts)))


def _fill_with_values(db):
    rng = random.Random(0)

    def with_values(graph):
        at = [{"at": [rng.random(), rng.gauss(0, 3)]} for _ in graph.labels]
        weights = [{"weight": rng.random()} for _ in graph.edges]
        return graphdb.Graph(graph.labels, graph.edges, node_attrs=at, edge_attrs=weights)

    db.add_many(_with_metadata(map(with_values, families(30, members=6))))


def _fill_with_tokens(db):
    rng = random.Random(0)

    def with_tokens(graph):
        does = [{"does": rng.choices(["add", "load", "call", 7], k=rng.randrange(4))} for _ in graph.labels]
        return graphdb.Graph(graph.labels, graph.edges, node_attrs=does)

    db.add_many(_with_metadata(map(with_tokens, families(30, members=6))))


def _fill_with_salts_and_stereo_groups(db):
    ends = ["", " |&1:1|", " |o1:1|", ".Cl", ".OC(=O)CC(O)(CC(=O)O)C(=O)O", ".O"]
    db.add_many(_with_metadata(f"C[C@H](N)C{group}{end}" for end in ends for group in _GROUPS))


def _fill_with_waiting_rows(db):
    _fill(db)
    db.append_edges([("large", f"v{n % 70}", f"w{n // 70}", "x") for n in range(2100)])
    db.append_edges([("large", "v0", "new")])
    assert db._store.read(waiting_rows.entries)


def _with_metadata(graphs):
    return [(f"g{n}", graph, {"n": n, "class": ("even", "odd")[n % 2]}) for n, graph in enumerate(graphs)]


def collection_answers(collection):
    keys = sorted(collection)
    records = collection.get_many(keys)
    found = collection.search_many(records[::6], 3, exact=True)
    return {
        "records": list(map(graphdb.to_node_link, records)),
        "scores": [[hit.score for hit in hits] for hits in found],
    }


def _write_collection(folder):
    """A zip of the manifest and the shards."""
    with tempfile.TemporaryDirectory() as scratch:
        with cluster.open(Path(scratch, "c.json"), shards=2, features="paths:4", num_hashes=16) as collection:
            collection.add_many(_with_metadata(families(30, members=6)))
            expected = json.dumps(collection_answers(collection)).encode()
        with zipfile.ZipFile(folder / "collection.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in [Path(scratch, "c.json"), *Path(scratch).rglob("*.db")]:
                archive.writestr(str(path.relative_to(scratch)), path.read_bytes())
    (folder / "collection.json.gz").write_bytes(gzip.compress(expected, mtime=0))


def write(folder):
    """Adds the kinds that the folder lacks."""
    layout.TAIL_ROWS = 16
    compact_small_blocks()
    folder.mkdir(exist_ok=True)
    if not (folder / "collection.zip").exists():
        _write_collection(folder)
    fillers = dict.fromkeys(MOLECULE_SETTINGS, _fill_with_molecules)
    fillers |= {"values": _fill_with_values, "waiting": _fill_with_waiting_rows}
    fillers |= {"tokens": _fill_with_tokens, "parents": _fill_with_salts_and_stereo_groups}
    for name, settings in (SETTINGS | LATER_SETTINGS | NEWEST_SETTINGS).items():
        if (folder / f"{name}.db.gz").exists():
            continue
        stream = graphdb.StreamSettings(rows=4, columns=16)
        with tempfile.TemporaryDirectory() as scratch:
            with graphdb.open(Path(scratch, "db"), num_hashes=16, stream=stream, **settings) as db:
                fillers.get(name, _fill)(db)
                db.backup(Path(scratch, "copy"))
                expected = json.dumps(answers(db)).encode()
            (folder / f"{name}.db.gz").write_bytes(gzip.compress(Path(scratch, "copy").read_bytes(), mtime=0))
            (folder / f"{name}.json.gz").write_bytes(gzip.compress(expected, mtime=0))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
