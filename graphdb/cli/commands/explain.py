"""gdb explain and patterns"""

import dataclasses
from typing import Any

import click

import graphdb
from graphdb.cli import html_pages, messages, options, verbs
from graphdb.cli.output import SCREENFUL, save_rows, shown_row, write_rows
from graphdb.database.tabular import RowFile
from graphdb.messages import counted
from graphdb.util.atomic_write import replacing
from graphdb.util.escaping import printable
from graphdb.util.rows import Row

_FEATURES_SHOWN = 8
_TABLES = ".csv", ".tsv", ".parquet", ".jsonl"


@click.command()
@options.database
@verbs.two_graphs
@verbs.options_of("explain")
@options.row_count("In a table, 8 features a list or 40 edits; else all.")
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    help="Also draw the two graphs, as .svg or .html, or write the rows, as .csv and so on.",
)
@options.by
@click.option("--max-distance", type=int, metavar="N", help="With --by edits: look no farther, and be exact.")
@click.option("--effort", type=int, metavar="STEPS", help="With --by edits: the most steps to take.")
@options.reading
@options.output_style
def explain(
    path: str,
    graphs: tuple[str, ...],
    *,
    smiles: tuple[str, ...],
    limit: int | None,
    out: str | None,
    by: str,
    reading: dict[str, Any],
    style: str,
    **edit_limits: int | None,
) -> None:
    """Show the features that two graphs share, and those that differ; or the edits between them.

    \b
    Example:
      gdb explain mols.db aspirin paracetamol -o why.svg
      gdb explain mols.db aspirin --smiles 'OC(=O)c1ccccc1O'
      gdb explain mols.db aspirin paracetamol --by edits
    """
    if by != "edits":
        options.refuse_given(edit_limits, "needs --by edits")
    is_for_rows = out is not None and out.lower().removesuffix(".gz").endswith(_TABLES)
    file = RowFile(out) if is_for_rows else None
    picture = None if out is None or file else html_pages.checked_path(out, path, (".svg", ".html"))
    with graphdb.open(path, readonly=True) as db:
        pair = verbs.given_pair(db, graphs, smiles, reading)
        found = db.explain(*pair) if by != "edits" else graphdb.edit_distance(*pair, **edit_limits)
    a, b = *graphs, *smiles
    if file:
        save_rows(file, found._rows(), found._columns)
        return
    if limit is None and style == "table":
        limit = _FEATURES_SHOWN if by != "edits" else SCREENFUL
    limit = limit or None
    if isinstance(found, graphdb.EditDistance):
        _write_edits(found, a, b, limit, style)
    elif style == "table":
        _print_lists(found, a, b, limit)
    else:
        lists = {"both": found.shared, "a": found.only_a, "b": found.only_b}
        rows = ({"in": side} | dataclasses.asdict(f) for side, own in lists.items() for f in own[:limit])
        write_rows((row | {"score": found.score} for row in rows), style)
    if picture is not None and picture.suffix.lower() == ".html":
        html_pages.write_page(picture, f"{a} and {b}", [found.to_html(a, b, limit=limit)])
    elif picture is not None:
        with replacing(picture, binary=False) as drawing:
            drawing.write(found.to_svg(a, b))


def _write_edits(found: graphdb.EditDistance, a: str, b: str, limit: int | None, style: str) -> None:
    summary: Row = {"distance": found.distance, "lower_bound": found.lower_bound, "exact": found.exact}
    edits: list[Row] = [{"edit": str(edit)} | dataclasses.asdict(edit) for edit in found.edits[:limit]]
    if style != "table":
        write_rows([row | summary for row in edits] or [summary], style)
        return
    print(printable(f"{a} to {b}: {found._summary}"))
    for row in edits:
        print(printable(f"  {row['edit']}"))
    if len(edits) < len(found.edits):
        messages.say(f"and {counted(len(found.edits) - len(edits), 'more edit')}; -n all shows all")
    if not found.exact:
        messages.say("the steps ran out before the distance was proved; raise --effort")


def _print_lists(found: graphdb.Explanation, a: str, b: str, limit: int | None) -> None:
    print(printable(f"{a} (a) and {b} (b): {found.metric} {found.score:.3f}"))
    for title, features in (
        ("shared, largest first", found.shared),
        ("only in a, smallest first", found.only_a),
        ("only in b, smallest first", found.only_b),
    ):
        print(f"\n{len(features):,} {title if features else title.partition(',')[0]}")
        write_rows(({"a": f.count_a, "b": f.count_b, "feature": f.text} for f in features[:limit]), "table")


@click.command()
@options.database
@verbs.options_of("patterns")
@options.row_output
def patterns(path: str, *, style: str) -> None:
    """List the mined subtrees, smallest first.

    \b
    Example:
      gdb patterns mols.db
    """
    with graphdb.open(path, readonly=True) as db:
        found = db.patterns()
        if not found:
            messages.say("no patterns: they are mined by the first load with --features subtrees")
        trees = ({"labels": tree.labels, "edges": tree.edges, "directed": tree.directed} for tree in found)
        rows = (
            row | tree if style == "json" else shown_row(db, row, style)
            for row, tree in zip(found._rows(), trees)
        )
        write_rows(rows, style, found._columns)
