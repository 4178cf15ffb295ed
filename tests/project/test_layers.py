"""Imports run one way."""

import ast
from collections import Counter
from pathlib import Path

import networkx as nx

import graphdb

LAYERS = [
    {"messages"},
    {"errors"},
    {"util"},
    {"compiling"},
    {"graphs"},
    {"chemistry"},
    {"formats", "features", "filters"},
    {"scoring"},
    {"sketch"},
    {"index", "streams"},
    {"matching"},
    {"storage", "matrix", "explain"},
    {"database"},
    {"__init__"},
    {"server", "cluster", "sklearn"},
    {"cli"},
    {"__main__"},
]
#: The front ends. Besides the public API, each may import only the parts named.
THIN = {
    "cli": {"compiling", "database", "server", "features", "formats", "scoring", "sketch", "storage"},
    "server": {"database", "explain", "filters", "formats", "graphs", "matching"},
    "cluster": {"database", "filters", "formats", "graphs"},
}
OPEN_TO_ALL = {"__init__", "messages", "errors", "util"}
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
ROOT = Path(graphdb.__file__).parent


def imports():
    """(part of graphdb, module that it imports)"""
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield part, node.module


def test_no_layer_imports_a_later_one():
    for part, module in imports():
        if module.split(".")[0] == "graphdb":
            target = [*module.split("."), "__init__"][1]
            assert target == part or LEVEL[target] < LEVEL[part], f"{part} imports {module}"
            if part in THIN:
                allowed = {part, *OPEN_TO_ALL, *THIN[part]}
                assert target in allowed, f"{part} reaches into {module}"


def test_only_storage_imports_lmdb():
    assert {part for part, module in imports() if module.startswith("lmdb")} == {"storage"}


def modules():
    for path in ROOT.rglob("*.py"):
        name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
        yield name, ast.parse(path.read_text(encoding="utf-8"))


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions, and those for type checkers, count too."""
    trees, graph = dict(modules()), nx.DiGraph()
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph.add_edges_from((name, one if one in trees else node.module) for one in inner)
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_each_class_name_has_one_meaning():
    names = Counter(
        node.name.lstrip("_")
        for _, tree in modules()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
