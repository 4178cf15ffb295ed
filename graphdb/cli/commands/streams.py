"""gdb stream, watch and rules"""

import dataclasses
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import report, row_file, write_rows
from graphdb.messages import counted
from graphdb.util.csv_values import is_number
from graphdb.util.escaping import printable
from graphdb.util.rows import Row, write_csv

_GRAPH_FILES = (".nel", ".nel.gz", ".gspan", ".gspan.gz")
_SHOWN_EDGES = 6


def edges_in(
    file: str, columns: dict[str, Any], on_error: Any = None, *, follow: bool = False
) -> Iterable[graphdb.StreamEdge]:
    """The rows of an edge table, or the edges of a file of whole graphs, whose labels are the names."""
    encoding = columns.pop("encoding", None)
    if not file.lower().endswith(_GRAPH_FILES):
        chosen = {
            role: int(choice) if str(choice).isdecimal() else choice for role, choice in columns.items()
        }
        return graphdb.read_edges(file, columns=chosen, encoding=encoding, on_error=on_error, follow=follow)
    return (
        graphdb.StreamEdge(key, labels[u], labels[v], meta.get("class"), edge_label=label)
        for key, graph, meta in graphdb.read(file, encoding=encoding, on_error=on_error)
        for labels in [graph.labels]
        for u, v, label in graph.edges
    )


def _refuse_loaded_graphs(
    rows: Iterable[graphdb.StreamEdge], db: graphdb.Database
) -> Iterator[graphdb.StreamEdge]:
    """`gdb load` numbers the vertices and a stream names them, so such a graph would double."""
    for key, own in groupby(rows, key=lambda row: row.graph):
        if key in db and db[key].names is None:
            raise click.ClickException(
                f"{key!r} was loaded whole, and streaming it too would double it; "
                "stream the file into a new database, where its graphs are searchable as well"
            )
        yield from own


@click.command()
@options.database
@click.argument("file")
@click.option("--store/--no-store", default=True, help="With --no-store, only the synopsis is kept.")
@click.option("--skip-bad", is_flag=True, help="List the rows that cannot be read, and append the rest.")
@click.option(
    "--commit-rows",
    type=int,
    metavar="N",
    help="Commit every N rows. By default commits grow with the stream.",
)
@click.option(
    "--commit-seconds",
    default=1.0,
    metavar="S",
    help="Commit a pipe's rows once they have waited this long (1).",
)
@options.edge_columns
@options.stream_settings
@options.settings
@options.output_style
def stream(
    path: str,
    file: str,
    *,
    skip_bad: bool,
    columns: dict[str, Any],
    stream_settings: dict[str, Any],
    settings: dict[str, Any],
    style: str,
    **appending: Any,
) -> None:
    """Append a table of edges, or standard input if FILE is -.

    \b
    Example:
      gdb stream flows.db flows.csv
      tail -n +1 -f flows.csv | gdb stream flows.db -
    """
    started = time.perf_counter()
    skipped = messages.Skipped()
    rows = edges_in(file, columns, skipped if skip_bad else None)
    with options.open_or_create(path, settings) as db, messages.progress(unit="rows") as bar:
        if stream_settings:
            graphdb.open(path, stream=options.changed_stream(db, stream_settings)).close()
        if file.lower().endswith(_GRAPH_FILES):
            rows = _refuse_loaded_graphs(rows, db)
        appended = db.append_edges(rows, progress=lambda done: bar.update(done - bar.n), **appending)
        graphs = len(db)
    report(
        f"Appended {counted(appended, 'row')} in {time.perf_counter() - started:.1f} s{skipped}. "
        f"{path} holds {counted(graphs, 'graph')}.",
        {"rows": appended, "bad": skipped.count, "graphs": graphs},
        style,
    )


@click.command()
@options.database
@click.argument("file")
@click.option(
    "--below",
    required=True,
    metavar="S",
    help="Alert under this score. 5% is the score at which that share of the stored graphs would.",
)
@click.option("--window", type=int, metavar="N", help="Keep only each graph's latest N rows.")
@click.option(
    "--min-edges",
    type=int,
    metavar="N",
    help="A graph with fewer edges raises no alert (5 until it is whole).",
)
@click.option(
    "--metric",
    metavar="NAME",
    help="Always score by this. By default a growing graph is not blamed for what it lacks.",
)
@click.option("-f", "--follow", is_flag=True, help="At the end of the file, wait for more rows.")
@click.option("--skip-bad", is_flag=True, help="List the rows that cannot be used, and go on.")
@options.edge_columns
@options.row_output
def watch(
    path: str,
    file: str,
    *,
    below: str,
    follow: bool,
    skip_bad: bool,
    columns: dict[str, Any],
    style: str,
    **watching: Any,
) -> None:
    """Tell of each graph in a log that is unlike all the stored ones. FILE may be -.

    \b
    Example:
      gdb watch flows.db flows.csv --below 5%
      tail -n +1 -f flows.csv | gdb watch flows.db - --below 0.2 --json
    """
    from graphdb.database.stream.watching import LogWatch

    skipped, count = messages.Skipped(), 0
    rows = edges_in(file, columns, skipped if skip_bad else None, follow=follow)
    with graphdb.open(path, readonly=True) as db:
        watcher = LogWatch(db._store, below=float(below) if is_number(below) else below, **watching)
        if below.endswith("%"):
            messages.say(
                f"{below} of the stored graphs score under {watcher.below:.3f} against all the others"
            )
        for_file: list[Row] = []
        try:
            for count, alert in enumerate(watcher.alerts(rows), 1):
                if row_file():
                    for_file.append(dataclasses.asdict(alert))
                else:
                    _write_alert(alert, watcher.directed, style, is_first=count == 1)
        finally:  # since only Ctrl-C ends a log that is followed
            if row_file():
                write_rows(for_file, style, [field.name for field in dataclasses.fields(graphdb.Alert)])
    messages.say(f"{counted(count, 'alert')}{skipped}")


def _write_alert(alert: graphdb.Alert, directed: bool, style: str, *, is_first: bool) -> None:
    """At once, since the next one may be hours away."""
    row = dataclasses.asdict(alert)
    if style == "json":
        write_rows([row], style)
    elif style == "csv":
        write_csv(sys.stdout.write, [row], list(row), has_header=is_first)
    else:
        nearest = f"{alert.score:.3f} against {alert.nearest}" if alert.nearest else "like no stored graph"
        print(printable(f"{alert.key}: {nearest}. Unseen: {edges_text(alert.unseen, directed) or 'none'}"))
    sys.stdout.flush()


@click.command()
@options.database
@options.row_count("The most rules to show (20).", default=20)
@click.option("--min-edges", default=1, metavar="N", help="Leave out rules with fewer edges.")
@click.option("--names", metavar="FILE", help="A table of edges to take names from, after --no-store.")
@options.thresholds
@options.edge_columns
@options.row_output
def rules(
    path: str,
    *,
    limit: int,
    min_edges: int,
    names: str | None,
    thresholds: dict[str, Any],
    columns: dict[str, Any],
    style: str,
) -> None:
    """Show the edge patterns that predict a class, best first.

    \b
    Example:
      gdb rules flows.db --min-edges 2
    """
    with graphdb.open(path, readonly=True) as db:
        edges = () if names is None else edges_in(names, columns)
        found = db.synopsis.rules(limit=limit or None, min_edges=min_edges, names=edges, **thresholds)
        directed = db.synopsis.settings.directed
    if not found:
        messages.say("no rules: stream edges with classes first, or lower --alpha or --theta")
    if any(None in rule.edges for rule in found):
        messages.say("edges shown as ? or null are in no stored graph; --names FILE can name them")
    write_rows((_rule_row(rule, directed, style) for rule in found), style, found._columns)


def edges_text(edges: Sequence[tuple[Any, ...] | None], directed: bool) -> str:
    link = " -> " if directed else " -- "
    shown = [
        link.join(map(str, edge[:2])) + "".join(f" ({label})" for label in edge[2:]) if edge else "?"
        for edge in edges[:_SHOWN_EDGES]
    ]
    more = len(edges) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def _rule_row(rule: graphdb.Rule, directed: bool, style: str) -> Row:
    if style != "table":
        return dataclasses.asdict(rule)
    figures = {
        "confidence": f"{rule.confidence:.2f}",
        "coherence": f"{rule.coherence:.2f}",
        "support": rule.support,
    }
    return {"class": rule.label} | figures | {"edges": edges_text(rule.edges, directed)}
