import os
import random

import numpy as np
import pytest
from datasketch import MinHash
from samples import ASPIRIN, chain, python, wild

import graphdb
from graphdb import Graph
from graphdb.storage.stored_synopsis import StoredSynopsis


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
@pytest.mark.parametrize(("num_hashes", "seed"), [(128, 1), (7, 0), (300, 2**32 - 1)])
def test_signatures_equal_datasketch(open_db, metric, num_hashes, seed):
    db = open_db(features="paths", metric=metric, num_hashes=num_hashes, seed=seed)
    rng = random.Random(3)
    for graph in [Graph([]), *(wild(rng) for _ in range(30))]:
        ours = db.fingerprint(graph)
        if metric == "tanimoto":
            assert np.array_equal(ours.elements, ours.ids)
        else:
            assert len(set(ours.elements)) == ours.counts.sum()
        theirs = MinHash(num_hashes, seed, hashfunc=int)
        theirs.update_batch(ours.elements)
        assert np.array_equal(ours.signature, theirs.hashvalues)
        converted = ours.to_datasketch()
        converted.update(12345)
        theirs.update(12345)
        assert converted == theirs


GOLDEN = {
    "paths": "197087903 31148239 40599772 777840446 2127313208 362048771",
    "wl": "390767200 524017560 100972540 272307050 808541985 355461968",
    "subtrees": "475122816 52685659 284470876 739095645 3300266760 2733120656",
    "graphlets": "356051857 255409928 806203536 1270095028 1395700379 240416789",
}
_PRINT_GOLDEN = """
import sys, graphdb
edges = [(0, 1, "="), (1, 2), (2, 1), (3, 3, 1), (2, 3), (3, 4)]
graph = graphdb.Graph(["C", "é", 7, None, 2.5], edges, directed=True)
plain = graphdb.Graph([None] * 3, [(0, 1), (1, 2)])
for kind in ("paths", "wl", "subtrees:4,trees=1,support=1", "graphlets:2-4,samples=2"):
    with graphdb.open(f"{sys.argv[1]}/{kind[:2]}.db", features=kind, num_hashes=3) as db:
        if "subtrees" in kind:
            db.train([graph] * 2)
        print(*db.fingerprint(graph).signature, *db.fingerprint(plain).signature)
"""


@pytest.mark.parametrize("hash_seed", ["0", "4711"])
def test_golden_signatures_in_any_process(tmp_path, hash_seed):
    """These values are part of the on-disk format. If they change, stored databases stop matching."""
    printed = python(_PRINT_GOLDEN, tmp_path, env=os.environ | {"PYTHONHASHSEED": hash_seed})
    assert printed.splitlines() == list(GOLDEN.values())


def test_num_hashes_for():
    assert graphdb.num_hashes_for(0.1, 0.95) == 775  # 2.1 / 0.01 * ln 40 = 774.7
    for error, confidence in [(0, 0.9), (0.1, 1), (float("nan"), 0.9)]:
        with pytest.raises(ValueError, match="must be"):
            graphdb.num_hashes_for(error, confidence)


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
def test_estimates_are_unbiased(open_db, metric):
    pair = Graph.from_smiles(ASPIRIN), Graph.from_smiles("CCCCCCCC(=O)Oc1ccccc1")
    db = open_db(features="paths", metric=metric, num_hashes=40_000)
    db.add_many(pair, keys=["a", "b"])
    exact = db.similarity(*pair)
    assert db.kernel_matrix(exact=False)[0, 1] == pytest.approx(exact, abs=0.01)


def test_chance_matches_are_taken_out_of_estimates(open_db):
    db = open_db(features="paths", num_hashes=60_000, keep_features=False)
    db.add_many({"a": chain("abcdefgh"), "b": chain("ijklmnop")})
    assert db.search(chain("abcdefgh"))[1].score < 1 / 256 / 3


def test_golden_synopsis(open_db):
    """These values are part of the on-disk format too."""
    db = open_db(stream=graphdb.StreamSettings(rows=2))
    db.append_edges([("g", "é", 7, "x")])

    def cells(snapshot):
        stored = StoredSynopsis(snapshot)
        numbers = stored.numbers(b"c")
        table = stored.blocks(numbers).ravel()
        return numbers, {int(index): hex(table[index]) for index in np.flatnonzero(table)}

    assert db._store.read(cells) == ([107], {1682: "0x34504c17abe00001", 1683: "0x84cbd353abe00001"})
