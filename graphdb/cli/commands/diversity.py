"""gdb duplicates, clusters and pick"""

import dataclasses
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options, verbs
from graphdb.cli.output import row_file, rows_to_show, shown_row, write_rows
from graphdb.messages import counted
from graphdb.util.rows import Row


@click.command()
@options.database
@verbs.options_of("duplicates")
@click.option(
    "--pairs/--groups", help="List the pairs with their scores, or the groups that they form (the default)."
)
@options.limit
@options.row_output
def duplicates(path: str, *, pairs: bool, limit: int | None, style: str, **request: Any) -> None:
    """Find the stored graphs that are nearly the same.

    \b
    Example:
      gdb duplicates mols.db --min-score 0.95
      gdb duplicates mols.db --identical --level parent
      gdb duplicates mols.db --pairs --csv
    """
    with graphdb.open(path, readonly=True) as db:
        found = verbs.ask(db, "duplicates", **request)
        members = sum(map(len, found.groups))
        if request["identical"]:
            which, identical = "of identical graphs", None
        else:
            estimated = "" if db.info().keep_features else ", by estimated scores"
            which = f"with a score of at least {request['min_score']}{estimated}"
            identical = None if pairs else _which_are_identical(db, found.groups)
        rows = _pair_rows(db, found, style) if pairs else _group_rows(db, found, identical, style)
        in_all = len(found) if pairs else len(found.groups) if style == "json" else members
        write_rows(islice(rows, rows_to_show(in_all, limit, style)), style)
    messages.say(
        f"{counted(len(found), 'pair')} {which}: "
        f"{counted(members, 'graph')} in {counted(len(found.groups), 'group')}"
        + (f", {sum(identical):,} of them of identical graphs" if identical else "")
        + ("; --pairs lists the pairs" if len(found) and not pairs else "")
    )


def _which_are_identical(db: graphdb.Database, groups: list[list[str]]) -> list[bool] | None:
    """For each group, whether all its graphs are. Of molecules, that is not known without RDKit."""
    try:
        same = db.duplicates(identical=True, where=chain.from_iterable(groups)).groups if groups else []
    except graphdb.MissingExtraError:
        return None
    firsts = {key: group[0] for group in same for key in group}
    return [len({firsts.get(key, key) for key in group}) == 1 for group in groups]


def _pair_rows(db: graphdb.Database, found: graphdb.Duplicates, style: str) -> Iterator[Row]:
    groups = {key: number for number, group in enumerate(found.groups, 1) for key in group}
    file = row_file()
    rows = found._table(file.format) if file else found._rows()
    return (shown_row(db, row | {"group": groups[row["a"]]}, style) for row in rows)


def _group_rows(
    db: graphdb.Database, found: graphdb.Duplicates, identical: list[bool] | None, style: str
) -> Iterator[Row]:
    for number, group in enumerate(found.groups, 1):
        row: Row = {"group": number, "size": len(group)}
        # Programs get the columns that they always had, and have --identical.
        if identical and style == "table":
            row["identical"] = "yes" if identical[number - 1] else "no"
        if style == "json":
            yield row | {"keys": group}
        else:
            yield from (shown_row(db, row | {"key": key}, style) for key in group)


@click.command()
@options.database
@verbs.options_of("clusters")
@options.limit
@options.row_output
def clusters(path: str, *, limit: int | None, style: str, **request: Any) -> None:
    """Cluster the stored graphs by Butina's method.

    \b
    Example:
      gdb clusters mols.db --min-score 0.6
    """
    with graphdb.open(path, readonly=True) as db:
        found = verbs.ask(db, "clusters", **request)
        if style == "json":
            write_rows(islice(_whole_clusters(found), limit or None), style)
        else:
            write_rows(verbs.shown_rows(db, found, limit, style), style)
    graphs = sum(len(cluster.members) for cluster in found)
    alone = sum(len(cluster.members) == 1 for cluster in found)
    messages.say(
        f"{counted(graphs, 'graph')} in {counted(len(found), 'cluster')}, {alone:,} of them of one graph"
    )


def _whole_clusters(found: list[graphdb.Cluster]) -> Iterator[Row]:
    for number, cluster in enumerate(found, 1):
        yield {"cluster": number, "size": len(cluster.members)} | dataclasses.asdict(cluster)


@click.command()
@options.database
@click.argument("count", metavar="[N]", type=int, required=False)
@verbs.options_of("pick", unset=["n"])
@options.row_output
def pick(path: str, count: int | None, *, n: int | None, style: str, **request: Any) -> None:
    """Pick N diverse graphs, each the farthest from those before it.

    \b
    Example:
      gdb pick mols.db 5 --start aspirin
    """
    if (count is None) == (n is None):
        raise click.UsageError("say once how many graphs to pick")
    with graphdb.open(path, readonly=True) as db:
        picked = enumerate(db.get_many(verbs.ask(db, "pick", n=count or n or 0, **request)), 1)
        rows = ({"rank": rank, "key": key, "meta": meta} for rank, (key, _, meta) in picked)
        write_rows((shown_row(db, row, style) for row in rows), style)
