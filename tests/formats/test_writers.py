import datetime
import decimal
import gzip
import json
import random
import re
import uuid
import warnings
import zipfile
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from samples import ASPIRIN, chain, wild

import graphdb
from graphdb import Graph, Record
from graphdb.formats.node_link.conversion import from_node_link, to_node_link
from graphdb.formats.write import write
from graphdb.graphs.labels import label_text
from graphdb.storage.encoding.values import pack

TEXTS = [
    "",
    " a  b ",
    "007",
    "1",
    "é",
    "e\u0301",
    "\ud800",
    "\ud83d\ude00",
    "😀",
    "a\nb\r\n",
    "\0\x1a",
    "\u2028",
]
TEXTS += [
    "\ufeff",
    '<&">',
    "$tuple",
    "$attrs",
    "id",
    "label",
    "source",
    "target",
    "key",
    "directed",
    "undirected",
]
LABELS = [*TEXTS, None, 0, 1, 1.0, -0.0, True, 2**70, float("inf"), b"\xff", ("a", (1, None)), ()]
NAMES = [*TEXTS, 5, -1, 2.5, 2**70, b"b", ("x", 2), ("x", (2, 3)), frozenset([1]), datetime.date(2020, 1, 2)]
SCALARS = [
    *LABELS,
    float("nan"),
    -(10**5000),
    1 + 2j,
    decimal.Decimal("1.50"),
    uuid.UUID(int=7),
    datetime.datetime(2020, 1, 2, 3, 4, tzinfo=datetime.UTC),
    datetime.time(3, 4, 5, 6),
    datetime.timedelta(-1, 2, 3),
    np.float64(0.1),
    np.float32("nan"),
    np.int8(-3),
    np.bool_(True),
    np.datetime64("2020-01-02"),
    np.arange(6, dtype=">u2").reshape(2, 3),
    np.array(["a", "bc"]),
    np.empty((0, 2)),
]


def value(rng, depth=2):
    kind = rng.choice([None] * 5 + [list, tuple, dict, set, frozenset]) if depth else None
    if kind in (set, frozenset):
        return kind(rng.sample(NAMES, rng.randint(0, 2)))
    if kind is dict:
        return attributes(rng, NAMES, depth - 1)
    return kind(value(rng, depth - 1) for _ in range(rng.randint(0, 2))) if kind else rng.choice(SCALARS)


def attributes(rng, names, depth=2):
    return {name: value(rng, depth) for name in rng.sample(names, rng.randint(0, 3))}


def strange_record(rng, number):
    shape = wild(rng)
    n, m = shape.num_nodes, shape.num_edges
    graph = Graph(
        rng.choices(LABELS, k=n),
        [(u, v, rng.choice(LABELS)) for u, v, _ in shape.edges],
        directed=shape.directed,
        names=rng.choice([None, rng.sample(TEXTS, n), rng.sample(NAMES, n), [("v", i) for i in range(n)]]),
        node_attrs=rng.choice([None, [attributes(rng, NAMES) for _ in range(n)]]),
        edge_attrs=rng.choice([None, [attributes(rng, NAMES) for _ in range(m)]]),
        attrs=attributes(rng, NAMES),
    )
    keys = rng.choice([None, list(range(m)), rng.sample(NAMES, m)])
    graph._extras = graph._extras._replace(edge_keys=keys)
    return Record(str(number) + rng.choice(["", "|" + rng.choice(TEXTS)]), graph, attributes(rng, TEXTS))


def with_types(thing):
    """Equal only if the values and all their types are."""
    if isinstance(thing, Record):
        graph = thing.graph
        return with_types([thing.key, thing.meta, graph.directed, graph.labels, graph.edges, *graph._extras])
    if isinstance(thing, dict):
        return {(type(name), name): with_types(part) for name, part in thing.items()}
    if isinstance(thing, list | tuple):
        return type(thing), [with_types(part) for part in thing]
    return type(thing), thing if isinstance(thing, set | frozenset) else pack(thing)


def structure(graph):
    edges = [(u, v, label_text(label)) for u, v, label in graph.edges]
    ends = [edge if graph.directed else (*sorted(edge[:2]), edge[2]) for edge in edges]
    return graph.directed, [label_text(label) for label in graph.labels], sorted(ends, key=repr)


def written(path, records, format=None):
    """The warning, or ""."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert write(path, iter(records), format) == len(records)
    assert len(caught) <= 1
    return "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(4))
def test_json_lines_lose_nothing(tmp_path, seed):
    rng = random.Random(seed)
    records = [strange_record(rng, number) for number in range(100)]
    path = tmp_path / ("g.jsonl.gz" if seed % 2 else "g.jsonl")
    assert written(path, records) == ""
    assert list(map(with_types, graphdb.read(path))) == list(map(with_types, records))
    data = gzip.decompress(path.read_bytes()) if seed % 2 else path.read_bytes()
    for line, record in zip(data.decode().splitlines(), records, strict=True):
        g = nx.node_link_graph(json.loads(line, parse_constant=pytest.fail), edges="edges")
        assert (len(g), g.number_of_edges()) == (record.graph.num_nodes, record.graph.num_edges)
        assert g.is_directed() == record.graph.directed


def test_a_database_comes_back_from_json_lines(tmp_path, open_db):
    first, second = open_db(features="wl"), open_db(features="wl")
    rng = random.Random(9)
    first.add_many((str(i), wild(rng), {"n": (i, {i})}) for i in range(20))
    first.append_edges([("streamed", 0, 1)])
    write(tmp_path / "g.jsonl", (Record(key, first[key], first.meta(key)) for key in first))
    second.add_many(graphdb.read(tmp_path / "g.jsonl"))
    assert list(second) == list(first)
    for key in first:
        assert (second[key], second[key].names, second.meta(key)) == (
            first[key],
            first[key].names,
            first.meta(key),
        )


def test_ordinary_values_are_ordinary_json():
    record = Record("k", Graph("CO", [(0, 1, 2)], names=["a", "b"], edge_attrs=[{"w": 0.5}]), {"tags": ["x"]})
    data = to_node_link(record)
    assert data == {
        "key": "k",
        "meta": {"tags": ["x"]},
        "directed": False,
        "multigraph": False,
        "graph": {},
        "nodes": [{"id": "a", "label": "C"}, {"id": "b", "label": "O"}],
        "edges": [{"source": "a", "target": "b", "label": 2, "w": 0.5}],
        "graphdb": 1,
    }
    assert from_node_link(data) == record
    assert data == to_node_link(record)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "expected a node-link graph"),
        ({"nodes": 3}, "'nodes' must be a list"),
        ({"nodes": [1], "edges": [[1, 2]]}, "vertex 2, which is not declared"),
        ({"nodes": [{"id": 1, "label": {}}]}, "label"),
        ({"nodes": [], "graphdb": 2}, "upgrade"),
        ({"nodes": [], "graphdb": 1, "meta": {"a": {"$ndarray": ["O", [1], 2]}}}, r"not a valid \$ndarray"),
    ],
)
def test_bad_node_link_data(data, message):
    with pytest.raises(graphdb.GraphDBError, match=message):
        from_node_link(data)


def test_graphml_keeps_plain_values_and_networkx_reads_it(tmp_path):
    graph = Graph(
        ["C", 7, None],
        [(0, 1, ' <a> & "b"\r\n'), (0, 1, 1.5), (2, 2)],
        directed=True,
        names=["x y", "é", "3"],
        node_attrs=[{"label": "other", "on": True}, {"on": "no"}, {}],
        attrs={"name": "n"},
    )
    records = [
        Record("1", graph, {"class": "0", "mw": 1e-9, "name": ""}),
        Record("2", Graph.from_smiles(ASPIRIN)),
    ]
    assert written(tmp_path / "g.graphml", records) == ""
    assert list(map(with_types, graphdb.read(tmp_path / "g.graphml"))) == list(map(with_types, records))
    theirs = nx.read_graphml(tmp_path / "g.graphml")
    assert (theirs.graph["mw"], theirs.nodes["é"]) == (1e-9, {"label": 7, "on": "no"})
    assert list(theirs.edges(data="label")) == [
        ("x_x0020_y", "é", ' <a> & "b"\r\n'),
        ("x_x0020_y", "é", 1.5),
        ("3", "3", None),
    ]


@pytest.mark.parametrize("name", ["g.graphml", "g.gspan.gz", "g.zip"])
def test_no_structure_changes_in_silence(tmp_path, name):
    rng = random.Random(0)
    changes = ("direct", "parallel edges", "control characters", "%hex")
    faithful = 0
    for _ in range(60):
        records = [Record(f"g{i}", wild(rng, 4)) for i in range(rng.randint(1, 2))]
        if rng.random() < 0.5:
            records[0] = Record(
                "odd", chain(rng.choices(LABELS, k=3), rng.choice(LABELS), names=rng.sample(NAMES, 3))
            )
        warning = written(tmp_path / name, records)
        with warnings.catch_warnings(action="ignore"):
            back = list(graphdb.read(tmp_path / name))
        assert [r.graph.num_nodes for r in back] == [r.graph.num_nodes for r in records]
        if not any(change in warning for change in changes):
            faithful += 1
            assert [structure(r.graph) for r in back] == [structure(r.graph) for r in records]
    assert faithful > 15


def test_gspan(tmp_path):
    records = [Record("a", chain(["C", "N"], 1), {"class": "x", "mw": 1}), Record("b", Graph(["p q", "\n"]))]
    warning = written(tmp_path / "g.gspan", records)
    assert (
        tmp_path / "g.gspan"
    ).read_text() == "t # 0 x\nv 0 C\nv 1 N\ne 0 1 1\nt # 1\nv 0 p q\nv 1 %0a\nt # -1\n"
    for loss in ("keys (2 graphs)", "metadata other than the class (1 graph)", "labels with spaces", "%hex"):
        assert loss in warning


def test_tu_with_numbers_is_plain_tu(tmp_path):
    attrs = [{"attributes": [0.5, 1.0]}] * 2
    records = [
        Record("a", chain([5, -3], 7, node_attrs=attrs), {"class": "-1"}),
        Record("b", Graph([]), {"class": "1"}),
    ]
    for _ in range(2):
        assert written(tmp_path / "S", records, "tu") == ""
    assert {path.name[2:-4]: path.read_text() for path in (tmp_path / "S").iterdir()} == {
        "A": "1, 2\n2, 1\n",
        "graph_indicator": "1\n1\n",
        "graph_keys": '"a"\n"b"\n',
        "graph_labels": "-1\n1\n",
        "node_labels": "5\n-3\n",
        "edge_labels": "7\n7\n",
        "node_attributes": "0.5, 1.0\n0.5, 1.0\n",
    }
    assert list(graphdb.read(tmp_path / "S")) == records


def test_tu_with_text_has_codes_and_a_legend(tmp_path):
    records = [Record("a", chain(["C", None, "C"]), {"class": "active"}), Record("b", Graph([]))]
    assert "became numbers" in written(tmp_path / "S.zip", records)
    assert zipfile.ZipFile(tmp_path / "S.zip").read("S/S_node_labels.txt") == b"0\n1\n0\n"
    assert list(graphdb.read(tmp_path / "S.zip")) == records


@pytest.mark.parametrize(
    ("name", "format"),
    [("g.jsonl", None), ("g.graphml.gz", None), ("g.gspan", None), ("g.zip", None), ("g", "tu")],
)
def test_whole_or_nothing(tmp_path, name, format):
    def failing():
        yield Record("new", Graph(["C"]))
        raise KeyboardInterrupt

    written(tmp_path / name, [], format)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, failing(), format)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert list(graphdb.read(tmp_path / name)) == []


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("g.doc", None, "cannot tell the format"),
        ("g.jsonl", "dot", "unknown format 'dot'"),
        ("none/g.jsonl", None, "no folder"),
        ("mine", "tu", "no TU data set to replace"),
        ("mine", "jsonl", "is a folder"),
    ],
)
def test_a_wrong_destination_fails_before_any_record(tmp_path, name, format, message):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").touch()
    with pytest.raises(graphdb.GraphDBError, match=message):
        write(tmp_path / name, map(pytest.fail, ["a record was taken"]), format)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["mine", "notes.txt"]


@pytest.mark.parametrize(
    "text", ["a b", "a_x0020_b", "<&>", "tab\t", "x²", "\U0001f600", "\U0010ffff", "é中"]
)
def test_graphml_ids_are_name_tokens_and_the_names_come_back(db, tmp_path, text):
    key, names = text, [text, "", "plain"]
    db.add(key, Graph("abc", [(0, 1), (1, 2)], names=names))
    db.export(path := tmp_path / "out.graphml")
    elements = ElementTree.parse(path).iter()
    tokens = [value for one in elements for name, value in one.items() if name in ("id", "source", "target")]
    assert all(re.fullmatch(r"[A-Za-z0-9._:é中-]+", token) for token in tokens)
    (record,) = graphdb.read(path)
    assert (record.key, record.graph, record.meta) == (key, db[key], {})
