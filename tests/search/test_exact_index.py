"""The exact indexes at their limits, against plain counting. Under `wl:0` a graph is just its labels."""

import random
from collections import Counter
from typing import NamedTuple

import pytest
import reference
from samples import chain, families, keyed
from search_paths import steer, use_groups_of

import graphdb
from graphdb import Graph
from graphdb.index import tables
from graphdb.index.groups import cells
from graphdb.index.inverted import building
from graphdb.storage import layout, versions, writer
from graphdb.storage.encoding.block import Block
from graphdb.storage.layout import BlockLoad, Part, cut_into_parts


def bag(labels):
    return Graph(list(labels), [])


def assert_equal_to_counting(db, stored, queries, monkeypatch, k=12, call_metric=None, weights=(1, 1)):
    counted = {key: Counter(graph.labels) for key, graph in stored}
    options, metric = steer(monkeypatch, "index"), db.info().metric
    for query in queries:
        scores = {
            key: reference.score(Counter(query.labels), own, metric, weights) for key, own in counted.items()
        }
        hits = db.search(query, k, metric=call_metric, **options)
        # Such a query could overflow the counter of a group.
        is_too_large = db.info().format_version == 3 and query.num_nodes > 65_535
        assert hits.stats.method == ("exact" if is_too_large else "index")
        assert [hit.score for hit in hits] == sorted(scores.values(), reverse=True)[:k]
        assert all(hit.score == scores[hit.key] for hit in hits)


class PartSizes(NamedTuple):
    graphs: int
    indexed: int
    bitmaps: int
    bitmap_bytes: int
    list_items: int


def part_rows(db):
    view = db._store.read(lambda snapshot: snapshot.searchable().tables)
    return view.group_parts.tolist() + view.inverted_parts.tolist()


def headers(db):
    return [PartSizes(*row[tables.GRAPHS : tables.BITMAPS]) for row in part_rows(db)]


@pytest.fixture(params=["inverted", (8, 8), (4, 16), (1, 8)], ids=str)
def open_indexed(request, open_db, monkeypatch):
    """Opens a database with format 2's index, or with groups of some shape."""
    if request.param == "inverted":
        monkeypatch.setattr(writer, "NEWEST", versions.FORMATS[2])
    else:
        use_groups_of(monkeypatch, *request.param)
    return open_db


both_indexes = pytest.mark.parametrize("open_indexed", ["inverted", (8, 8)], ids=str, indirect=True)


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
@pytest.mark.parametrize(
    ("call_metric", "weights"), [(None, (1, 1)), ("containment", (1, 0)), ("tversky:0,1", (0, 1))]
)
@pytest.mark.slow
@both_indexes
def test_many_vectors_of_graphs_of_all_sizes(open_indexed, monkeypatch, metric, call_metric, weights):
    rng = random.Random(0)

    def draw():
        return bag(int(rng.paretovariate(0.4)) for _ in range(rng.randint(0, 40)))

    db, stored = open_indexed(features="wl:0", metric=metric), keyed([draw() for _ in range(6000)])
    db.add_many(stored)
    (header,) = headers(db)
    assert header.bitmaps > 16 and header.list_items > 1000
    queries = [bag([1, *draw().labels]) for _ in range(5)]
    assert_equal_to_counting(db, stored, queries, monkeypatch, 12, call_metric, weights)


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
def test_a_query_with_over_1024_common_features(open_indexed, small_segments, monkeypatch, metric):
    rng = random.Random(0)
    stored = keyed([bag(rng.choices(range(1500), k=rng.randint(1500, 6000))) for _ in range(40)])
    db = open_indexed(features="wl:0", metric=metric)
    db.add_many(stored)
    assert headers(db)[0].bitmaps >= 512
    assert_equal_to_counting(db, stored, [bag(range(1500)), stored[0][1]], monkeypatch)


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
@pytest.mark.slow
@both_indexes
def test_overlaps_around_65535(open_indexed, small_segments, monkeypatch, metric):
    db = open_indexed(features="wl:0", metric=metric)
    # Among so many labels, two may get one feature id.
    first = next(
        n for n in range(0, 10**7, 10**5) if len(db.fingerprint(bag(range(n, n + 70_000))).ids) == 70_000
    )

    def of_size(size):
        return bag(range(first, first + size) if metric == "tanimoto" else [0] * size)

    sizes = [65_534, 65_535, 65_535, 65_536, 70_000, *range(20)]
    stored = keyed(map(of_size, sizes))
    db.add_many(stored)
    assert sum(header.graphs - header.indexed for header in headers(db)) == 2
    assert_equal_to_counting(db, stored, map(of_size, (65_535, 68_000, 5)), monkeypatch)
    del db["g4"], stored[4]
    assert_equal_to_counting(db, stored, [of_size(70_000)], monkeypatch)


@both_indexes
def test_a_part_whose_graphs_are_all_too_large(open_indexed, monkeypatch):
    monkeypatch.setattr(layout, "TAIL_ROWS", 2)
    db, stored = open_indexed(features="wl:0"), keyed([bag([0] * 66_000), bag([0, 1] * 33_000)])
    db.add_many(stored)
    assert [header.indexed for header in headers(db)] == [0]
    assert_equal_to_counting(db, stored, [bag([0, 1, 1])], monkeypatch)


def test_a_part_of_graphs_with_no_features(open_indexed, small_segments, monkeypatch):
    db, stored = open_indexed(features="wl:0"), keyed([bag([])] * 20)
    db.add_many(stored)
    assert headers(db)[0].bitmaps == 0
    assert_equal_to_counting(db, stored, [bag([])], monkeypatch)


@pytest.mark.parametrize("open_indexed", ["inverted", (1, 8)], ids=str, indirect=True)
def test_a_segment_with_more_graphs_than_a_part_can_number(open_indexed, monkeypatch):
    bags = [bag([n % 7, 10 + n % 997]) for n in range(7 * 997)]
    db, stored = open_indexed(features="wl:0"), keyed(bags * 10)
    db.add_many(stored)
    assert [header.graphs for header in headers(db)] == [65_536, 69_790 - 65_536]
    assert_equal_to_counting(db, stored, [bags[-1]], monkeypatch)


def test_a_merge_keeps_the_parts_that_are_full(db, small_segments, monkeypatch):
    monkeypatch.setattr(layout, "PART_GRAPHS", 100)
    graphs, seen = families(200), []
    for start, stop in [(0, 80), (80, 120), (120, 160), (160, 200)]:
        db.add_many(keyed(graphs[start:stop], f"{start}-"))
        seen.append(db._store.read(lambda snapshot: list(snapshot.layout.parts)))
    assert all(parts[0] == seen[0][0] for parts in seen)
    assert [header.graphs for header in headers(db)] == [80, 80, 40]


def test_parts_are_cut_by_graphs_and_by_elements():
    half, heavy = BlockLoad(30_000, 0), BlockLoad(1, 1 << 25)
    blocks = dict(zip([1, 2, 4, 5, 6, 7], [half, half, half, heavy, half, half]))
    assert cut_into_parts(blocks, []) == [Part(1, 2), Part(4, 4), Part(5, 5), Part(6, 7)]
    assert cut_into_parts(blocks, [Part(2, 4, 9), Part(6, 6, 10)]) == [
        Part(1, 1),
        Part(2, 4, 9),
        Part(5, 5),
        Part(6, 7),
    ]


def test_the_planner_ends_near_queries_in_the_buckets_and_far_ones_in_the_index(db):
    graphs = families(30_000)
    db.add_many(keyed(graphs))
    far = chain(random.Random(0).choices("ABCDEFGH", k=20))
    assert Counter(hits.stats.method for hits in db.search_many(graphs[:50], 3))["buckets"] > 35
    assert db.search(far).stats.method == db.search(graphs[0], exact=True).stats.method == "index"
    assert db.search(far) == db.search(far, exact=True)
    assert db.search(far, where="key in (g1, g2)").stats.method == "exact"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "cosine"}, "no metric 'cosine'; use 'dice', 'containment'"),
        ({"metric": "minmax"}, r"rebuild\(metric='minmax'\)"),
        ({"metric": 3}, "must be text"),
        *(
            ({"metric": f"tversky{rest}"}, "two weights")
            for rest in ("", ":1", ":0,0", ":-1,2", ":nan,1", ":1,inf")
        ),
        ({"offset": -1}, "offset must be at least 0"),
        ({"offset": 1.5}, "offset must be a whole number"),
    ],
    ids=str,
)
def test_bad_options(db, options, message):
    for _ in ("empty", "with a graph"):
        with pytest.raises(graphdb.InvalidInputError, match=message):
            db.search(chain("ab"), **options)
        db.add("a", chain("ab"), replace=True)


def test_other_metrics_are_estimated_without_features(open_db):
    db, graphs = open_db(features="paths", keep_features=False, num_hashes=1024), families(200)
    db.add_many(keyed(graphs))
    part = Graph(graphs[0].labels[:15], [edge for edge in graphs[0].edges if max(edge[:2]) < 15])
    for metric in ("dice", "containment", "tversky:0.9,0.1"):
        for hit in db.search(part, 5, metric=metric):
            assert hit.estimated and hit.score == pytest.approx(
                db.similarity(part, db[hit.key], metric=metric), abs=0.07
            )
    assert db.search(part, 4, offset=3) == db.search(part, 7, exact=True)[3:]


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
@pytest.mark.parametrize("open_indexed", ["inverted"], indirect=True)
def test_a_part_built_by_sorting_is_the_one_built_by_hashing(open_indexed, monkeypatch, metric):
    rng, sorted_parts, by_sorting = random.Random(0), [], building.postings_by_sorting
    stored = keyed([bag(int(rng.paretovariate(0.1)) for _ in range(rng.randint(0, 60))) for _ in range(2000)])
    db = open_indexed(features="wl:0", metric=metric)
    with monkeypatch.context() as patch:
        patch.setattr(building, "_LEAST_TO_SORT", 1000)
        patch.setattr(building, "_SAMPLED_ONE_IN", 2)
        patch.setattr(building, "postings_by_sorting", lambda *a: sorted_parts.append(1) or by_sorting(*a))
        db.add_many(stored)
    assert sorted_parts and headers(db)[0].bitmaps and headers(db)[0].list_items
    db.check()  # which builds the part again, by hashing, and compares the bytes
    assert_equal_to_counting(db, stored, [bag([1, *stored[5][1].labels])], monkeypatch)


@pytest.mark.parametrize(("call_metric", "weights"), [(None, (1, 1)), ("containment", (1, 0))])
@both_indexes
def test_ties_go_to_the_earliest_graph_wherever_the_index_holds_it(
    open_indexed, monkeypatch, call_metric, weights
):
    """Neither index goes through its graphs in insertion order."""
    monkeypatch.setattr(layout, "PART_GRAPHS", 8200)
    rng, db = random.Random(0), open_indexed(features="wl:0", metric="tanimoto")
    stored = keyed([bag(rng.sample(range(12), rng.randint(1, 11))) for _ in range(9000)])
    db.add_many(stored)
    db.add_many(stored[:2400:2], replace=True)
    assert len(headers(db)) > 1 and headers(db)[0].indexed > 8 * 512
    options = steer(monkeypatch, "index")
    # With a label that no graph has, no graph comes first for being the query's twin.
    for labels in ([0, 1, "new"], [2, 3, 4, 5, 6, 7, "new"], [8, "new"], [3, 4]):
        scores = [
            reference.score(Counter(labels), Counter(own.labels), "tanimoto", weights) for _, own in stored
        ]
        is_twin = [sorted(map(str, own.labels)) == sorted(map(str, labels)) for _, own in stored]
        best = sorted(range(len(stored)), key=lambda number: (-scores[number], not is_twin[number]))
        for k in (1, 30, 300):
            hits = db.search(bag(labels), k, metric=call_metric, **options)
            assert [hit.key for hit in hits] == [stored[number][0] for number in best[:k]]
            assert hits.stats.method == "index"


def test_exact_scores_of_indexed_graphs_beside_a_folded_tail(open_db, monkeypatch):
    """Only the tail has folded features, so the scoring must tell the two kinds of block apart."""
    rng = random.Random(0)
    stored = list(keyed([bag(rng.choices(range(40), k=12)) for _ in range(2200)]))
    db = open_db(features="wl:0", metric="minmax")
    db.add_many(stored[:1100])
    monkeypatch.setattr(layout, "TAIL_ROWS", 10_000)
    db.add_many(stored[1100:])
    steer(monkeypatch, "exact")
    folded, fold = [], Block.folded
    monkeypatch.setattr(Block, "folded", lambda block, words: folded.append(block.size) or fold(block, words))
    for _, query in stored[::550]:
        scores = [
            reference.score(Counter(query.labels), Counter(own.labels), "minmax", (1, 1)) for _, own in stored
        ]
        hits = db.search(query, 20, exact=True)
        assert hits.stats.method == "exact"
        assert [hit.score for hit in hits] == pytest.approx(sorted(scores, reverse=True)[:20])
    assert sum(folded) == 1100


def random_trees(count, size, rng):
    return [
        Graph(rng.choices(range(12), k=size), [(v, rng.randrange(v)) for v in range(1, size)])
        for _ in range(count)
    ]


def test_groups_are_large_among_near_relatives_and_single_among_strangers(open_db):
    """A group of strangers rules nothing out, so a search would have to score most of the graphs."""
    relatives, strangers = open_db(features="paths"), open_db(features="paths:5")
    relatives.add_many(keyed(graphs := families(6000, members=60)))
    strangers.add_many(keyed(random_trees(3000, 100, rng := random.Random(0))))
    assert [row[tables.GROUP_ROWS] for db in (relatives, strangers) for row in part_rows(db)] == [8, 1]
    for db, query in ((relatives, graphs[0]), (strangers, random_trees(1, 100, rng)[0])):
        stats = db.search(query, exact=True).stats
        assert stats.method == "index" and stats.graphs_scored < 100


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
def test_elements_that_share_a_cell_only_loosen_the_bounds(open_db, small_segments, monkeypatch, metric):
    monkeypatch.setattr(cells, "_LEAST_ELEMENTS_A_CELL", 10**6)
    monkeypatch.setattr(cells, "_MOST_ELEMENTS_A_CELL", 300)
    rng, db = random.Random(0), open_db(features="wl:0", metric=metric)
    db.add_many(stored := keyed([bag(rng.choices(range(60), k=rng.randint(0, 30))) for _ in range(300)]))
    assert part_rows(db)[0][tables.CELLS] < 20
    assert_equal_to_counting(db, stored, [graph for _, graph in stored[:30] if graph.labels], monkeypatch)
    assert [match.key for match in db.containing(bag([1, 2]))] == [
        key for key, graph in stored if {1, 2} <= set(graph.labels)
    ]


def test_many_queries_go_through_many_parts_as_single_ones_do(open_indexed, small_segments, monkeypatch):
    monkeypatch.setattr(layout, "PART_GRAPHS", 20)
    db, graphs = open_indexed(features="paths:4"), families(440)
    for start in range(0, 400, 20):
        db.add_many(keyed(graphs[start : start + 20], f"{start}-"))
    db.add("in the tail", graphs[400])
    assert len(headers(db)) == 20
    expected = db.search_many(graphs[400:], **steer(monkeypatch, "exact"))
    options = steer(monkeypatch, "index")
    together = db.search_many(graphs[400:], **options)
    assert together == expected == [db.search(graph, **options) for graph in graphs[400:]]
    assert {hits.stats.method for hits in together} == {"index"}
