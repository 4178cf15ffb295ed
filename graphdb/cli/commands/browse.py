"""gdb list, duplicates and export"""

import dataclasses
import sys
from collections.abc import Iterator
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import OutputRow, report, with_meta, with_smiles, write_rows
from graphdb.messages import counted

_SCREENFUL = 40

_limit = click.option(
    "-n",
    "--limit",
    type=click.IntRange(0),
    metavar="N",
    help=f"The most rows. The default is {_SCREENFUL} for a table on a terminal, and else all (0).",
)


def _rows_to_show(in_all: int, limit: int | None, style: str) -> int:
    if limit is None and style == "table" and sys.stdout.isatty() and in_all > _SCREENFUL:
        messages.say(f"the first {_SCREENFUL} of {in_all:,} rows; -n 0 shows all")
        return _SCREENFUL
    return min(in_all, limit or in_all)


@click.command("list")
@options.database
@options.where
@_limit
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
            write_rows(_listed(db, keys[: _rows_to_show(len(keys), limit, style)], style), style)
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
@click.option("--min-score", default=0.9, metavar="S", help="The least score of a pair (0.9).")
@click.option(
    "--pairs/--groups", help="List the pairs with their scores, or the groups that they form (the default)."
)
@options.where
@click.option("--recall", default=0.999, metavar="R", help="The chance of finding each pair (0.999).")
@click.option("--exact", is_flag=True, help="Find every pair, by scoring them all.")
@_limit
@options.output_style
def duplicates(path: str, *, pairs: bool, limit: int | None, style: str, **request: Any) -> None:
    """Find the stored graphs that are nearly the same.

    \b
    Example:
      gdb duplicates mols.db --min-score 0.95
      gdb duplicates mols.db --pairs --csv
    """
    with graphdb.open(path, readonly=True) as db:
        found = db.duplicates(**request)
        estimated = "" if db.info().keep_features else ", by estimated scores"
        members = sum(map(len, found.groups))
        rows = _pair_rows(found, style) if pairs else _group_rows(db, found, style)
        in_all = len(found) if pairs else len(found.groups) if style == "json" else members
        write_rows((row for _, row in zip(range(_rows_to_show(in_all, limit, style)), rows)), style)
    messages.say(
        f"{counted(len(found), 'pair')} with a score of at least {request['min_score']}{estimated}: "
        f"{counted(members, 'graph')} in {counted(len(found.groups), 'group')}"
        + ("; --pairs lists the pairs" if len(found) and not pairs else "")
    )


def _pair_rows(found: graphdb.Duplicates, style: str) -> Iterator[OutputRow]:
    groups = {key: number for number, group in enumerate(found.groups, 1) for key in group}
    for pair in found:
        score = f"{pair.score:.3f}" if style == "table" else pair.score
        yield dataclasses.asdict(pair) | {"score": score, "group": groups[pair.a]}


def _group_rows(db: graphdb.Database, found: graphdb.Duplicates, style: str) -> Iterator[OutputRow]:
    for number, group in enumerate(found.groups, 1):
        row = {"group": number, "size": len(group)}
        if style == "json":
            yield row | {"keys": group}
        else:
            yield from (with_smiles(row | {"key": key}, db.get(key)) for key in group)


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
