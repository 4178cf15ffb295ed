"""gdb containing and contained-in"""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import click

import graphdb
from graphdb.cli import html_pages, messages, options
from graphdb.cli.output import OutputRow, rows_to_show, with_meta, with_smiles, write_rows
from graphdb.cli.queries import given_queries, query_options, require_one

_Results = Iterable[tuple[str, graphdb.Matches]]


def _match_options(command: options.Command) -> options.Command:
    decorators: list[Callable[[options.Command], options.Command]] = [
        click.option("--induced", is_flag=True, help="Allow no other edge between the matched vertices."),
        options.where,
        click.option(
            "-n", "--limit", type=click.IntRange(0), metavar="N", help="Stop after N matches; 0 for all."
        ),
        click.option("--count", is_flag=True, help="Only say how many there are."),
        click.option(
            "--effort", type=int, metavar="STEPS", help="The most steps for one graph (about 2,000,000)."
        ),
        click.option("--html", metavar="FILE", help="Also write a page with the matched parts lit."),
        options.reading,
        options.output_style,
    ]
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


@click.command()
@options.database
@query_options
@click.option("--smarts", metavar="TEXT", help="Search with this SMARTS pattern.")
@_match_options
def containing(path: str, *, smarts: str | None, **arguments: Any) -> None:
    """Find the stored graphs that contain each pattern.

    \b
    Example:
      gdb containing mols.db --smiles 'OC(=O)c1ccccc1' --html acids.html
      gdb containing mols.db --smarts '[OX2H]c' --count
    """
    require_one(**{name: arguments[name] for name in ("file", "key", "smiles")}, smarts=smarts)
    _run(path, graphdb.Database.containing, "Graphs that contain the pattern", smarts, **arguments)


@click.command("contained-in")
@options.database
@query_options
@_match_options
def contained_in(path: str, **arguments: Any) -> None:
    """Find the stored graphs that occur in each query.

    \b
    Example:
      gdb contained-in mols.db --smiles 'CC(=O)Oc1ccccc1C(=O)OC'
    """
    require_one(**{name: arguments[name] for name in ("file", "key", "smiles")})
    _run(path, graphdb.Database.contained_in, "Graphs that occur in the query", None, **arguments)


def _run(
    path: str,
    verb: Callable[..., graphdb.Matches],
    title: str,
    smarts: str | None,
    *,
    file: str | None,
    key: str | None,
    smiles: str | None,
    limit: int | None,
    count: bool,
    html: str | None,
    reading: dict[str, Any],
    style: str,
    **request: Any,
) -> None:
    page = None if html is None else html_pages.checked_path(html, path, (".html", ".htm"))
    with graphdb.open(path, readonly=True) as db:
        find = partial(verb, db, limit=limit or None, **request)
        results: _Results
        if smarts is not None:
            results = [(smarts, find(smarts=smarts))]
        else:
            queries = messages.progress(given_queries(db, file, key, smiles, reading), unit="queries")
            results = ((query.key, find(query.graph)) for query in queries)
        if page is not None:
            results = list(results)
            html_pages.write_results(page, f"{title}: {os.path.basename(path)}", "The match is lit.", results)
        if count:
            _write_counts(results, style, name_queries=file is not None)
        else:
            write_rows(_rows(db, results, limit, style, name_queries=file is not None), style)


def _write_counts(results: _Results, style: str, *, name_queries: bool) -> None:
    rows = (
        {"query": name, "matches": len(found), "undecided": len(found.undecided)} for name, found in results
    )
    if style == "table" and not name_queries:
        print(next(rows)["matches"])
    else:
        write_rows(rows, style)


def _rows(
    db: graphdb.Database, results: _Results, limit: int | None, style: str, *, name_queries: bool
) -> Iterator[OutputRow]:
    has_any = False
    for name, found in results:
        has_any = has_any or bool(found)
        for match in islice(found, rows_to_show(len(found), limit, style)):
            row: OutputRow = {"query": name} if name_queries or style != "table" else {}
            row |= {"key": match.key, "vertices": match.vertices}
            if style == "json":
                yield row | {"meta": match.meta}
            else:
                yield with_smiles(with_meta(row, match.meta, reserved=["smiles"]), db.get(match.key))
        if found.undecided:
            messages.say(f"undecided for {name}: {', '.join(found.undecided)}")
    if not has_any:
        messages.say("no matches")
