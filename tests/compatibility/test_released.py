"""A database written by any release opens, whole, with the same answers."""

import gzip
import json
from pathlib import Path

import pytest
from released import answers
from samples import chain
from search_paths import steer

from graphdb.storage.versions import FORMATS

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["paths", "wl", "subtrees", "graphlets"])
@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize("upgrade", [False, True])
def test_a_released_database(open_db, tmp_path, monkeypatch, version, name, upgrade):
    folder = FIXTURES / f"format-{version}"
    (tmp_path / "old.db").write_bytes(gzip.decompress((folder / f"{name}.db.gz").read_bytes()))
    db = open_db("old.db")
    if upgrade:
        assert db.upgrade() == (version < max(FORMATS))
    db.check()
    expected = json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))
    assert answers(db) == expected
    if db.info().keep_features and db.info().format_version > 1:
        assert db.search(db["g0"], **steer(monkeypatch, "index")).stats.method == "index"
        assert answers(db) == expected
    db.add("new", chain("ABAB"))
    db.append_edges([("s0", "B", "D")])
    assert db["s0"].num_edges == 2 and db.search(chain("ABAB"), 1)[0].key == "new"
    assert db.info().format_version == (max(FORMATS) if upgrade else version)
