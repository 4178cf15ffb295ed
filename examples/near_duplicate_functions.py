"""Find near-duplicate functions among the syntax trees of Python's standard library, or of any folder.

A vertex is labelled by its kind of syntax, and not by any name, so renamed copies are found too.
"""

import argparse
import ast
import sysconfig
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import graphdb

SMALLEST_TREE = 60
SKIPPED_FOLDERS = {"site-packages", "dist-packages", "test", "tests", "idle_test"}


def syntax_graph(function: ast.AST) -> graphdb.Graph:
    """Arcs lead from a node to its children, labelled by the child's role, such as "test" or "body"."""
    nodes, edges = [function], []
    for parent, node in enumerate(nodes):  # the list grows as it is walked
        for role, value in ast.iter_fields(node):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST) and not isinstance(child, ast.expr_context):
                    edges.append((parent, len(nodes), role))
                    nodes.append(child)
    return graphdb.Graph([type(node).__name__ for node in nodes], edges, directed=True)


def functions(folder: Path, smallest: int = SMALLEST_TREE) -> Iterator[tuple[str, graphdb.Graph]]:
    for path in sorted(folder.rglob("*.py")):
        name = path.relative_to(folder)
        if SKIPPED_FOLDERS & set(name.parts):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                module = ast.parse(path.read_bytes())
        except (SyntaxError, ValueError):
            continue
        # Not nested functions: they would match the function around them.
        scopes = [module, *(node for node in module.body if isinstance(node, ast.ClassDef))]
        for node in (node for scope in scopes for node in scope.body):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                graph = syntax_graph(node)
                if graph.num_nodes >= smallest:
                    yield f"{name}:{node.lineno} {node.name}", graph


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=sysconfig.get_path("stdlib"))
    parser.add_argument("--min-score", type=float, default=0.8)
    arguments = parser.parse_args()

    graphs = dict(functions(arguments.folder))
    with tempfile.TemporaryDirectory() as scratch, graphdb.open(f"{scratch}/code.db", features="wl:3") as db:
        db.add_many(graphs)
        results = db.search_many(graphs.values(), k=None, min_score=arguments.min_score)
    pairs = {
        (min(key, hit.key), max(key, hit.key)): hit.score
        for key, hits in zip(graphs, results)
        for hit in hits
        if hit.key != key
    }
    print(
        f"{len(pairs):,} pairs of {len(graphs):,} functions score {arguments.min_score} or more. The largest:"
    )
    for first, second in sorted(pairs, key=lambda pair: -graphs[pair[0]].num_nodes)[:20]:
        print(f"  {pairs[first, second]:.2f}  {first}  ~  {second}")


if __name__ == "__main__":
    main()
