"""A database written by any release opens, whole, with the same answers."""

import gzip
import json
from pathlib import Path

import pytest
from released import answers
from samples import chain

from graphdb.storage.versions import FORMATS

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["paths", "wl", "subtrees", "graphlets"])
@pytest.mark.parametrize("version", FORMATS)
def test_a_released_database(open_db, tmp_path, version, name):
    folder = FIXTURES / f"format-{version}"
    (tmp_path / "old.db").write_bytes(gzip.decompress((folder / f"{name}.db.gz").read_bytes()))
    db = open_db("old.db")
    db.check()
    assert answers(db) == json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))
    db.add("new", chain("ABAB"))
    db.append_edges([("s0", "B", "D")])
    assert db["s0"].num_edges == 2 and db.search(chain("ABAB"), 1)[0].key == "new"
