"""gdb kernel and features"""

from pathlib import Path
from typing import Any

import click

import graphdb
from graphdb.cli import heatmap, html_pages, messages, options
from graphdb.cli.output import report

_queries = click.option(
    "--queries", metavar="FILE", help="Give a row to each of these graphs, not the stored ones."
)


@click.command()
@options.database
@click.option("-o", "--out", metavar="FILE", help="Where to write: .npy, .csv or .libsvm.")
@click.option(
    "--plot",
    metavar="[FILE]",
    is_flag=False,
    flag_value="",
    help="Draw a clustered heat map, as .png, .svg or .pdf. By default it is named after the matrix or DB.",
)
@_queries
@click.option("--estimate", is_flag=True, help="Estimate the scores from the signatures.")
@options.where
@options.class_field
@options.scoring
@options.reading
@options.output_style
def kernel(
    path: str,
    *,
    out: str | None,
    plot: str | None,
    queries: str | None,
    estimate: bool,
    where: str,
    class_field: str,
    scoring: dict[str, Any],
    reading: dict[str, Any],
    style: str,
) -> None:
    """Write or draw the matrix of all scores.

    \b
    Example:
      gdb kernel mols.db -o K.npy
      gdb kernel mols.db --plot K.png
    """
    if out is None and plot is None:
        raise click.UsageError("give -o FILE to write the matrix, --plot to draw it, or both")
    picture = None
    if plot is not None:
        picture = html_pages.checked_path(
            plot or str(Path(out or path).with_suffix(".png")), path, heatmap.SUFFIXES
        )
        heatmap.require_matplotlib()
    records = None if queries is None else list(graphdb.read(queries, **reading))
    scoring["exact"] = not estimate
    with graphdb.open(path, readonly=True) as db:
        keys = db.select(where)
        if out is not None:
            with messages.share_done() as progress:
                db.kernel_matrix(
                    keys, queries=records, out=out, class_field=class_field, progress=progress, **scoring
                )
        if picture is not None:
            heatmap.draw(picture, db, keys, records, class_field, scoring)
    rows = len(keys if records is None else records)
    sentences = [] if picture is None else [f"Drew {picture}."]
    key_file = out and str(Path(out).with_suffix(".keys.csv"))
    query_file = out and queries and str(Path(out).with_suffix(".queries.csv"))
    if out is not None:
        beside = f"{query_file} (rows) and {key_file} (columns)" if query_file else key_file
        sentences.insert(
            0, f"Wrote a {rows:,} x {len(keys):,} matrix to {out}, with keys and classes in {beside}."
        )
    written = {"matrix": out, "rows": rows, "columns": len(keys), "keys": key_file, "queries": query_file}
    report(" ".join(sentences), written | {"plot": picture and str(picture)}, style)


@click.command()
@options.database
@click.option("-o", "--out", required=True, metavar="FILE", help="Where to write: .npz or .svmlight.")
@click.option("--width", default=2**18, metavar="N", help="The number of columns (262,144).")
@click.option("--copies", default=1, metavar="N", help="Hash each feature to this many columns (1).")
@click.option("--binary", is_flag=True, help="Count each feature of a graph once.")
@click.option("--tfidf", is_flag=True, help="Weigh by TF-IDF, and scale the rows to unit length.")
@click.option(
    "--select", type=float, metavar="SHARE", help="Keep this share of columns, by correlation with the class."
)
@click.option("--features", "spec", metavar="SPEC", help="Use these features in place of the database's.")
@_queries
@options.where
@options.class_field
@options.reading
@options.output_style
def features(
    path: str,
    *,
    out: str,
    spec: str | None,
    queries: str | None,
    where: str,
    reading: dict[str, Any],
    style: str,
    **hashing: Any,
) -> None:
    """Write the hashed feature counts as a sparse matrix.

    \b
    Example:
      gdb features mols.db -o X.svmlight --width 65536 --tfidf
    """
    records = None if queries is None else graphdb.read(queries, **reading)
    with graphdb.open(path, readonly=True) as db:
        matrix = db.feature_matrix(queries=records, where=where, features=spec, out=out, **hashing)
    (rows, columns), keys = matrix.shape, str(Path(out).with_suffix(".keys.csv"))
    report(
        f"Wrote a {rows:,} x {columns:,} matrix with {matrix.nnz:,} entries to {out}, "
        f"with keys and classes in {keys}.",
        {"matrix": out, "rows": rows, "columns": columns, "entries": matrix.nnz, "keys": keys},
        style,
    )
