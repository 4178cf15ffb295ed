"""Format 3's blocks: features as codes, a codebook that grows, and metadata in a value of its own."""

import random

import numpy as np
import pytest
from samples import chain, families, keyed
from search_paths import compact_small_blocks, create_in_format

from graphdb import Graph
from graphdb.features.multisets import Multisets
from graphdb.index import codes
from graphdb.storage.encoding import codebook
from graphdb.storage.encoding.codebook import Codebook
from graphdb.util.arrays import offsets_of


def stored(db, what):
    return db._store.read(lambda snapshot: [what(block) for block in snapshot.searchable().blocks])


def codebook_size(db):
    return db._store.read(lambda snapshot: snapshot.layout.codebook_size)


def share_coded(blocks):
    plain, coded = np.sum(blocks, axis=0)
    return coded / (plain + coded)


def plain_and_coded(block):
    return len(block.array("ids")), int(np.count_nonzero(block.array("codes") < codes.LANDING))


@pytest.mark.parametrize("counted", [False, True])
def test_codes_give_back_the_features_whatever_the_gaps_and_counts(counted):
    rng, size = np.random.default_rng(0), codebook.MOST_FEATURES
    ids = rng.choice(2**32, size + 50, replace=False).astype(np.uint32)
    book = Codebook(1, ids[:size])
    # The gaps on both sides of each change in the code, from the end of the codebook and between features.
    gaps = [1, 2, 175, 176, 177, 352, 353, 11_264, 11_440, 11_441, 11_617, 183_040, 183_041, 194_481, size]
    ranks = [[], [size], *([size - gap] for gap in gaps), *([0, gap] for gap in gaps[:-1])]
    ranks += [rng.choice(size + 50, count, replace=False) for count in (3, 30, 3000)]
    own = [np.sort(ids[np.array(some, int)]) for some in ranks]
    joined = np.concatenate(own)
    counts = rng.choice([1, 2, 255, 256, 70_000], len(joined) * counted).astype(np.uint32)
    features = Multisets(offsets_of(list(map(len, own))), joined, counts)

    plain, coded = book.encode(features)
    stays_plain = np.isin(joined, ids[size:]) | (counts > 255 if counted else False)
    assert plain.ids.tolist() == joined[stays_plain].tolist()
    decoded = codes.decode(plain, coded, book.ids, np.arange(len(own)), True)
    assert [array.tolist() for array in decoded] == [array.tolist() for array in features]


def test_counts_on_both_sides_of_a_byte_score_right(open_db, monkeypatch):
    compact_small_blocks(monkeypatch.setattr)
    db, copies = open_db(features="wl:0", metric="minmax"), [1, 254, 255, 256, 300, 1000]
    bags = {str(count): Graph(["x"] * count + list(range(100)), []) for count in copies}
    db.add_many(bags.items())
    assert stored(db, plain_and_coded) == [(3, 603)]
    for count in copies:
        expected = {str(other): (100 + min(count, other)) / (100 + max(count, other)) for other in copies}
        assert {hit.key: hit.score for hit in db.search(bags[str(count)], exact=True)} == expected


def test_a_database_that_begins_with_one_graph_gets_codes_as_it_grows(open_db):
    db, graphs = open_db(features="paths"), families(600, members=60)
    db.add("first", graphs[0])
    assert codebook_size(db) == 0
    with db.transaction():
        for key, graph in keyed(graphs):
            db.add(key, graph)
    assert share_coded(stored(db, plain_and_coded)) > 0.6


def test_unlike_data_gets_codes_too_and_earlier_blocks_still_read_right(open_db, tmp_path):
    first = families(1500, members=100)
    later = [Graph([label.lower() for label in graph.labels], graph.edges) for graph in first]
    db, other = open_db("db", features="paths"), open_db("db", readonly=True)
    with create_in_format(2, tmp_path / "plain", features="paths") as plain:
        sizes = []
        for prefix, graphs in (("first", first), ("later", later)):
            earlier = len(stored(db, plain_and_coded))
            for one in (db, plain):
                one.add_many(keyed(graphs, prefix))
            sizes.append(codebook_size(db))
            assert share_coded(stored(db, plain_and_coded)[earlier:]) > 0.7
            queries = first[::100] + graphs[::100]
            assert other.search_many(queries, exact=True) == plain.search_many(queries, exact=True)
        assert sizes[1] > 1.5 * sizes[0]
        keys = ["first3", "later3", "later900"]
        assert (db.kernel_matrix(keys) == plain.kernel_matrix(keys)).all()


def test_a_full_codebook_leaves_new_features_plain(open_db, monkeypatch):
    monkeypatch.setattr(codebook, "MOST_FEATURES", 1000)
    db, graphs = open_db(features="paths"), families(1000)
    db.add_many(keyed(graphs[:500]))
    db.add_many(keyed(graphs[500:], "more"))
    assert codebook_size(db) == 1000
    assert all(hits[0].score == 1 for hits in db.search_many(graphs[::50], 1, exact=True))


def test_what_a_failed_write_taught_the_codebook_is_forgotten(open_db):
    db, lost, kept = open_db(features="paths"), families(300, seed=1), families(300, seed=2)
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.add_many(keyed(lost))
        assert db.search(lost[0], 1)[0].score == 1
        raise ZeroDivisionError
    assert codebook_size(db) == 0
    db.add_many(keyed(kept))
    assert db.search(kept[0], 1)[0].score == 1 > 5 * db.search(lost[0], 1)[0].score


def test_a_rebuild_starts_a_new_codebook(open_db):
    db, graphs = open_db(features="paths"), families(1000)
    db.add_many(keyed(graphs))
    before = codebook_size(db)
    db.rebuild(features="wl:1")
    assert 0 < codebook_size(db) < before / 2
    assert all(hits[0].score == 1 for hits in db.search_many(graphs[::50], 1))


def test_metadata_changes_while_the_blocks_and_indexes_stay(open_db):
    def others(snapshot):
        keys = [key for key in snapshot.keys_from(b"b", b"") if key[:1] != b"m"]
        return {key: bytes(snapshot.txn.get(key)) for key in keys}

    db, reader, graphs = open_db("db"), open_db("db", readonly=True), families(1100)
    db.add_many(keyed(graphs))
    before, rng, expected = db._store.read(others), random.Random(0), {}
    for number in range(12):
        key = f"g{rng.choice([0, 1, 1099])}"
        db.update_meta(key, {"n": number})
        expected[key] = {"n": number}
        assert {key: reader.meta(key) for key in expected} == expected
        assert reader.select(where=f"n = {number}") == [key]
        assert reader.search(db[key], 1, where=f"n = {number}")[0].meta == {"n": number}
    assert db._store.read(others) == before


def test_changed_metadata_survives_the_joining_of_small_blocks(open_db):
    db = open_db()
    for number in range(20):
        db.add(str(number), chain("AB"), {"n": 0} if number % 2 else None)
        db.update_meta(str(number), {"n": number})
    assert len(stored(db, id)) < 8 and [db.meta(key)["n"] for key in db] == list(range(20))
