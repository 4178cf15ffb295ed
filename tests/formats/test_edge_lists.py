"""Edge lists and edge tables, read whole."""

import networkx as nx
import pytest
from reading import named_edges, warns

import graphdb
from graphdb import Graph

LIST = "source,target,weight\nann,bo b,1.5\nbo b,é,2\nann,é,0.25\n"
GRAPH = Graph(
    [None] * 3,
    [(0, 1), (1, 2), (0, 2)],
    names=["ann", "bo b", "é"],
    edge_attrs=[{"weight": w} for w in (1.5, 2, 0.25)],
)
TABLE = (
    "graph,source,target,class,src_type,dst_type,edge_type\ng,1,2,x,C,N,s\n007,1,2,0,O,O,d\ng,2,3,x,N,C,s\n"
)


@pytest.mark.parametrize(
    "contents",
    [
        LIST,
        LIST.encode("utf-16"),
        LIST.replace("\n", "\r\n,,\r\n"),
        LIST.replace("source,target,weight", " From , To ,Weight"),
        LIST.replace("source,target", "protein1,protein2"),
        LIST.replace("bo b", '"bo b" ').replace("1.5", "1.50"),
        *(LIST.replace(",", mark).replace(".", ",") for mark in ";\t"),
        LIST.replace("bo b", '"bo b"').replace(",", " "),
        "# " + LIST,
        "Friends, from source to target\n\n" + LIST,
        *(
            title + LIST.partition("\n")[2]
            for title in ("", "Friends\n", "Friends,,\n", "% edges from a to b\n")
        ),
    ],
    ids=range(15),
)
def test_lists_as_people_save_them(read, contents):
    assert read("e.csv", contents) == read("e.txt", contents) == [graphdb.Record("e:1", GRAPH)]


@pytest.mark.parametrize(
    ("contents", "edges"),
    [
        ("1 2\n2\t3 # a comment\n1 2\n", [(1, 2), (2, 3), (1, 2)]),
        ("1 007\n1 7\n", [("1", "007"), ("1", "7")]),
        ("1 2.0\n2 1.000000e+01\n", [(1, 2), (2, 10)]),
        ("a é\ne\u0301 b\nb a\n", [("a", "é"), ("é", "b"), ("b", "a")]),
        ("B C\nC N\nN O\n", [("B", "C"), ("C", "N"), ("N", "O")]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("a b\nb c\nstart end\nc d\n", [("a", "b"), ("b", "c"), ("start", "end"), ("c", "d")]),
        ("source target\nsource a\na target\n", [("source", "a"), ("a", "target")]),
        ("#a #b\n#b #c\n", [("#a", "#b"), ("#b", "#c")]),
        ("#my edges\n1 2\n#2 3\n2 4\n", [(1, 2), (2, 4)]),
        ("<a> <b>\n<b> <c>\n", [("<a>", "<b>"), ("<b>", "<c>")]),
        ("t s\ns v\n", [("t", "s"), ("s", "v")]),
        ("# FromNodeId ToNodeId\n5 6\n", [(5, 6)]),
        ("#,from,to\n1,a,b\n", [("a", "b")]),
        ("a b\nb c 2\nc d\n", [("a", "b"), ("b", "c"), ("c", "d")]),
    ],
)
def test_the_edges_of_plain_lists(read, contents, edges):
    assert named_edges(read("e.txt", contents)[0].graph) == edges


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
def test_what_networkx_writes(tmp_path, write):
    g = nx.karate_club_graph()
    write(g, tmp_path / "e.txt")
    assert nx.utils.edges_equal(
        next(graphdb.read(tmp_path / "e.txt")).graph.to_networkx().edges(data=True), g.edges(data=True)
    )


def test_an_edge_label_by_header_or_number(read):
    for label in ("Note", "3"):
        (record,) = read("e.tsv", "u\tv\tnote\n1\t2\ttwo words\n", edge_label=label)
        assert record.graph.edges == [(0, 1, "two words")]
    assert read("e.tsv", "1\t2\ttwo words\n", edge_label="3")[0].graph.edges == [(0, 1, "two words")]


def test_rows_that_may_be_no_edges(read):
    with warns("line 1: took '#7' for a name"):
        assert named_edges(read("e.txt", "#7 a\na b\nb c\n")[0].graph)[0] == ("#7", "a")
    with warns("took 4 and 3 for an edge"):
        read("e.txt", "4 3\n0 1\n1 2\n2 3\n")


def test_direction(read):
    assert read("e.txt", "# Directed graph: x\n1 2\n2 1\n")[0].graph.directed
    assert read("e.txt", "% asym unweighted\n1 2\n")[0].graph.directed
    assert not read("e.txt", "# Undirected graph: x\n1 2\n2 1\n")[0].graph.directed
    with warns("1 pair of vertices in both directions.*directed=True"):
        assert read("e.txt", "1 2\n2 1\n2 3\n")[0].graph.num_edges == 3
    assert read("e.txt", "1 2\n2 1\n", directed=True)[0].graph.directed


def test_gephis_id_and_label_are_the_edges_own(read):
    (record,) = read("e.csv", "Source,Target,Type,Id,Label\na,b,Directed,0,likes\nb,c,Directed,1,likes\n")
    edges = [(0, 1, "likes"), (1, 2, "likes")]
    expected = Graph([None] * 3, edges, directed=True, names="abc", edge_attrs=[{"Id": 0}, {"Id": 1}])
    assert record == graphdb.Record("e:1", expected)


def test_a_table_gives_a_record_for_each_graph(read):
    assert [tuple(record) for record in read("e.csv", TABLE)] == [
        ("g", Graph("CNC", [(0, 1, "s"), (1, 2, "s")], names=[1, 2, 3]), {"class": "x"}),
        ("007", Graph("OO", [(0, 1, "d")], names=[1, 2]), {"class": "0"}),
    ]
    counting = "graph_id,u,v,label\n0,1,2,a\n1,1,2,b\n"
    assert [(r.key, r.meta["class"], r.graph.labels) for r in read("e.csv", counting)] == [
        ("e:1", "a", [None, None]),
        ("e:2", "b", [None, None]),
    ]
    assert [record.key for record in read("e.csv", counting, key_column="graph_id")] == ["0", "1"]
    assert read("e.csv", counting + "1,2,3,c\n")[1].graph.edges == [(0, 1, "b"), (1, 2, "c")]
    with warns("took 'id' for the column that names graphs.*edgelist"):
        assert len(read("e.csv", "id,u,v\na,1,2\na,2,3\nb,1,2\n")) == 2
    assert len(read("e.csv", counting, format="edgelist")) == 1


def test_a_table_gives_the_graphs_that_streaming_it_does(read, tmp_path, open_db):
    records = read("e.csv", "session,src,dst\ns,laptop,files\nt,laptop,mail\ns,files,outside\n")
    db = open_db()
    db.append_edges(graphdb.read_edges(tmp_path / "e.csv"))
    assert [db.similarity(graph, db[key]) for key, graph, _ in records] == [1, 1]
    assert next(graphdb.read(tmp_path / "e.csv", node_label="")).graph.labels == [None] * 3


@pytest.mark.parametrize(
    ("contents", "message", "options", "edges"),
    [
        ("g,a,b\ng,b,c\nh,a,c\n", "third column", {"format": "edgetable"}, [2, 1]),
        ("a binds b\nb binds c\n", "third column", {"columns": {"source": 1, "target": 3}}, [2]),
        (
            "user,item\nann,pen\ned,ink\n",
            "not in a format",
            {"columns": {"source": "user", "target": "item"}},
            [2],
        ),
        (
            "0 1 1\n1 0 0\n0 1 0\n",
            "adjacency matrix",
            {"columns": {"source": 1, "target": 2}, "directed": True},
            [3],
        ),
        ("7,ls,p,8,f\n7,ls,p,9,f\n", "no name in common", {"columns": {"source": 1, "target": 4}}, [2]),
        (",name,city\n0,a,x\n1,b,y\n", "not in a format", {"columns": {"source": 2, "target": 3}}, [2]),
        ("Boston Austin\nNew York Boston\nAustin Dallas\n", "blanks inside", None, None),
        ("1 2 3 4\n2 3\n3 4 5\n", "adjacency list", None, None),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(read, contents, message, options, edges):
    with pytest.raises(ValueError, match=message + r".*columns=\{"):
        read("e.txt", contents)
    if options:
        assert [record.graph.num_edges for record in read("e.txt", contents, **options)] == edges


@pytest.mark.parametrize(
    ("contents", "doubt"),
    [
        ("person,friend\nann,bo\nbo,cy\n", "for an edge and not for a header"),
        ("0,1\n5,6\n6,7\n", "for an edge and not for a header"),
        ("person,friend\n1,2\n2,3\n", "took 'person' and 'friend'"),
        ("1,1,2\n1,2,3\n1,3,1\n9,1,2\n9,2,3\n", "may number several graphs"),
    ],
)
def test_a_guess_is_told(read, contents, doubt):
    with warns(doubt + r".*columns=\{"):
        assert len(read("e.csv", contents)) == 1


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("g,3,,x", "target is missing"),
        ("g,3,4,y", "class 'x'.*'y'"),
        ("g,3,4,x,S", "label 'C'.*'S'"),
        ("g,3,4,x,C,C,s,more", "8 cells"),
    ],
)
def test_bad_rows(read, row, reason):
    with pytest.raises(graphdb.BadRecordError, match=f"line 5: .*{reason}"):
        read("e.csv", TABLE + row)
    errors = []
    assert read("e.csv", TABLE + row, on_error=errors.append) == read("e.csv", TABLE)
    assert len(errors) == 1


def test_a_stream_takes_its_header_from_a_comment(tmp_path):
    (tmp_path / "e.txt").write_text("# from graph g to v\n# graph source target\ng a b\n")
    assert list(graphdb.read_edges(tmp_path / "e.txt")) == [graphdb.StreamEdge("g", "a", "b")]


def test_three_columns_are_not_tried_as_gml_for_ever(read):
    text = "".join(f"{1000 + i}\t{1001 + i}\t0.25\n" for i in range(200))
    assert read("e.tsv", text)[0].graph.num_edges == 200


@pytest.mark.parametrize(
    "contents",
    [
        "V1\tV2\n1\t10\t20\n2\t20\t30\n3\t30\t10\n",
        "V1 V2\n1 10 20\n4 20 30\n7 30 10\n",
        "from\tto\n1\t10\t20\n2\t20\t30\n3\t30\t10\n",
        "from to weight\n1 10 20 0.5\n2 20 30 0.5\n3 30 10 2\n",
        '"V1" "V2"\n"1" 10 20\n"2" 20 30\n"3" 30 10\n',
        '"from"\t"to"\n"x"\t10\t20\n"y"\t20\t30\n"z"\t30\t10\n',
        '"","V1","V2"\n"1",10,20\n"2",20,30\n"3",30,10\n',
        '"V1","V2"\n10,20\n20,30\n30,10\n',
        ",0,1\n0,10,20\n1,20,30\n2,30,10\n",
    ],
)
def test_what_r_and_pandas_write(read, contents):
    assert named_edges(read("e.txt", contents)[0].graph) == [(10, 20), (20, 30), (30, 10)]


def test_a_short_first_row_need_not_be_rs_header(read):
    assert named_edges(read("e.txt", "My edges\n1 2 5\n2 3 7\n")[0].graph) == [(1, 2), (2, 3)]
    assert named_edges(read("e.txt", '"a" "b"\n"b" "c" 2\n"c" "d" 1\n')[0].graph)[0] == ("a", "b")
    with pytest.raises(graphdb.BadRecordError, match="3 cells where 2 belong"):
        read("e.tsv", "from\tto\n1\t2\t0.5\n2\t3\t0.7\n")
    with warns("one cell short.*give every column a header"):
        assert named_edges(read("e.tsv", "from\tto\n1\t2\t5\n2\t3\t7\n")[0].graph) == [(2, 5), (3, 7)]


def test_konect_numbers_each_side_from_one(read):
    graph = read("out.clubs", "% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n")[0].graph
    assert named_edges(graph) == [("left:1", "right:1"), ("left:1", "right:2"), ("left:2", "right:1")]


@pytest.mark.parametrize("options", [{}, {"data": False}, {"data": ["weight"]}, {"delimiter": "\t"}])
@pytest.mark.parametrize("g", [nx.grid_2d_graph(3, 3), nx.Graph([(0, ("a b", (1, 2))), (0, (3, 4))])])
def test_tuples_as_names(tmp_path, g, options):
    nx.set_edge_attributes(g, 0.5, "weight")
    nx.write_edgelist(g, tmp_path / "e.edgelist", **options)
    (record,) = graphdb.read(tmp_path / "e.edgelist")
    assert named_edges(record.graph) == [(str(u), str(v)) for u, v in g.edges]


@pytest.mark.parametrize("data", [True, False])
def test_names_with_blanks_need_tabs(tmp_path, data):
    g, path = nx.davis_southern_women_graph(), tmp_path / "e.edgelist"
    nx.write_edgelist(g, path, data=data)
    with pytest.raises(graphdb.GraphDBError, match=r"blanks inside its names.*delimiter='\\t'"):
        list(graphdb.read(path))
    nx.write_edgelist(g, path, data=data, delimiter="\t")
    (record,) = graphdb.read(path, columns={"source": 1, "target": 2} if not data else None)
    assert named_edges(record.graph) == list(g.edges)


def test_numpy_values_in_networkx_dicts(read):
    text = "0 1 {'w': np.float64(0.5), 'n': np.int64(-2), 'ok': np.True_, 'far': np.float64(inf)}\n"
    assert read("e.txt", text)[0].graph.edge_attrs == [{"w": 0.5, "n": -2, "ok": True, "far": float("inf")}]
    with pytest.raises(graphdb.BadRecordError, match="plain values"):
        read("e.txt", "0 1 {'w': np.float64(print(1))}\n")


def test_zeek_logs(read, tmp_path):
    text = "#separator \\x09\n#path\tconn\n#fields\tuid\tid.orig_h\tid.orig_p\tid.resp_h\n"
    text += "#types\tstring\taddr\tport\taddr\n"
    text += "x\t10.0.0.1\t80\t10.0.0.2\ny\t10.0.0.2\t81\t10.0.0.1\n#close\t2020\n"
    graph = read("conn.log", text * 2)[0].graph
    assert graph.directed and named_edges(graph) == [("10.0.0.1", "10.0.0.2"), ("10.0.0.2", "10.0.0.1")] * 2
    assert [edge.graph for edge in graphdb.read_edges(tmp_path / "conn.log", columns={"graph": "uid"})] == [
        *"xyxy"
    ]


def test_the_key_column_by_number(read):
    assert [record.key for record in read("e.csv", "u,v,day\n1,2,mon\n1,2,tue\n", key_column="3")] == [
        "mon",
        "tue",
    ]
