"""gdb list and export"""

from collections.abc import Iterator

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import OutputRow, report, rows_to_show, with_meta, with_smiles, write_rows
from graphdb.messages import counted


@click.command("list")
@options.database
@options.where
@options.limit
@click.option("--count", is_flag=True, help="Only say how many there are.")
@options.output_style
def list_(path: str, *, where: str, limit: int | None, count: bool, style: str) -> None:
    """List the stored graphs with their sizes and metadata.

    \b
    Example:
      gdb list mols.db --where 'class in (CA, CM) and num_nodes < 20'
    """
    with graphdb.open(path, readonly=True) as db:
        keys = db.select(where)
        if count:
            report(str(len(keys)), {"graphs": len(keys)}, style)
        elif keys:
            write_rows(_listed(db, keys[: rows_to_show(len(keys), limit, style)], style), style)
        else:
            messages.say("no graph passes the filter" if len(db) else "no graphs are stored")


def _listed(db: graphdb.Database, keys: list[str], style: str) -> Iterator[OutputRow]:
    for key in keys:
        try:
            ((_, graph, meta),) = db.get_many([key])
        except KeyError:
            continue  # Another process has just deleted it.
        row = {"key": key, "num_nodes": graph.num_nodes, "num_edges": graph.num_edges}
        yield with_smiles(
            row | {"meta": meta} if style == "json" else with_meta(row, meta, reserved=["smiles"]), graph
        )


@click.command()
@options.database
@click.argument("file", required=False)
@click.option("-o", "--out", metavar="FILE", hidden=True)
@click.option("--format", metavar="NAME", help="jsonl, graphml, gspan or tu. The default goes by the name.")
@options.where
@options.output_style
def export(
    path: str, file: str | None, *, out: str | None, format: str | None, where: str, style: str
) -> None:
    """Write graphs to a .jsonl file, which loses nothing, or to .graphml, .gspan or a TU .zip.

    \b
    Example:
      gdb export mols.db actives.jsonl --where 'class = CA'
    """
    if (file is None) == (out is None):
        raise click.UsageError("give one FILE to write")
    file = file or out or ""
    with graphdb.open(path, readonly=True) as db:
        count = db.export(file, format=format, where=where)
    report(f"Wrote {counted(count, 'graph')} to {file}.", {"path": file, "graphs": count}, style)
