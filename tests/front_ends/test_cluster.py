"""A real LocalCluster, with worker processes."""

import gzip
import json
import os
import shutil
import signal
import time
from pathlib import Path
from unittest import mock

import distributed
import numpy as np
import pytest
from released import collection_answers
from samples import chain, families, keyed, recall_of

import graphdb
from graphdb import cluster
from graphdb.cluster import collection, owners, scattering
from graphdb.cluster.manifest import Manifest
from graphdb.storage import versions, writer

pytestmark = pytest.mark.slow

GRAPHS = families(6000)
ITEMS = [
    (key, graph, {"n": n} | ({"rare": 1} if n == 7 else {})) for n, (key, graph) in enumerate(keyed(GRAPHS))
]


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as workers, distributed.Client(workers) as client:
        yield client


@pytest.fixture(scope="module")
def both(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with (
        cluster.open(folder / "c.json", client, shards=4) as sharded,
        graphdb.open(folder / "one.db") as single,
    ):
        assert sharded.add_many(iter(ITEMS)) == single.add_many(ITEMS) == len(sharded)
        yield sharded, single


def up_to_ties(results):
    """The scores, and the hits that do not tie with the last."""
    return [
        ([h.score for h in hits], {(h.key, h.meta["n"]) for h in hits if h.score > hits[-1].score})
        for hits in results
    ]


@pytest.mark.parametrize(
    "options", [{}, {"k": None, "min_score": 0.4}, {"where": "n < 900"}, {"where": "rare = 1"}]
)
def test_search_equals_the_single_databases(both, options):
    sharded, single = both
    truth = single.search_many(GRAPHS[:150], exact=True, **options)
    assert up_to_ties(sharded.search_many(GRAPHS[:150], exact=True, **options)) == up_to_ties(truth)
    for asked in (0.9, 0.99):
        assert recall_of(sharded.search_many(GRAPHS[:150], recall=asked, **options), truth) >= asked


def test_containment_equals_the_single_databases(both):
    sharded = both[0]
    for verb, query in (("containing", chain("AB")), ("contained_in", GRAPHS[3])):
        found, truth = (getattr(one, verb)(query, where="n < 4000") for one in both)
        assert sorted(found, key=lambda match: match.meta["n"]) == truth != []
        assert getattr(sharded, verb)(query, where="n < 4000", limit=3) == found[:3]


@pytest.mark.filterwarnings("ignore:some molecules have R/S")
def test_the_querys_own_compound_comes_first_from_any_shard(client, tmp_path):
    texts = ["C/C=C/C"] * 12 + ["C/C=C\\C"]
    with cluster.open(tmp_path / "c.json", client, shards=3) as sharded:
        sharded.add_many(keyed(map(graphdb.Graph.from_smiles, texts)))
        for number in (2, 1, 0):
            sharded.add(f"other{number}", graphdb.Graph.from_smiles("C(/C)=C/C"))
            own = {"g12", *(f"other{n}" for n in range(number, 3))}
            assert {hit.key for hit in sharded.search(sharded["g12"], len(own))} == own


def test_edit_search_equals_the_single_databases(both):
    found, truth = (one.search_by_edits(GRAPHS[3], None, max_distance=4, where="n < 4000") for one in both)
    assert sorted(found, key=lambda hit: (hit.distance, hit.meta["n"])) == truth and found.exact
    assert [hit.distance for hit in both[0].search_by_edits(GRAPHS[3], 3, where="n < 4000")] == [
        h.distance for h in truth[:3]
    ]


def test_the_shards_are_ordinary_databases_that_use_their_buckets(both):
    sharded, single = both
    stats = sharded.search(GRAPHS[0], k=2).stats
    assert (stats.method, stats.graphs) == ("buckets", 6000)
    keys = []
    for info in sharded.shards():
        with graphdb.open(info.path, readonly=True) as shard:
            assert 1400 < len(shard) < 1600 and shard.info().features == single.info().features
            keys += shard
    assert keys == list(sharded) and sorted(keys) == sorted(single)
    sharded.check()


def test_the_kernel_matrix_equals_the_single_databases(both):
    sharded, single = both
    matrix = sharded.kernel_matrix(block_size=2500)
    assert matrix.numblocks == (3, 3)
    assert np.array_equal(matrix.compute(), single.kernel_matrix(list(sharded)))
    keys, options = list(single)[:90], {"queries": GRAPHS[-50:], "exact": False}
    assert np.array_equal(
        sharded.kernel_matrix(keys, block_size=40, **options).compute(), single.kernel_matrix(keys, **options)
    )


def test_the_verbs_of_a_mapping(client, tmp_path):
    with cluster.open(tmp_path / "c.json", client.scheduler.address, seed=5) as sharded:
        assert (len(sharded), list(sharded), sharded.search(chain("AB")), "a" in sharded) == (
            0,
            [],
            [],
            False,
        )
        assert sharded.kernel_matrix().shape == (0, 0)
        sharded.add("a", chain("AB").to_networkx(), {"pair": (1,)})
        sharded.add_many([chain("AC"), chain("AD")], keys=["b", "c"])
        with pytest.raises(KeyError, match="already stored"):
            sharded.add("a", chain("AE"))
        with pytest.raises(KeyError, match="'z'"):
            sharded.delete_many(["b", "z"])
        with pytest.raises(ValueError, match="did you mean 'pair'"):
            sharded.search(chain("AB"), where="pairs = 1")
        with pytest.warns(graphdb.GraphDBWarning, match="no vertex label"):
            sharded.search(chain("XY"))
        sharded.add("b", chain("AE"), replace=True)
        del sharded["c"]
    with pytest.raises(OSError, match="closed"):
        len(sharded)
    with cluster.open(tmp_path / "c.json", client) as sharded:
        assert dict(sharded) == {"a": chain("AB"), "b": chain("AE")} and sharded.meta("a") == {"pair": (1,)}
        assert sharded.get("c") is None
    for conflict, message in [({"seed": 6}, "seed=5, not 6"), ({"shards": 2}, "shards=4, not 2")]:
        with pytest.raises(ValueError, match=message):
            cluster.open(tmp_path / "c.json", client, **conflict)


def test_patterns_are_mined_once_for_all_shards(client, open_db, tmp_path):
    single = open_db(features="subtrees:4")
    single.add_many(ITEMS[:200])
    with cluster.open(tmp_path / "c.json", client, features="subtrees:4") as sharded:
        with pytest.raises(ValueError, match="too small"):
            sharded.add_many(ITEMS[:2])
        sharded.add_many(ITEMS[:200])
        for info in sharded.shards():
            with graphdb.open(info.path, readonly=True) as shard:
                assert shard.patterns() == single.patterns()
        with pytest.raises(ValueError, match="settled already"):
            sharded.train(GRAPHS[:50])


def test_a_missing_shard_is_an_error_that_names_it(client, tmp_path, monkeypatch):
    monkeypatch.setattr(owners, "SECONDS_TO_JOIN", 0)
    with cluster.open(tmp_path / "c.json", client) as sharded:
        sharded.add_many(ITEMS[:100])
        path = sharded.shards()[2].path
        os.rename(path, tmp_path / "aside")
        with cluster.open(tmp_path / "c.json", client) as fresh:
            for handle in (sharded, fresh):
                for call in (
                    len,
                    list,
                    lambda c: c.search(GRAPHS[0]),
                    lambda c: c.add_many(ITEMS[100:200], replace=True),
                ):
                    with pytest.raises(cluster.MissingShardError, match=os.path.basename(path)):
                        call(handle)
            assert not os.path.exists(path)
            os.rename(tmp_path / "aside", path)
            fresh.add_many(ITEMS[:200], skip_existing=True)
        assert len(sharded) == 200


def test_killing_a_worker_during_a_load_loses_nothing(client, tmp_path, monkeypatch):
    monkeypatch.setattr(collection, "_GRAPHS_TO_SETTLE", 100)
    monkeypatch.setattr(scattering, "_MOST_GRAPHS", 256)
    victim = min(client.run(os.getpid).values())

    def killing_halfway():
        yield from ITEMS[1000:4000]
        os.kill(victim, signal.SIGKILL)
        yield from ITEMS[4000:]

    with cluster.open(tmp_path / "c.json", client) as sharded:
        sharded.add_many(ITEMS[:1000])
        with pytest.raises(cluster.MissingShardError, match=r"held shard \d.*has gone") as caught:
            sharded.add_many(killing_halfway())
        acknowledged = int(str(caught.value).partition("At least ")[2].split()[0].replace(",", ""))
        assert 1000 < acknowledged <= len(sharded) - 1000 < 5000
        assert [tuple(record) for record in sharded.get_many(key for key, *_ in ITEMS[:1000])] == ITEMS[:1000]
        sharded.add_many(ITEMS, skip_existing=True)
        assert [tuple(record) for record in sharded.get_many(key for key, *_ in ITEMS)] == ITEMS
        sharded.check()
    client.wait_for_workers(2)


def test_routing_is_part_of_the_format():
    manifest = Manifest("c", 1000, "", b"")
    assert [manifest.shard_of(key) for key in ("a", "aspirin", "é")] == [928, 497, 963]


def test_another_file_is_not_taken_for_a_manifest(client, open_db):
    with pytest.raises(ValueError, match="not a collection's manifest"):
        cluster.open(open_db().info().path, client)


def test_a_copied_collection_has_its_own_shards_and_twins_come_first(client, tmp_path, monkeypatch):
    monkeypatch.setattr(owners, "SECONDS_TO_JOIN", 0)
    (tmp_path / "one").mkdir()
    # Under wl:0 these all score 1 against each other.
    shapes = [(f"s{u}", graphdb.Graph("A" * 9, [(0, v) for v in range(1, u + 1)])) for u in range(9)]
    with cluster.open(tmp_path / "one/c.json", client, features="wl:0") as sharded:
        sharded.add_many(shapes)
        assert [sharded.search(graph, k=1)[0].key for _, graph in shapes] == list(dict(shapes))
        shutil.copytree(tmp_path / "one", tmp_path / "two")
        os.rename(tmp_path / "two/c.json.shards", tmp_path / "moved")
        with cluster.open(tmp_path / "two/c.json", client) as copy, pytest.raises(cluster.MissingShardError):
            len(copy)
        with cluster.open(tmp_path / "two/c.json", client, folder=tmp_path / "moved") as copy:
            del copy["s1"]
            assert (len(copy), len(sharded)) == (8, 9)


def test_a_warning_that_the_shards_word_differently_comes_through(both):
    sharded, _ = both
    with pytest.warns(graphdb.GraphDBWarning, match="field 'zzz'; the fields are 'n', 'rare'"):
        sharded.search(GRAPHS[0], where={"zzz": 1})


def test_unknown_labels_are_counted_over_the_whole_collection(client, tmp_path):
    with cluster.open(tmp_path / "c.json", client, shards=2, features="wl") as sharded:
        sharded.add_many([*keyed([chain("AB")] * 20), ("only one", chain("Q"))])
        for where in (None, "key = g0"):
            with pytest.warns(graphdb.GraphDBWarning, match="^2 of the queries share no vertex label"):
                sharded.search_many([chain("Q"), chain("X"), chain("A"), chain("Y")], where=where)


def test_pages_of_another_metric_fit_together(both):
    sharded, single = both
    pages = [
        hit for start in (0, 20, 40) for hit in sharded.search(GRAPHS[0], 20, metric="dice", offset=start)
    ]
    assert pages == sharded.search(GRAPHS[0], 60, metric="dice", exact=True)
    assert up_to_ties([pages]) == up_to_ties([single.search(GRAPHS[0], 60, metric="dice", exact=True)])


def test_a_result_that_is_slow_to_transfer_arrives(both):
    def slow_to_send(db):
        class Answer:
            def __reduce__(self):
                time.sleep(2 * owners._SECONDS_BETWEEN_LOOKS)
                return str, ("arrived",)

        return Answer()

    shard_owners = both[0]._owners
    (task,) = shard_owners.start(slow_to_send, {0: ()})
    assert shard_owners.answers(task)[0].result == "arrived"


@pytest.mark.parametrize("version", [2, 3])
def test_a_released_collection_opens_with_the_same_answers(client, tmp_path, version):
    folder = Path(__file__).parents[1] / f"fixtures/format-{version}"
    shutil.unpack_archive(folder / "collection.zip", tmp_path)
    expected = json.loads(gzip.decompress((folder / "collection.json.gz").read_bytes()))
    with cluster.open(tmp_path / "c.json", client) as released:
        released.check()
        assert collection_answers(released) == expected
        released.add("new", chain("ABAB"))
        assert released.search(chain("ABAB"), 1)[0].key == "new"


def test_shards_of_two_formats_work_together_and_upgrade(client, tmp_path):
    with mock.patch.object(writer, "NEWEST", versions.FORMATS[1]):
        sharded = cluster.open(tmp_path / "c.json", client, shards=2)
    with sharded:
        sharded.add_many(ITEMS[:3000])
        before = sharded.search_many(GRAPHS[:20], exact=True)
        with graphdb.open(sharded.shards()[0].path) as first:
            first.upgrade()
        assert [shard.format_version for shard in sharded.shards()] == [3, 1]
        assert sharded.search_many(GRAPHS[:20], exact=True) == before
        assert sharded.upgrade() and not sharded.upgrade()
        assert sharded.search_many(GRAPHS[:20], exact=True) == before
        sharded.check()


def test_votes_equal_the_single_databases(both):
    queries = [graphdb.Record(*item) for item in ITEMS[:40]]
    options = {"field": "n", "leave_out": True, "exact": True, "where": "n > 5"}
    found, truth = (one.classify_many(queries, 1, **options) for one in both)
    assert [p.neighbors[0].score for p in found] == [p.neighbors[0].score for p in truth]
    assert all(p.label == p.neighbors[0].meta["n"] != query.meta["n"] for p, query in zip(found, queries))
    assert both[0].classify(GRAPHS[7], field="rare").label == 1
    with pytest.raises(ValueError, match="no class to vote on"):
        both[0].classify(GRAPHS[0])


@pytest.mark.parametrize(
    "options", [{"min_score": 0.6, "exact": True, "where": "n < 3000"}, {"identical": True}]
)
def test_duplicates_equal_the_single_databases(both, options):
    found, truth = (one.duplicates(**options) for one in both)
    pairs = [{(frozenset((pair.a, pair.b)), pair.score) for pair in own} for own in (found, truth)]
    assert pairs[0] == pairs[1] and len(found) == len(truth) > 20
    assert set(map(frozenset, found.groups)) == set(map(frozenset, truth.groups))
    assert [pair.score for pair in found] == [pair.score for pair in truth]


def test_an_export_loses_nothing(both, tmp_path):
    assert both[0].export(tmp_path / "out.jsonl", where="n < 5000") == 5000
    assert sorted(map(tuple, graphdb.read(tmp_path / "out.jsonl")), key=lambda r: r[2]["n"]) == ITEMS[:5000]
    with pytest.raises(ValueError, match="manifest"):
        both[0].export(both[0]._path, format="jsonl")


def test_a_rebuild_reaches_every_shard_or_is_noticed(client, open_db, tmp_path):
    single = open_db(features="wl:2", seed=3)
    single.add_many(ITEMS[:300])
    with cluster.open(tmp_path / "c.json", client, features="paths") as sharded:
        sharded.add_many(ITEMS[:300])
        sharded.rebuild(features="wl:2", seed=3)
        truth = up_to_ties(single.search_many(GRAPHS[:20], exact=True))
        assert up_to_ties(sharded.search_many(GRAPHS[:20], exact=True)) == truth
        with pytest.raises(ValueError, match="molecule"):
            sharded.rebuild(features="morgan")
        with graphdb.open(sharded.shards()[1].path) as shard:
            shard.rebuild(features="paths")
        with pytest.raises(graphdb.StorageError, match=r"different settings.*rebuild"):
            sharded.search(GRAPHS[0])
        sharded.rebuild()
        assert up_to_ties(sharded.search_many(GRAPHS[:20], exact=True)) == truth
        sharded.rebuild(features="subtrees:3")
        assert len({info.patterns for info in sharded.shards()}) == 1
        assert sharded.search(GRAPHS[0])[0].score == 1


def test_a_graph_that_one_shard_refuses_undoes_a_rebuild(client, tmp_path, monkeypatch):
    monkeypatch.setattr(collection, "_GRAPHS_TO_SETTLE", 1)
    with cluster.open(tmp_path / "c.json", client, features="wl:1") as sharded:
        sharded.add_many([*keyed([graphdb.Graph.from_smiles("CCO")] * 30), ("odd", chain("XY"))])
        with pytest.raises(ValueError, match="'odd'"):
            sharded.rebuild(features="morgan")
        assert {info.features for info in sharded.shards()} == {"wl:1,edge_labels=true"}


def test_a_query_is_one_task_for_each_worker(client, tmp_path):
    with cluster.open(tmp_path / "c.json", client, shards=16) as sharded:
        sharded.add_many(ITEMS[:200])
        with mock.patch.object(client, "submit", wraps=client.submit) as submit:
            assert sharded.search(GRAPHS[0])[0].score == 1
        assert submit.call_count == 2


def test_the_verbs_that_work_on_a_copy_equal_a_database_in_the_same_order(both, open_db):
    sharded, ordered, where = both[0], open_db(), "n < 400"
    ordered.add_many(sharded.get_many(sharded.select(f"{where} or key = g900")))
    calls = []
    assert sharded.clusters(0.5, where=where, progress=lambda *call: calls.append(call)) == ordered.clusters(
        0.5, where=where
    )
    assert sharded.pick(8, ["g900"], where=where) == ordered.pick(8, ["g900"], where=where) and calls
    assert (
        sharded.knn_graph(2, exact=True, where=where) != ordered.knn_graph(2, exact=True, where=where)
    ).nnz == 0
    assert sharded.similarity(*GRAPHS[:2], metric="dice") == ordered.similarity(*GRAPHS[:2], metric="dice")
    assert sharded.explain(*GRAPHS[:2]).shared == ordered.explain(*GRAPHS[:2]).shared
    assert (sharded.fingerprint(GRAPHS[0]).signature == ordered.fingerprint(GRAPHS[0]).signature).all()
    options = {"where": "n < 30", "metric": "cosine"}
    assert np.array_equal(sharded.kernel_matrix(**options).compute(), ordered.kernel_matrix(**options))
    for key in ("absent", 3):
        with pytest.raises(KeyError, match=f"no graph has the key {key!r}") as caught:
            sharded.pick(2, [key], where=where)
        assert caught.value.stored is None


def test_select_by_pages_and_a_misspelt_field(both):
    sharded = both[0]
    assert sharded.select("n < 100", limit=40, offset=30) == sharded.select("n < 100")[30:70]
    assert len(sharded.shards().to_pandas()) == 4
    for call in (
        sharded.select,
        lambda where: sharded.pick(1, where=where),
        lambda where: sharded.duplicates(where=where),
    ):
        with pytest.warns(graphdb.GraphDBWarning, match="no graph has the field 'm'") as caught:
            call({"m": 1})
        assert len(caught) == 1


def test_ties_in_all_shards_share_the_votes_and_metadata_can_change(client, tmp_path):
    with cluster.open(tmp_path / "c.json", client) as sharded:
        assert (sharded.clusters(0.5), sharded.pick(3), list(sharded.duplicates()), sharded.fields()) == (
            [],
        ) * 4
        with pytest.raises(KeyError, match=r"c\.json"):
            sharded.update_meta("g0", {})
        sharded.add_many((f"g{n}", chain("abc"), {"class": "y"}) for n in range(100))
        for key in list(sharded)[:5]:
            sharded.update_meta(key, {"class": "x"})
        found = sharded.classify(chain("abcd"), 5)
        assert (found.label, found.confidence) == ("y", 0.95)


def test_joins_equal_the_single_databases(both, tmp_path):
    sharded, single = both

    def scores(pairs):
        return sorted((pair.a, pair.score) for pair in pairs)

    with graphdb.open(tmp_path / "few.db", features="paths:3") as few:
        few.add_many(ITEMS[:300])
        for other in (None, few, ITEMS[:300]):
            found, truth = (one.join(other, 2, where="n < 200", other_where="n > 50") for one in both)
            assert scores(found) == scores(truth) and [pair.a for pair in found[::2]] == sharded.select(
                "n < 200"
            )
        found, truth = (one.join(few, 3, where="n < 400", one_to_one=True) for one in both)
        assert sum(pair.score for pair in found) == pytest.approx(sum(pair.score for pair in truth))
    assert scores(single.join(sharded, where="n < 99")) == scores(single.join(single, where="n < 99"))
    assert sorted(sharded.find(GRAPHS[7])) == sorted(single.find(GRAPHS[7])) != []
    train, test, dropped = sharded.split(where="n < 600")
    assert (len(train), len(test), dropped) == (480, 120, [])
    assert single.join(where=test, other_where=train, min_score=0.401) == []


def test_changes_filters_and_files_over_shards(client, tmp_path):
    dates = {"a": "03/11/2023", "b": "25/01/2024", "c": "04/12/2022", "d": "05/03/2023"}
    with cluster.open(tmp_path / "c.json", client, shards=4) as sharded:
        sharded.add_many({"a": "CCO", "b": "CCN", "c": "CCC", "d": "CCN.Cl"})
        assert sharded.set_field("made", dates) == sharded.add_properties("hbd") == 4
        assert sorted(sharded.select("made > 2023-04-01")) == ["a", "b"]
        assert sharded.count("contains('N') and hbd > 0") == 2
        assert sorted(sharded.duplicates(identical=True, level="parent").groups[0]) == ["b", "d"]
        with pytest.warns(graphdb.GraphDBWarning, match="1 key of no graph, such as 'z'"):
            sharded.search("CCO", where=["b", "z"]).write(tmp_path / "hits.sdf")
        assert [record.meta["made"] for record in graphdb.read(tmp_path / "hits.sdf")] == [dates["b"]]
        sharded.add("odd", chain("xy"))
        for call in (
            lambda: sharded.set_field("x", dict.fromkeys("abcz", 1)),
            lambda: sharded.add_properties("mw"),
        ):
            with pytest.raises(graphdb.GraphDBError, match=r"'z'|'odd'"):
                call()
        assert (sharded.drop_field("made"), sharded.fields()) == (4, ["hbd"])
        assert (sharded.delete_many(where="hbd > 0"), sorted(sharded)) == (3, ["c", "odd"])
