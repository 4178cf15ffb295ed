"""Runs when GRAPHDB_DATA names the folder of public data sets; docs/development.md lists them."""

import json
import random
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
from samples import recall_of
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.svm import SVC

import graphdb

pytestmark = pytest.mark.slow

SETS = {
    "tu/MUTAG.zip": (188, "paths"),
    "tu/PTC_MR.zip": (344, "paths"),
    "tu/PTC_FM.zip": (349, "paths"),
    "tu/NCI1.zip": (4110, "paths"),
    "tu/NCI109.zip": (4127, "paths"),
    "tu/DD.zip": (1178, "wl"),
    "tu/PROTEINS.zip": (1113, "wl"),
    "tu/IMDB-BINARY.zip": (1000, "wl"),
    "tu/REDDIT-BINARY.zip": (2000, "wl"),
    "gspan/Chemical_340": (340, "paths"),
    "gspan/Compound_422": (422, "paths"),
    "molecules/HIV.csv.gz": (41_127, "paths"),
    "molecules/PTC_pn_FM.smi": (348, "paths"),
    "streams/DBLP_v1.nel.gz": (19_456, "wl"),
    "formats/ChEMBL_11265_actives.smi": (100, "paths"),
    "formats/zinc.leads.500.q.smi": (500, "paths"),
}


@pytest.mark.parametrize("name", SETS)
def test_gdb_load_needs_no_options(data, tmp_path, name):
    command = [sys.executable, "-m", "graphdb", "load", tmp_path / "db", data / name, "--json"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (summary["graphs"], summary["features"].split(":")[0]) == SETS[name]


def test_repeated_tu_edges_merge(data):
    edges = [record.graph.num_edges for record in graphdb.read(data / "tu/IMDB-BINARY.zip")]
    assert round(np.mean(edges), 2) == 96.53


def test_a_few_large_graphs_are_searched_through_the_index(data, open_db):
    """A scan would score half of them, and under this seed the buckets miss a fifth of the neighbours."""
    records = list(graphdb.read(data / "tu/DD.zip"))
    random.Random(0).shuffle(records)
    db, queries = open_db(features="wl:3"), records[:100]
    db.add_many(records[150:])
    found = db.search_many(queries, recall=0.9)
    assert sum(hits.stats.method == "index" for hits in found) > 90
    assert recall_of(found, db.search_many(queries, exact=True)) > 0.99


@pytest.mark.parametrize("metric", ["tanimoto", "minmax"])
def test_recall_on_molecules(data, open_db, metric):
    db = open_db(metric=metric)
    db.add_many(islice(graphdb.read(data / "molecules/moses_1m.smi.gz"), 20_000))
    queries = list(islice(graphdb.read(data / "molecules/moses_queries.smi.gz"), 300))
    truth = db.search_many(queries, exact=True)
    for recall in (0.9, 0.95, 0.99):
        assert recall_of(db.search_many(queries, recall=recall), truth) >= recall


@pytest.mark.parametrize(("num_hashes", "floor"), [(16, 0.8), (128, 0.97)])
def test_estimates_correlate_on_nci1(data, open_db, num_hashes, floor):
    db = open_db(num_hashes=num_hashes)
    db.add_many(graphdb.read(data / "tu/NCI1.zip"))
    pairs = np.triu_indices(len(db), 1)
    assert np.corrcoef(db.kernel_matrix()[pairs], db.kernel_matrix(exact=False)[pairs])[0, 1] >= floor


def test_svm_on_nci1(data, open_db):
    db = open_db(features="wl:5")
    db.add_many(graphdb.read(data / "tu/NCI1.zip"))
    classes = [db.meta(key)["class"] for key in db]
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    assert (
        cross_val_score(SVC(kernel="precomputed", C=10), db.kernel_matrix(), classes, cv=folds).mean() >= 0.85
    )


def test_dblp_rules(data, open_db):
    records = list(graphdb.read(data / "streams/DBLP_v1.nel.gz"))
    split = len(records) * 9 // 10
    rows = [
        (key, labels[u], labels[v], meta["class"])
        for key, graph, meta in records[:split]
        for labels in [graph.labels]
        for u, v, _ in graph.edges
    ]
    db = open_db()
    db.append_edges(random.Random(0).sample(rows, len(rows)))
    assert (
        np.mean([db.synopsis.classify(record).label == record.meta["class"] for record in records[split:]])
        >= 0.75
    )


def test_streamspot(data, open_db):
    columns = {"graph": 8, "source": 1, "source_label": 3, "target": 4, "target_label": 6, "edge_label": 7}
    db = open_db(stream=graphdb.StreamSettings(directed=True))
    assert (
        db.append_edges(graphdb.read_edges(data / "streams/infoleak_small_units.CDM12.ss", columns=columns))
        == 1073
    )
    assert (len(db), sum(graph.num_edges for graph in db.values())) == (10, 591)
    assert [hits[0].score for hits in db.search_many(db.values())] == [1] * 10
