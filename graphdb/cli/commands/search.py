"""gdb search"""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import click

import graphdb
from graphdb.cli import html_pages, messages, options, verbs
from graphdb.cli.output import query_cell, shown_row, write_rows
from graphdb.database.edit_distance import LEGEND
from graphdb.database.verbs.options import VerbOption
from graphdb.database.verbs.verb import VERBS
from graphdb.util.rows import Row

_EDIT_LIMITS = ("max_distance", "effort")
#: The title and the legend of a page.
_PAGES = {
    "similarity": (
        "Nearest graphs",
        "The greener a part of a hit, the more of its features the query has too.",
    ),
    "edits": ("Fewest edits away", f"Each hit is drawn right of the query. {LEGEND}"),
}


@click.command()
@options.database
@verbs.one_graph
@verbs.options_of("search", "search_many", "search_by_edits", unset=("k", "min_score"))
@options.by
@click.option("--stats", is_flag=True, help="Report the work of each search on standard error.")
@click.option("--html", metavar="FILE", help="Also write a page with the query and its hits drawn.")
@options.reading
@options.row_output
def search(
    path: str,
    file: str | None,
    *,
    key: str | None,
    smiles: str | None,
    by: str,
    html: str | None,
    reading: dict[str, Any],
    style: str,
    **given: Any,
) -> None:
    """Find the stored graphs most like each query.

    --min-score without -k gives every hit from there up, and so does --max-distance.

    \b
    Example:
      gdb search mols.db --smiles 'CC(=O)Oc1ccccc1C(=O)O' -k 5
      gdb search mols.db --key aspirin --where 'num_nodes < 20' --html hits.html
      gdb search mols.db --key aspirin --by edits --max-distance 5
    """
    verbs.require_one(file=file, key=key, smiles=smiles)
    verb = VERBS["search_by_edits" if by == "edits" else "search"]
    request = _request(verb.options, given)
    page = None if html is None else html_pages.checked_path(html, path, (".html", ".htm"))
    with graphdb.open(path, readonly=True) as db:
        queries = verbs.given_queries(db, file, key, smiles, reading)
        results: Iterable[tuple[str, Any]] = (
            _by_edits(db, queries, request)
            if by == "edits"
            else _by_similarity(db, queries, request, given["stats"])
        )
        if page is not None:
            results, (title, legend) = list(results), _PAGES[by]
            html_pages.write_results(page, f"{title} in {os.path.basename(path)}", legend, results)
        write_rows(
            _rows(db, results, style, 1 + (given["offset"] or 0), is_from_file=file is not None), style
        )


def _request(options_of_verb: Mapping[str, VerbOption], given: dict[str, Any]) -> dict[str, Any]:
    if "max_distance" in options_of_verb:
        # At their defaults they change nothing, and are let through.
        defaults = {name: option.default for name, option in VERBS["search"].options.items()}
        others = [name for name in given.keys() - options_of_verb if given[name] != defaults.get(name, False)]
        options.refuse_given(others, "does not go with --by edits, which takes --max-distance and --effort")
    else:
        options.refuse_given(_EDIT_LIMITS, "needs --by edits")
    request = {name: given[name] for name in options_of_verb if given.get(name) is not None}
    if "min_score" in request or "max_distance" in request:
        request.setdefault("k", None)
    return request


def _by_similarity(
    db: graphdb.Database, queries: Iterable[graphdb.Record], request: dict[str, Any], stats: bool
) -> Iterator[tuple[str, graphdb.Hits]]:
    for some in messages.in_groups(queries, unit="queries"):
        for query, hits in zip(some, db.search_many(some, **request)):
            if stats:
                work = hits.stats
                messages.say(
                    f"{query.key}: {work.method}; of {work.graphs:,} graphs, "
                    f"{work.signatures_compared:,} signatures compared and {work.graphs_scored:,} scored"
                )
            yield query.key, hits


def _by_edits(
    db: graphdb.Database, queries: Iterable[graphdb.Record], request: dict[str, Any]
) -> Iterator[tuple[str, graphdb.EditHits]]:
    unproved = 0
    for query in messages.progress(queries, unit="queries"):
        hits = verbs.ask(db, "search_by_edits", query=query, **request)
        unproved += not hits.exact
        yield query.key, hits
    if unproved:
        messages.say(
            f"the steps ran out for {unproved:,} of the queries, so nearer graphs may be missing, and a "
            "distance with ≤ may be less; raise --effort, or give --max-distance alone"
        )


def _rows(
    db: graphdb.Database,
    results: Iterable[tuple[str, Any]],
    style: str,
    first_rank: int,
    *,
    is_from_file: bool,
) -> Iterator[Row]:
    has_any = False
    for name, hits in results:
        for rank, hit in enumerate(hits, first_rank):
            row = query_cell(name, style, is_from_file=is_from_file) | {"rank": rank} | hits._row(hit)
            has_any = True
            yield shown_row(db, _with_doubts(row, hit, hits, style), style)
    if not has_any:
        messages.say("no hits")


def _with_doubts(row: Row, hit: graphdb.Hit | graphdb.EditHit, hits: Any, style: str) -> Row:
    """A table marks a value that is estimated or not proved. Programs get columns."""
    if isinstance(hit, graphdb.Hit):
        if style == "table":
            return row | {"score": f"~{hit.score:.3f}"} if hit.estimated else row
        return row | {"estimated": hit.estimated} if hit.estimated or style == "json" else row
    if style != "table":
        return row | {"list_exact": hits.exact}
    return row if row.pop("exact") else row | {"distance": f"≤{hit.distance}"}
