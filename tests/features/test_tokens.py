"""Tokens on vertices, against a plain reference; and the tokens that the readers of code give."""

import random

import numpy as np
import pytest
import reference
from samples import keyed, wild

import graphdb
from graphdb import Graph


def with_tokens(graph, rng):
    attrs = [{"ops": rng.choices(["add", "A", 1, "load x"], k=rng.randint(1, 4))} for _ in graph.labels]
    return Graph(graph.labels, graph.edges, directed=graph.directed, node_attrs=attrs)


def reordered(graph, rng):
    order = rng.sample(range(graph.num_nodes), graph.num_nodes)
    attrs = [{"ops": rng.sample(own := graph.node_attrs[u]["ops"], len(own))} for u in order]
    edges = [(order.index(u), order.index(v), label) for u, v, label in reversed(graph.edges)]
    return Graph([graph.labels[u] for u in order], edges, directed=graph.directed, node_attrs=attrs)


@pytest.fixture
def graphs():
    rng = random.Random(0)
    return [with_tokens(graph, rng) for graph in (wild(rng) for _ in range(40)) if graph.num_nodes]


@pytest.mark.parametrize("metric", ["minmax", "tanimoto"])
@pytest.mark.parametrize(("rounds", "edge_labels"), [(0, True), (1, False), (3, True)])
def test_scores_are_those_of_the_reference(open_db, graphs, metric, rounds, edge_labels):
    db = open_db(features=f"wl:{rounds},edge_labels={edge_labels},tokens=ops", metric=metric)
    db.add_many(keyed(graphs))
    features = [reference.wl_with_tokens(graph, "ops", rounds, edge_labels) for graph in graphs]
    assert np.allclose(
        db.kernel_matrix(), [[reference.score(a, b, metric) for b in features] for a in features]
    )


def test_the_order_of_vertices_and_tokens_plays_no_part(open_db, graphs):
    db, rng = open_db(features="wl:2,tokens=ops"), random.Random(1)
    db.add_many(keyed(graphs))
    for key, graph in keyed(graphs):
        assert db.search(other := reordered(graph, rng), 1)[0].score == 1 and key in db.find(other)


def block(tokens):
    return Graph(["block", "end"], [(0, 1)], directed=True, node_attrs=[{"ops": tokens}, {}])


def test_text_is_split_and_other_tokens_make_another_graph(open_db):
    db = open_db(features="wl,tokens=ops")
    db.add("text", block("load add"))
    for tokens in (["add", "load"], {"add", "load"}, np.array(["add", "load"])):
        assert db.similarity(db["text"], block(tokens)) == 1
    assert db.find(block("add load")) == ["text"] and db.find(block("add")) == []
    with pytest.raises(graphdb.InvalidInputError, match="give a list"):
        db.add("mapping", block({"add": 2}))


def test_an_explanation_names_the_tokens(open_db, graphs):
    db = open_db(features="wl:1,tokens=ops")
    found = db.explain(block("load add"), block("load mul"))
    assert {"load [token]", "*<-load [neighbour's token]"} <= {feature.text for feature in found.shared}
    assert [feature.text for feature in found.only_a] == ["add [token]", "*<-add [neighbour's token]"]
    found = db.explain(*graphs[:2])
    counts = np.array([(f.count_a, f.count_b) for f in found.shared + found.only_a + found.only_b])
    assert found.score == pytest.approx(counts.min(axis=1).sum() / counts.max(axis=1).sum())


def test_ignored_tokens_get_a_notice_whose_remedy_works(open_db):
    db = open_db(features="wl:1")
    with pytest.warns(graphdb.GraphDBWarning, match="features='wl:1,tokens=ops'"):
        db.add_many(keyed([block(["load"]), block(["mul"])]))
    db.rebuild(features="wl:1,tokens=ops")
    assert [hit.score < 1 for hit in db.search(block(["load"]))] == [False, True]
    with pytest.warns(graphdb.GraphDBWarning, match="'ops' on no vertex"):
        db.search(Graph(["block"]))


def gcc_function(number, name, variable):
    statements = [
        f"# {variable}_5 = PHI <0(2), {variable}_6(3)>",
        f"# DEBUG {variable} => {variable}_5",
        f"_{number} = node_2(D)->next;",
        f"{variable}_6 = _{number} | 8;",
        f'{name}_log ("a; b | {name}", _{number});',
        f"node_2(D)->count = {variable}_6;",
        f"if ({variable}_6 <= 99)\n  goto <bb 3>; [89.00%]\nelse\n  goto <bb 4>; [11.00%]",
    ]
    escaped = ("".join("\\" * (c in ' <>|"') + c for c in own).replace("\n", "\\l\\\n") for own in statements)
    record, block = "\\l\\\n|".join(escaped), f"fn_{number}_basic_block_"
    return f"""subgraph "cluster_{name}" {{ label="{name} ()";
        subgraph cluster_{number}_1 {{
            {block}2 [label="{{{"COUNT:7" * number}\\<bb\\ 2\\>:\\l\\\n|{record}\\l}}"]; }}
        {block}0 [label="ENTRY"]; {block}1 [label="EXIT"];
        {block}0:s -> {block}2:n [weight=100,label="[{number}%]"]; {block}2:s -> {block}1:n [weight=10];
        {block}0:s -> {block}1:n [style="invis"]; }}"""


def test_a_dump_of_gcc_gives_a_graph_for_each_function(read, open_db):
    functions = gcc_function(0, "first", "i") + gcc_function(1, "second", "j")
    first, second = read("a.c.015t.cfg.dot", f'digraph "a.c.015t.cfg" {{ overlap=false; {functions} }}')
    assert [(one.key, one.graph.num_nodes, one.graph.num_edges) for one in (first, second)] == [
        ("first", 3, 2),
        ("second", 3, 2),
    ]
    assert first.graph.labels == ["phi load | call store if", "ENTRY", "EXIT"]
    assert {"load next", "| 8", "store count", "if <=", "if 99"} < set(first.graph.node_attrs[0]["tokens"])
    assert open_db(features="wl,tokens=tokens").similarity(first, second) == 1


def test_the_tokens_of_llvm_and_joern_have_no_names(read):
    lines = "%3 = icmp ult i64 %1, 7", "call void @f2(i32 -1), !dbg !5", "store i8 0, ptr %0, align 4"
    code = "{%2:" + "".join(f"\\l  {line}" for line in lines) + "\\l}"
    (llvm,) = read("f.dot", f"""digraph "CFG for 'f' function" {{ a [label="{code}"] }}""")
    assert llvm.graph.node_attrs[0]["tokens"] == [
        *("icmp", "icmp ult", "icmp 7", "call", "call -1", "store", "store 0")
    ]
    labels = "(METHOD,f)<SUB>1</SUB>", "(,p(x))<SUB>2</SUB>", "(g,g(x1, 3))<SUB>4</SUB>"
    (joern,) = read(
        "j.dot", "digraph f {" + "".join(f"{n} [label=<{own}>]" for n, own in enumerate(labels)) + "}"
    )
    assert joern.graph.labels == ["METHOD", "CALL", "g"]
    assert [own["tokens"] for own in joern.graph.node_attrs] == [["METHOD"], ["CALL"], ["CALL", "CALL 3"]]
