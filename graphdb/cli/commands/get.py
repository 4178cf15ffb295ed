"""gdb get"""

import click

import graphdb
from graphdb.cli import options
from graphdb.cli.output import OutputRow, with_meta, write_record, write_rows


@click.command()
@options.database
@click.argument("keys", metavar="KEY...", nargs=-1, required=True)
@options.output_style
def get(path: str, keys: tuple[str, ...], *, style: str) -> None:
    """Show stored graphs and their metadata.

    \b
    Example:
      gdb get mols.db aspirin
    """
    with graphdb.open(path, readonly=True) as db:
        rows = [_describe(db, key, style) for key in keys]
    if style != "table":
        write_rows(rows, style)
        return
    for number, row in enumerate(rows):
        if number:
            print()
        write_record({name: value for name, value in row.items() if value is not None}, style)


def _suffix(label: object) -> str:
    return "" if label is None else f":{label}"


def _describe(db: graphdb.Database, key: str, style: str) -> OutputRow:
    ((_, graph, meta),) = db.get_many([key])
    summary = {
        "key": key,
        "num_nodes": graph.num_nodes,
        "num_edges": graph.num_edges,
        "directed": graph.directed,
        "path_length": db.path_length(key),
    }
    contents: OutputRow = {
        "attrs": graph.attrs or None,
        "labels": graph.labels,
        "edges": graph.edges,
        "names": graph.names,
        "node_attrs": graph.node_attrs,
        "edge_attrs": graph.edge_attrs,
    }
    if style == "json":
        return summary | {"meta": meta} | contents
    if style == "table":
        link = "->" if graph.directed else "-"
        contents["labels"] = " ".join(f"{i}{_suffix(x)}" for i, x in enumerate(graph.labels))
        contents["edges"] = " ".join(f"{u}{link}{v}{_suffix(x)}" for u, v, x in graph.edges)
    return with_meta(summary, meta, reserved=contents) | contents
