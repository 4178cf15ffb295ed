"""A database written by any release opens, whole, with the same answers."""

import gzip
import json
from pathlib import Path

import pytest
from released import LATER_SETTINGS, NEWEST_SETTINGS, answers
from samples import chain
from search_paths import compact_small_blocks, steer

from graphdb.storage import waiting_rows
from graphdb.storage.encoding.block_codecs import SurveyColumns
from graphdb.storage.versions import FORMATS

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["paths", "wl", "subtrees", "graphlets"])
@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize("upgrade", [False, True])
def test_a_released_database(open_db, small_segments, tmp_path, monkeypatch, version, name, upgrade):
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


@pytest.mark.filterwarnings("ignore:some molecules have R/S", "ignore:the features follow the rules")
@pytest.mark.parametrize(
    ("name", "version", "upgrade"),
    [
        *((name, *state) for name in LATER_SETTINGS for state in [(2, False), (2, True), (3, False)]),
        *((name, 3, False) for name in NEWEST_SETTINGS),
    ],
)
def test_the_kinds_that_came_after_format_1(open_db, tmp_path, name, version, upgrade):
    folder = FIXTURES / f"format-{version}"
    (tmp_path / "old.db").write_bytes(gzip.decompress((folder / f"{name}.db.gz").read_bytes()))
    db, expected = open_db("old.db"), json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))
    assert bool(db._store.read(waiting_rows.entries)) == (name == "waiting")
    if upgrade:
        assert db.upgrade()
    db.check()
    assert answers(db) == expected
    db.add("copy", db["g7"])
    assert {hit.key: hit.score for hit in db.search(db["g7"], exact=True)}.items() >= {
        "g7": 1,
        "copy": 1,
    }.items()


@pytest.mark.parametrize("name", ["paths", "morgan"])
def test_stored_summaries_and_screens_are_those_that_are_made_now(open_db, tmp_path, monkeypatch, name):
    """A query's own are compared with them, so another hash would lose matches in silence."""

    def compare(snapshot):
        blocks = [block for block in snapshot.searchable().blocks if block.has_summaries]
        for block in blocks:
            made = SurveyColumns.of(block.graphs(), snapshot.settings)
            assert made.screen_length == block.screen_length > 0
            assert all(column.tobytes() == block.array(own).tobytes() for own, column in made.columns.items())
        return len(blocks)

    compact_small_blocks(monkeypatch.setattr)
    (tmp_path / "old.db").write_bytes(gzip.decompress((FIXTURES / f"format-3/{name}.db.gz").read_bytes()))
    assert open_db("old.db")._store.read(compare)
