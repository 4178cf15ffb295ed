"""gdb search"""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import click

import graphdb
from graphdb.cli import edits, html_pages, messages, options
from graphdb.cli.output import OutputRow, with_meta, with_smiles, write_rows
from graphdb.cli.queries import given_queries, query_options, require_one
from graphdb.search_options import SEARCH_OPTIONS


@click.command()
@options.database
@query_options
@options.search_options()
@options.by_edits
@click.option("--stats", is_flag=True, help="Report the work of each search on standard error.")
@click.option("--html", metavar="FILE", help="Also write a page with the query and its hits drawn.")
@options.reading
@options.output_style
def search(
    path: str,
    file: str | None,
    *,
    key: str | None,
    smiles: str | None,
    k: int | None,
    min_score: float | None,
    html: str | None,
    stats: bool,
    edit_limits: dict[str, int] | None,
    reading: dict[str, Any],
    style: str,
    **effort: Any,
) -> None:
    """Find the stored graphs most like each query.

    --min-score without -k gives every hit from there up, and so does --max-distance.

    \b
    Example:
      gdb search mols.db --smiles 'CC(=O)Oc1ccccc1C(=O)O' -k 5
      gdb search mols.db --key aspirin --where 'num_nodes < 20' --html hits.html
      gdb search mols.db --key aspirin --by edits --max-distance 5
    """
    require_one(file=file, key=key, smiles=smiles)
    if edit_limits is not None:
        edits.refuse_other_options(effort | {"min_score": min_score, "stats": stats})
    request: dict[str, Any] = {
        "k": SEARCH_OPTIONS["k"].default if k is None and min_score is None else k,
        "min_score": min_score or 0.0,
    }
    request |= effort
    page = None if html is None else html_pages.checked_path(html, path, (".html", ".htm"))
    with graphdb.open(path, readonly=True) as db:
        queries = given_queries(db, file, key, smiles, reading)
        if edit_limits is not None:
            edit_request = edit_limits | {
                "k": k if "max_distance" in edit_limits else request["k"],
                "where": effort["where"],
            }
            edits.search(db, queries, edit_request, page, style, name_queries=file is not None)
            return
        results: Iterable[tuple[str, graphdb.Hits]] = _results(db, queries, request, stats)
        if page is not None:
            results = list(results)
            legend = "The greener a part of a hit, the more of its features the query has too."
            html_pages.write_results(page, f"Nearest graphs in {os.path.basename(path)}", legend, results)
        write_rows(
            _rows(db, results, style, first_rank=1 + (request["offset"] or 0), name_queries=file is not None),
            style,
        )


def _results(
    db: graphdb.Database, queries: Iterable[graphdb.Record], request: dict[str, Any], stats: bool
) -> Iterator[tuple[str, graphdb.Hits]]:
    found = 0
    for some in messages.in_groups(queries, unit="queries"):
        for query, hits in zip(some, db.search_many(some, **request)):
            if stats:
                work = hits.stats
                messages.say(
                    f"{query.key}: {work.method}; of {work.graphs:,} graphs, "
                    f"{work.signatures_compared:,} signatures compared and {work.graphs_scored:,} scored"
                )
            found += len(hits)
            yield query.key, hits
    if not found:
        messages.say("no hits")


def _rows(
    db: graphdb.Database,
    results: Iterable[tuple[str, graphdb.Hits]],
    style: str,
    *,
    first_rank: int,
    name_queries: bool,
) -> Iterator[OutputRow]:
    for query, hits in results:
        for rank, hit in enumerate(hits, first_rank):
            row: OutputRow = {"query": query, "rank": rank, "key": hit.key, "score": hit.score}
            if style == "json":
                yield row | {"meta": hit.meta, "estimated": hit.estimated}
                continue
            if style == "table":
                row["score"] = f"{'~' if hit.estimated else ''}{hit.score:.3f}"
                if not name_queries:
                    del row["query"]
            elif hit.estimated:
                row["estimated"] = True
            yield with_smiles(with_meta(row, hit.meta, reserved=["smiles"]), db.get(hit.key))
