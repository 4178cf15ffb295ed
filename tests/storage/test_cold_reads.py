"""A search touches only what it needs of a file."""

import os
import sys

import numpy as np
import pytest
from samples import families, keyed, python

from graphdb.storage.lmdb_file import paging

GRAPHS = families(3000)


def test_a_value_found_by_its_address_equals_the_one_that_lmdb_gives(db):
    db.add_many(keyed(GRAPHS))

    def by_address(snapshot):
        entries = {bytes(key): bytes(value) for key, value in snapshot.txn.cursor()}
        found = {
            key: db._store._environment.paging(snapshot.txn).large_value(snapshot.txn, key) for key in entries
        }
        assert all(value is None or value == entries[key] for key, value in found.items())
        return {key[:1] for key, value in found.items() if value is not None}

    assert db._store.read(by_address) == {b"b", b"g", b"s", b"v"}


def test_an_unknown_page_layout_falls_back_on_lmdb(db, open_db, monkeypatch):
    db.add_many(keyed(GRAPHS))
    expected, name = db.search(GRAPHS[0]), os.path.basename(db.info().path)
    db.close()
    monkeypatch.setattr(paging, "find_map", lambda *_: None)
    assert open_db(name).search(GRAPHS[0]) == expected


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's disk counters")
def test_a_cold_search_reads_a_small_share_of_the_file(db, open_db):
    db.add_many(keyed(families(40_000)))
    warm = open_db(features="paths")
    warm.add_many(keyed(GRAPHS))
    paths = db.info().path, warm.info().path
    db.close()
    code = """
import os, resource, sys, graphdb, samples
query = samples.families(1)[0]
graphdb.open(sys.argv[2]).search(query)

def share_read(use):
    with open(sys.argv[1], "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_inblock
    with graphdb.open(sys.argv[1], readonly=True) as db:
        use(db)
    return 512 * (resource.getrusage(resource.RUSAGE_SELF).ru_inblock - before) / os.path.getsize(sys.argv[1])

print(share_read(lambda db: db.search(query)), share_read(lambda db: db.check()))
"""
    searching, checking = map(float, python(code, *paths).split())
    if checking < 0.5:
        pytest.skip("this file system does not count its reads, or keeps files in memory")
    assert searching < 0.15


def test_a_value_that_ends_beyond_the_file_is_not_borrowed(db):
    db.add_many(keyed(families(100)))

    def borrowed(snapshot):
        key, file_map = next(snapshot.keys_from(b"b", b"b")), db._store._environment.paging(snapshot.txn)._map
        value = np.frombuffer(snapshot.txn.get(key), np.uint8)
        end = value.ctypes.data + len(value) - file_map.address
        return [
            paging.untouched_value(snapshot.txn, key, file_map, size) is not None for size in (end, end - 1)
        ]

    assert db._store.read(borrowed) == [True, False]
