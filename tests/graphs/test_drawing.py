"""Diagrams of graphs that are no molecules."""

import random
from itertools import combinations
from xml.etree import ElementTree

import networkx as nx
import pytest

from graphdb import Graph
from graphdb.graphs.drawing.marks import GREEN, Marks
from graphdb.graphs.drawing.pictures import full_drawing, picture


def elements(graph, tag):
    return [one for one in ElementTree.fromstring(graph.to_svg()).iter() if one.tag.endswith(tag)]


def test_a_tree_is_drawn_from_its_root_down():
    rng = random.Random(0)
    arcs = [(rng.randrange(v), v) for v in range(1, 30)]
    points = [
        (one.get("cx"), float(one.get("cy")))
        for one in elements(Graph("x" * 30, arcs, directed=True), "circle")
    ]
    assert len(set(points)) == 30 and all(points[u][1] < points[v][1] for u, v in arcs)


def test_a_cycle_beside_a_tree_is_drawn_too():
    graph = Graph("abcde", [(0, 1), (0, 2), (3, 4), (4, 3)], directed=True)
    assert sorted(one.text for one in elements(graph, "text")) == list("abcde")


def test_long_labels_that_have_no_room_are_left_to_the_tool_tips():
    star = Graph(["FunctionDef"] * 20, [(0, v) for v in range(1, 20)], directed=True)
    assert 2 < len(elements(star, "text")) < len(elements(star, "title")) == 20


def middles(drawing):
    return {u: sum(corners) / 2 for u, corners in drawing.vertices.items()}


def random_graph(rng):
    count = rng.choice([0, 1, 2, 3, 5, 12, 40, 130])
    edges = [
        (rng.randrange(count), rng.randrange(count), "e")
        for _ in range(int(count * rng.choice([0, 0.5, 1.3, 4])))
    ]
    edges += [(rng.randrange(v), v) for v in range(1, count)] * rng.randrange(2)
    return Graph(rng.choices(["a", "FunctionDef", "漢字", None], k=count), edges, directed=rng.random() < 0.6)


@pytest.mark.filterwarnings("error")
def test_any_graph_is_drawn_whole_with_every_label_and_no_two_boxes_touch():
    rng = random.Random(1)
    for graph in [random_graph(rng) for _ in range(80)] + [Graph.from_networkx(nx.star_graph(150))]:
        drawing = full_drawing(graph)
        assert "nan" not in drawing.svg + graph.to_svg()
        assert (len(drawing.vertices), len(drawing.edges)) == (graph.num_nodes, graph.num_edges)
        texts = [one.text for one in ElementTree.fromstring(drawing.svg).iter() if one.tag.endswith("text")]
        assert graph.names or [text for text in texts if text != "e"] == list(filter(None, graph.labels))
        for low, high in drawing.vertices.values():
            assert 0 < low.real < high.real < drawing.size[0] and 0 < low.imag < high.imag < drawing.size[1]
        for (a, b), (c, d) in combinations(drawing.vertices.values(), 2):
            assert b.real < c.real or d.real < a.real or b.imag < c.imag or d.imag < a.imag


def test_a_syntax_tree_has_a_column_for_each_depth_although_arcs_join_its_statements():
    arcs = [(0, 1), (0, 2), (0, 3), (1, 2, "next"), (2, 3, "next"), (2, 4), (2, 5)]
    points = middles(full_drawing(Graph(["Statement"] * 6, arcs, directed=True)))
    assert points[0].real < points[1].real == points[2].real == points[3].real < points[4].real
    assert points[1].imag < points[4].imag < points[2].imag < points[5].imag < points[3].imag


def test_control_flow_runs_down_but_for_its_loops():
    arcs, loop = [(5, 0), (0, 1), (1, 2), (1, 3), (2, 4), (3, 4), (0, 6), (4, 6)], (4, 0)
    points = middles(full_drawing(Graph("x" * 7, [loop, *arcs], directed=True)))
    assert all(points[u].imag < points[v].imag for u, v in arcs) and points[2].imag == points[3].imag


def test_distances_in_the_picture_follow_those_in_the_graph():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 15))
    points = middles(full_drawing(Graph("x" * 300, grid.edges)))
    lengths = sorted(abs(points[u] - points[v]) for u, v in grid.edges)
    assert lengths[-1] < 2 * lengths[0] and abs(points[0] - points[299]) > 20 * lengths[0]


def test_a_graph_too_large_to_draw_is_cut_to_the_part_around_its_marks():
    graph = Graph("x" * 5000, [(0, 7), *((v - 1, v) for v in range(1, 5000))])
    svg = picture(graph, (270, 200), Marks({4500: GREEN}, {}))
    assert "2,000 of 5,000 vertices" in svg and "rgb(70,200,110)" in svg
