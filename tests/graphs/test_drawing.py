"""Diagrams of graphs that are no molecules."""

import random
from xml.etree import ElementTree

from graphdb import Graph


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
    assert [one.text for one in elements(graph, "text")] == list("abcde")


def test_long_labels_that_have_no_room_are_left_to_the_tool_tips():
    star = Graph(["FunctionDef"] * 20, [(0, v) for v in range(1, 20)], directed=True)
    assert 2 < len(elements(star, "text")) < len(elements(star, "title")) == 20
