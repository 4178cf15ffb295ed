"""gdb duplicates, clusters and pick"""

import dataclasses
from collections.abc import Iterator
from itertools import islice
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import OutputRow, rows_to_show, with_meta, with_smiles, write_rows
from graphdb.messages import counted


@click.command()
@options.database
@click.option("--min-score", default=0.9, metavar="S", help="The least score of a pair (0.9).")
@click.option(
    "--identical", is_flag=True, help="Only isomorphic graphs; of molecules, only the same compound."
)
@click.option(
    "--pairs/--groups", help="List the pairs with their scores, or the groups that they form (the default)."
)
@options.where
@click.option("--recall", default=0.999, metavar="R", help="The chance of finding each pair (0.999).")
@click.option("--exact", is_flag=True, help="Find every pair, by scoring them all.")
@options.limit
@options.output_style
def duplicates(path: str, *, pairs: bool, limit: int | None, style: str, **request: Any) -> None:
    """Find the stored graphs that are nearly the same.

    \b
    Example:
      gdb duplicates mols.db --min-score 0.95
      gdb duplicates mols.db --identical
      gdb duplicates mols.db --pairs --csv
    """
    with graphdb.open(path, readonly=True) as db:
        found = db.duplicates(**request)
        members = sum(map(len, found.groups))
        if request["identical"]:
            which, identical = "of identical graphs", None
        else:
            estimated = "" if db.info().keep_features else ", by estimated scores"
            which = f"with a score of at least {request['min_score']}{estimated}"
            identical = None if pairs else _which_are_identical(db, found.groups, request["where"])
        rows = _pair_rows(found, style) if pairs else _group_rows(db, found, identical, style)
        in_all = len(found) if pairs else len(found.groups) if style == "json" else members
        write_rows(islice(rows, rows_to_show(in_all, limit, style)), style)
    messages.say(
        f"{counted(len(found), 'pair')} {which}: "
        f"{counted(members, 'graph')} in {counted(len(found.groups), 'group')}"
        + (f", {sum(identical):,} of them of identical graphs" if identical else "")
        + ("; --pairs lists the pairs" if len(found) and not pairs else "")
    )


def _which_are_identical(db: graphdb.Database, groups: list[list[str]], where: str) -> list[bool] | None:
    """For each group, whether all its graphs are. Of molecules, that is not known without RDKit."""
    try:
        same = db.duplicates(identical=True, where=where).groups if groups else []
    except graphdb.MissingExtraError:
        return None
    firsts = {key: group[0] for group in same for key in group}
    return [len({firsts.get(key, key) for key in group}) == 1 for group in groups]


def _pair_rows(found: graphdb.Duplicates, style: str) -> Iterator[OutputRow]:
    groups = {key: number for number, group in enumerate(found.groups, 1) for key in group}
    for pair in found:
        score = f"{pair.score:.3f}" if style == "table" else pair.score
        yield dataclasses.asdict(pair) | {"score": score, "group": groups[pair.a]}


def _group_rows(
    db: graphdb.Database, found: graphdb.Duplicates, identical: list[bool] | None, style: str
) -> Iterator[OutputRow]:
    for number, group in enumerate(found.groups, 1):
        row: OutputRow = {"group": number, "size": len(group)}
        # Programs get the columns that they always had, and have --identical.
        if identical and style == "table":
            row["identical"] = "yes" if identical[number - 1] else "no"
        if style == "json":
            yield row | {"keys": group}
        else:
            yield from (with_smiles(row | {"key": key}, db.get(key)) for key in group)


@click.command()
@options.database
@click.option("--min-score", type=float, required=True, metavar="S", help="The least score against a center.")
@options.where
@options.limit
@options.output_style
def clusters(path: str, *, min_score: float, where: str, limit: int | None, style: str) -> None:
    """Cluster the stored graphs by Butina's method.

    \b
    Example:
      gdb clusters mols.db --min-score 0.6
    """
    with graphdb.open(path, readonly=True) as db:
        with messages.share_done() as progress:
            found = db.clusters(min_score, where=where, progress=progress)
        graphs = sum(len(cluster.members) for cluster in found)
        in_all = len(found) if style == "json" else graphs
        write_rows(islice(_cluster_rows(db, found, style), rows_to_show(in_all, limit, style)), style)
    alone = sum(len(cluster.members) == 1 for cluster in found)
    messages.say(
        f"{counted(graphs, 'graph')} in {counted(len(found), 'cluster')}, {alone:,} of them of one graph"
    )


def _cluster_rows(db: graphdb.Database, found: list[graphdb.Cluster], style: str) -> Iterator[OutputRow]:
    for number, cluster in enumerate(found, 1):
        row = {"cluster": number, "size": len(cluster.members), "center": cluster.center}
        if style == "json":
            yield row | {"members": cluster.members}
        else:
            yield from (with_smiles(row | {"key": key}, db.get(key)) for key in cluster.members)


@click.command()
@options.database
@click.argument("count", metavar="[N]", type=int, required=False)
@click.option("-n", "n", type=int, metavar="N", help="How many to pick.")
@click.option("--start", metavar="KEY", multiple=True, help="Begin with this graph. It may be repeated.")
@options.where
@options.output_style
def pick(
    path: str, count: int | None, *, n: int | None, start: tuple[str, ...], where: str, style: str
) -> None:
    """Pick N diverse graphs, each the farthest from those before it.

    \b
    Example:
      gdb pick mols.db 5 --start aspirin
    """
    if (count is None) == (n is None):
        raise click.UsageError("say once how many graphs to pick")
    with graphdb.open(path, readonly=True) as db:
        with messages.share_done() as progress:
            keys = db.pick(count or n or 0, start, where=where, progress=progress)
        write_rows(
            (_pick_row(rank, record, style) for rank, record in enumerate(db.get_many(keys), 1)), style
        )


def _pick_row(rank: int, record: graphdb.Record, style: str) -> OutputRow:
    row = {"rank": rank, "key": record.key}
    if style == "json":
        return row | {"meta": record.meta}
    return with_smiles(with_meta(row, record.meta, reserved=["smiles"]), record.graph)
