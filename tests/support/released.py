"""Small databases written by each format version, with their answers. Never change those in fixtures/.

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
from pathlib import Path

from samples import families, keyed, wild

import graphdb
from graphdb.storage import layout

SETTINGS = {
    "paths": {"features": "paths:4"},
    "wl": {"features": "wl:2", "keep_features": False},
    "subtrees": {"features": "subtrees:3,support=0.2"},
    "graphlets": {"features": "graphlets:3-4,samples=8", "seed": 7},
}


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


def write(folder):
    layout.TAIL_ROWS = 16
    folder.mkdir()
    for name, settings in SETTINGS.items():
        stream = graphdb.StreamSettings(rows=4, columns=16)
        with tempfile.TemporaryDirectory() as scratch:
            with graphdb.open(Path(scratch, "db"), num_hashes=16, stream=stream, **settings) as db:
                _fill(db)
                db.backup(Path(scratch, "copy"))
                expected = json.dumps(answers(db)).encode()
            (folder / f"{name}.db.gz").write_bytes(gzip.compress(Path(scratch, "copy").read_bytes(), mtime=0))
            (folder / f"{name}.json.gz").write_bytes(gzip.compress(expected, mtime=0))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
