"""gdb containing and contained-in"""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import click

import graphdb
from graphdb.cli import html_pages, messages, options, verbs
from graphdb.cli.output import query_cell, write_rows
from graphdb.database.tabular import Row

_Results = Iterable[tuple[str, graphdb.Matches]]

_output = verbs.stacked(
    click.option("--count", is_flag=True, help="Only say how many there are."),
    click.option("--html", metavar="FILE", help="Also write a page with the matched parts lit."),
    options.reading,
    options.output_style,
)


@click.command()
@options.database
@verbs.one_graph
@verbs.options_of("containing")
@_output
def containing(path: str, *, smarts: str | None, **arguments: Any) -> None:
    """Find the stored graphs that contain each pattern.

    \b
    Example:
      gdb containing mols.db --smiles 'OC(=O)c1ccccc1' --html acids.html
      gdb containing mols.db --smarts '[OX2H]c' --count
    """
    verbs.require_one(**{name: arguments[name] for name in ("file", "key", "smiles")}, smarts=smarts)
    _run(path, graphdb.Database.containing, "Graphs that contain the pattern", smarts, **arguments)


@click.command("contained-in")
@options.database
@verbs.one_graph
@verbs.options_of("contained_in")
@_output
def contained_in(path: str, **arguments: Any) -> None:
    """Find the stored graphs that occur in each query.

    \b
    Example:
      gdb contained-in mols.db --smiles 'CC(=O)Oc1ccccc1C(=O)OC'
    """
    verbs.require_one(**{name: arguments[name] for name in ("file", "key", "smiles")})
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
            queries = messages.progress(verbs.given_queries(db, file, key, smiles, reading), unit="queries")
            results = ((query.key, find(query.graph)) for query in queries)
        if page is not None:
            results = list(results)
            html_pages.write_results(page, f"{title}: {os.path.basename(path)}", "The match is lit.", results)
        if count:
            _write_counts(results, style, is_from_file=file is not None)
        else:
            write_rows(_rows(db, results, limit, style, is_from_file=file is not None), style)


def _write_counts(results: _Results, style: str, *, is_from_file: bool) -> None:
    rows = (
        {"query": name, "matches": len(found), "undecided": len(found.undecided)} for name, found in results
    )
    if style == "table" and not is_from_file:
        print(next(rows)["matches"])
    else:
        write_rows(rows, style)


def _rows(
    db: graphdb.Database, results: _Results, limit: int | None, style: str, *, is_from_file: bool
) -> Iterator[Row]:
    has_any = False
    for name, found in results:
        has_any = has_any or bool(found)
        yield from verbs.shown_rows(
            db, found, limit, style, query_cell(name, style, is_from_file=is_from_file)
        )
        if found.undecided:
            messages.say(f"undecided for {name}: {', '.join(found.undecided)}")
    if not has_any:
        messages.say("no matches")
