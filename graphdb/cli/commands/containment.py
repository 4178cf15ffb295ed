"""gdb containing and contained-in"""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import click

import graphdb
from graphdb.cli import html_pages, messages, options, verbs
from graphdb.cli.output import query_cell, write_rows
from graphdb.util.rows import Row

_Results = Iterable[tuple[Any, graphdb.Matches]]

_output = verbs.stacked(
    click.option("--count", is_flag=True, help="Only say how many there are."),
    click.option("--html", metavar="FILE", help="Also write a page with the matched parts lit."),
    options.reading,
    options.row_output,
)


@click.command()
@options.database
@verbs.one_graph
@verbs.options_of("containing")
@_output
def containing(path: str, **arguments: Any) -> None:
    """Find the stored graphs that contain each pattern.

    \b
    Example:
      gdb containing mols.db --smiles 'OC(=O)c1ccccc1' --html acids.html
      gdb containing mols.db --smarts '[OX2H]c' --count
    """
    _run(path, "containing", "Graphs that contain the pattern", **arguments)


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
    _run(path, "contained_in", "Graphs that occur in the query", **arguments)


def _run(
    path: str, verb: str, title: str, *, count: bool, html: str | None, style: str, **arguments: Any
) -> None:
    verbs.require_one(**arguments)
    page = None if html is None else html_pages.checked_path(html, path, (".html", ".htm"))
    is_from_file = arguments["file"] is not None
    with graphdb.open(path, readonly=True) as db:
        results: _Results = verbs.results(db, verb, **arguments)
        if page is not None:
            results = list(results)
            html_pages.write_results(page, f"{title}: {os.path.basename(path)}", "The match is lit.", results)
        if count:
            _write_counts(results, style, is_from_file=is_from_file)
        else:
            write_rows(_rows(db, results, arguments["limit"], style, is_from_file=is_from_file), style)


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
        cells = query_cell(name, style, is_from_file=is_from_file)
        yield from verbs.shown_rows(db, found, limit, style, cells)
        if found.undecided:
            messages.say(f"undecided for {name}: {', '.join(found.undecided)}")
    if not has_any:
        messages.say("no matches")
