"""gdb list, get and export"""

from collections.abc import Iterator
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options, verbs
from graphdb.cli.output import report, row_file, rows_to_show, with_smiles, write_record, write_rows
from graphdb.messages import counted
from graphdb.util.rows import Row, flattened


@click.command("list")
@options.database
@verbs.options_of("select")
@click.option("--count", is_flag=True, help="Only say how many there are.")
@options.row_output
def list_(path: str, *, limit: int | None, count: bool, style: str, **request: Any) -> None:
    """List the stored graphs with their sizes and metadata.

    \b
    Example:
      gdb list mols.db --where 'class in (CA, CM) and num_nodes < 20'
    """
    with graphdb.open(path, readonly=True) as db:
        keys = db.select(**request)
        if count:
            report(str(len(keys)), {"graphs": len(keys)}, style)
            return
        write_rows(_listed(db, keys[: rows_to_show(len(keys), limit, style)], style), style)
        if not (keys or request["offset"]):
            messages.say("no graph passes the filter" if len(db) else "no graphs are stored")


def _listed(db: graphdb.Database, keys: list[str], style: str) -> Iterator[Row]:
    for key in keys:
        try:
            records = db.get_many([key])
        except KeyError:
            continue  # Another process has just deleted it.
        row = records._row(records[0])
        yield with_smiles(row if style == "json" else flattened(row, reserved=["smiles"]), records[0].graph)


@click.command()
@options.database
@click.argument("file", required=False)
@click.option("-o", "--out", metavar="FILE", hidden=True)
@click.option("--format", metavar="NAME", help="jsonl, sdf, csv, tu and so on. The default goes by the name.")
@options.where
@options.output_style
def export(
    path: str, file: str | None, *, out: str | None, format: str | None, where: str, style: str
) -> None:
    """Write graphs with their fields to a file, such as .jsonl, which loses nothing.

    Any graph can also go to .graphml, .gspan or a TU .zip, and molecules to .sdf or .smi.
    A .csv, .tsv or .parquet file gets the keys, the fields and any SMILES.

    \b
    Example:
      gdb export mols.db actives.jsonl --where 'class = CA'
      gdb export mols.db phenols.sdf --where "contains('[OX2H]c')"
    """
    if (file is None) == (out is None):
        raise click.UsageError("give one FILE to write")
    file = file or out or ""
    with graphdb.open(path, readonly=True) as db:
        count = db.export(file, format=format, where=where)
    report(f"Wrote {counted(count, 'graph')} to {file}.", {"path": file, "graphs": count}, style)


@click.command()
@options.database
@click.argument("keys", metavar="KEY...", nargs=-1, required=True)
@options.row_output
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


def _describe(db: graphdb.Database, key: str, style: str) -> Row:
    ((_, graph, meta),) = db.get_many([key])
    summary = {
        "key": key,
        "num_nodes": graph.num_nodes,
        "num_edges": graph.num_edges,
        "directed": graph.directed,
        "path_length": db.path_length(key),
    }
    contents: Row = {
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
    row = (
        flattened(summary | {"meta": meta}, reserved=[*contents, *(["smiles"] if row_file() else [])])
        | contents
    )
    return with_smiles(row, graph) if row_file() else row
