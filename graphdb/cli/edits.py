"""What `gdb search` and `gdb explain` do with `--by edits`."""

import dataclasses
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

import graphdb
from graphdb.cli import html_pages, messages
from graphdb.cli.output import OutputRow, with_meta, with_smiles, write_rows
from graphdb.cli.wording import COMMAND_LINE
from graphdb.messages import counted, option_name
from graphdb.search_options import SEARCH_OPTIONS
from graphdb.util.escaping import printable

_Results = Iterable[tuple[str, graphdb.EditHits]]


def refuse_other_options(given: dict[str, Any]) -> None:
    for name, value in given.items():
        default = SEARCH_OPTIONS[name].default if name in SEARCH_OPTIONS else False
        if name != "where" and value not in (None, default):
            flag = COMMAND_LINE.text(option_name(name))
            raise click.UsageError(
                f"{flag} does not go with --by edits, which takes --max-distance and --effort"
            )


def search(
    db: graphdb.Database,
    queries: Iterable[graphdb.Record],
    request: dict[str, Any],
    page: Path | None,
    style: str,
    *,
    name_queries: bool,
) -> None:
    results: _Results = _results(db, queries, request)
    if page is not None:
        results = list(results)
        title = f"Fewest edits away in {os.path.basename(db.info().path)}"
        html_pages.write_results(
            page, title, "In a hit, green is inserted and orange is relabelled.", results
        )
    write_rows(_rows(db, results, style, name_queries=name_queries), style)


def _results(db: graphdb.Database, queries: Iterable[graphdb.Record], request: dict[str, Any]) -> _Results:
    found = unproved = 0
    for query in messages.progress(queries, unit="queries"):
        with messages.share_done() as progress:
            hits = db.search_by_edits(query.graph, **request, progress=progress)
        found, unproved = found + len(hits), unproved + (not hits.exact)
        yield query.key, hits
    if not found:
        messages.say("no hits")
    if unproved:
        messages.say(
            f"the steps ran out for {unproved:,} of the queries, so nearer graphs may be missing, and a "
            "distance with ≤ "
            "may be less; raise --effort, or give --max-distance alone"
        )


def _rows(db: graphdb.Database, results: _Results, style: str, *, name_queries: bool) -> Iterator[OutputRow]:
    for query, hits in results:
        for rank, hit in enumerate(hits, 1):
            row: OutputRow = {"query": query} if name_queries or style != "table" else {}
            row |= {"rank": rank, "key": hit.key, "distance": hit.distance}
            if style != "table":
                row |= {"exact": hit.exact, "list_exact": hits.exact}
            elif not hit.exact:
                row["distance"] = f"≤{hit.distance}"
            if style == "json":
                yield row | {"meta": hit.meta}
            else:
                yield with_smiles(with_meta(row, hit.meta, reserved=["smiles"]), db.get(hit.key))


def explain(found: graphdb.EditDistance, a: str, b: str, limit: int | None, style: str) -> None:
    summary: OutputRow = {"distance": found.distance, "lower_bound": found.lower_bound, "exact": found.exact}
    edits: list[OutputRow] = [{"edit": str(edit)} | dataclasses.asdict(edit) for edit in found.edits[:limit]]
    if style != "table":
        write_rows([row | summary for row in edits] or [summary], style)
        return
    print(printable(f"{a} to {b}: {found._summary}"))
    for row in edits:
        print(printable(f"  {row['edit']}"))
    if len(edits) < len(found.edits):
        messages.say(f"and {counted(len(found.edits) - len(edits), 'more edit')}; -n 0 shows all")
    if not found.exact:
        messages.say("the steps ran out before the distance was proved; raise --effort")
