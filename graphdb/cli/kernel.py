"""gdb kernel"""

from pathlib import Path
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import report


@click.command()
@options.database
@click.option("-o", "--out", required=True, metavar="FILE", help="Where to write: .npy, .csv or .libsvm.")
@click.option("--queries", metavar="FILE", help="Write the block of these graphs against the stored ones.")
@click.option("--estimate", is_flag=True, help="Estimate the scores from the signatures.")
@click.option("--class-field", default="class", metavar="NAME", help="The metadata field that is the class.")
@options.scoring
@options.reading
@options.output_style
def kernel(
    path: str,
    *,
    out: str,
    queries: str | None,
    estimate: bool,
    class_field: str,
    scoring: dict[str, Any],
    reading: dict[str, Any],
    style: str,
) -> None:
    """Write the matrix of all scores, with keys and classes beside it.

    \b
    Example:
      gdb kernel mols.db -o K.npy
    """
    records = None if queries is None else list(graphdb.read(queries, **reading))
    with graphdb.open(path, readonly=True) as db, messages.progress(unit="rows") as bar:

        def advance(done: int, rows: int) -> None:
            bar.total = rows
            bar.update(done - bar.n)

        columns = len(db)
        db.kernel_matrix(
            queries=records, exact=not estimate, out=out, class_field=class_field, progress=advance, **scoring
        )
    rows = columns if records is None else len(records)
    keys = str(Path(out).with_suffix(".keys.csv"))
    query_keys = None if records is None else str(Path(out).with_suffix(".queries.csv"))
    beside = keys if query_keys is None else f"{query_keys} (rows) and {keys} (columns)"
    report(
        f"Wrote a {rows:,} x {columns:,} matrix to {out}, with keys and classes in {beside}.",
        {"matrix": out, "rows": rows, "columns": columns, "keys": keys, "queries": query_keys},
        style,
    )
