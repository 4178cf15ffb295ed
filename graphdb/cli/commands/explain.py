"""gdb explain and patterns"""

import dataclasses
import os
from itertools import islice
from typing import Any

import click

import graphdb
from graphdb.cli import edits, html_pages, messages, options
from graphdb.cli.output import SCREENFUL, OutputRow, write_rows
from graphdb.util.atomic_write import replacing
from graphdb.util.escaping import printable

_FEATURES_SHOWN = 8


@click.command()
@options.database
@click.argument("graphs", metavar="KEY|FILE...", nargs=-1)
@click.option("--smiles", metavar="TEXT", multiple=True, help="A molecule, in place of a key or a file.")
@click.option(
    "-n",
    "--limit",
    type=click.IntRange(0),
    metavar="N",
    help="In a table, 8 features a list or 40 edits; else all (0).",
)
@click.option("-o", "--out", metavar="FILE", help="Also draw the two graphs, as .svg or .html.")
@options.by_edits
@options.reading
@options.output_style
def explain(
    path: str,
    graphs: tuple[str, ...],
    *,
    smiles: tuple[str, ...],
    limit: int | None,
    out: str | None,
    edit_limits: dict[str, int] | None,
    reading: dict[str, Any],
    style: str,
) -> None:
    """Show the features that two graphs share, and those that differ; or the edits between them.

    \b
    Example:
      gdb explain mols.db aspirin paracetamol -o why.svg
      gdb explain mols.db aspirin --smiles 'OC(=O)c1ccccc1O'
      gdb explain mols.db aspirin paracetamol --by edits
    """
    if len(graphs) + len(smiles) != 2:
        raise click.UsageError("give two graphs, each as a stored key, a file of one graph or --smiles TEXT")
    picture = None if out is None else html_pages.checked_path(out, path, (".svg", ".html"))
    with graphdb.open(path, readonly=True) as db:
        pair = [*(_graph(db, name, reading) for name in graphs), *map(graphdb.Graph.from_smiles, smiles)]
        found = db.explain(*pair) if edit_limits is None else graphdb.edit_distance(*pair, **edit_limits)
    a, b = *graphs, *smiles
    if limit is None and style == "table":
        limit = _FEATURES_SHOWN if edit_limits is None else SCREENFUL
    limit = limit or None
    if isinstance(found, graphdb.EditDistance):
        edits.explain(found, a, b, limit, style)
    elif style == "table":
        _print_lists(found, a, b, limit)
    else:
        lists = {"both": found.shared, "a": found.only_a, "b": found.only_b}
        rows = ({"in": side} | dataclasses.asdict(f) for side, own in lists.items() for f in own[:limit])
        write_rows((row | {"score": found.score} for row in rows), style)
    if picture is not None and picture.suffix.lower() == ".html":
        html_pages.write_page(picture, f"{a} and {b}", [found.to_html(a, b, limit=limit)])
    elif picture is not None:
        with replacing(picture, binary=False) as file:
            file.write(found.to_svg(a, b))


def _graph(db: graphdb.Database, name: str, reading: dict[str, Any]) -> graphdb.Graph:
    if name in db:
        return db[name]
    if not os.path.exists(os.path.expanduser(name)):
        raise click.ClickException(
            f"{name!r} is neither a stored key nor a file; for a molecule, use --smiles"
        )
    records = list(islice(graphdb.read(name, **reading), 2))
    if len(records) != 1:
        raise click.ClickException(
            f"{name} holds {'several' if records else 'no'} graphs; give a file of one"
        )
    return records[0].graph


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
@options.output_style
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
    write_rows((_pattern_row(pattern, style) for pattern in found), style)


def _pattern_row(pattern: graphdb.Graph, style: str) -> OutputRow:
    attrs = pattern.attrs
    row = {
        "id": attrs["id"],
        "support": attrs["support"],
        "num_nodes": pattern.num_nodes,
        "pattern": attrs["text"],
    }
    if style == "json":
        return row | {"labels": pattern.labels, "edges": pattern.edges, "directed": pattern.directed}
    return row | {"support": f"{attrs['support']:.3f}"} if style == "table" else row
