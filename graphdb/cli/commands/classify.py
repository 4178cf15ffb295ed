"""gdb classify"""

import dataclasses
from collections.abc import Iterable
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options, verbs
from graphdb.cli.commands.streams import edges_in, edges_text
from graphdb.cli.output import write_rows
from graphdb.util.rows import Row

_EDGE_READING = {"columns", "edge_label", "encoding"}

#: Each query's key, its class in the file or None, and the prediction.
_Results = list[tuple[str, Any, graphdb.Prediction]]


@click.command()
@options.database
@click.argument("file", required=False)
@click.option(
    "--by",
    type=click.Choice(["rules", "neighbors", "neighbours"]),
    metavar="rules|neighbors",
    help="What votes. The default is rules if edges with classes were streamed, and else neighbors.",
)
@click.option("--key", metavar="KEY", help="Neighbors: classify this stored graph in place of a FILE.")
@click.option("--smiles", metavar="TEXT", help="Neighbors: classify this molecule in place of a FILE.")
@verbs.options_of("classify", "classify_many")
@click.option("--voters", default=25, metavar="N", help="Rules: how many of the best vote (25).")
@options.thresholds
@options.reading
@options.row_output
def classify(
    path: str,
    file: str | None,
    *,
    by: str | None,
    key: str | None,
    smiles: str | None,
    voters: int,
    thresholds: dict[str, Any],
    reading: dict[str, Any],
    style: str,
    **request: Any,
) -> None:
    """Predict each graph's class, by its nearest neighbours or by the rules of a stream.

    \b
    Example:
      gdb classify mols.db new.smi --by neighbors --class-field activity
      gdb classify flows.db new_flows.csv --by rules
    """
    verbs.require_one(file=file, key=key, smiles=smiles)
    with graphdb.open(path, readonly=True) as db:
        by = by or ("rules" if file is not None and db.synopsis.class_totals() else "neighbors")
        directed = db.synopsis.settings.directed
        if by != "rules":
            options.refuse_given(
                {"voters", "alpha", "theta", "gamma", "min_support"}, f"does not go with --by {by}"
            )
            results = _by_neighbors(db, verbs.given_queries(db, file, key, smiles, reading), **request)
        else:
            options.refuse_given(
                {"key", "smiles", *request, *(reading.keys() - _EDGE_READING)}, "does not go with --by rules"
            )
            results = _by_rules(db, str(file), reading, voters=voters, **thresholds)
    most = voters if by == "rules" else request["k"]
    write_rows((_row(name, prediction, by, most, directed, style) for name, _, prediction in results), style)
    if known := [str(prediction.label) == str(own) for _, own, prediction in results if own is not None]:
        stored = "" if by == "rules" or request["leave_out"] else "; if they are stored, pass --leave-out"
        share = sum(known) / len(known)
        messages.say(f"{sum(known):,} of {len(known):,} agree with the file's classes ({share:.1%}){stored}")


def _by_neighbors(
    db: graphdb.Database, queries: Iterable[graphdb.Record], field: str, **request: Any
) -> _Results:
    results: _Results = []
    for some in messages.in_groups(queries, unit="graphs"):
        predictions = db.classify_many(some, field=field, **request)
        results += ((query.key, query.meta.get(field), one) for query, one in zip(some, predictions))
    return results


def _by_rules(db: graphdb.Database, file: str, reading: dict[str, Any], **thresholds: Any) -> _Results:
    columns = reading.pop("columns", {}) | reading
    edges: dict[str, list[graphdb.StreamEdge]] = {}
    classes: dict[str, Any] = {}
    for edge in edges_in(file, columns):
        edges.setdefault(edge.graph, []).append(edge)
        if edge.graph_class is not None:
            classes.setdefault(edge.graph, edge.graph_class)
    with messages.progress(edges.items(), unit="graphs") as bar:
        return [(key, classes.get(key), db.synopsis.classify(own, **thresholds)) for key, own in bar]


def _row(
    key: str, prediction: graphdb.Prediction, by: str, most_votes: int, directed: bool, style: str
) -> Row:
    row = {"key": key, "label": prediction.label, "confidence": prediction.confidence}
    name = "rules" if by == "rules" else "neighbors"
    voters = getattr(prediction, name)
    if style == "json":
        return row | {"fallback": prediction.fallback, name: list(map(dataclasses.asdict, voters))}
    if by == "rules":
        best = next((rule for rule in voters if rule.label == prediction.label), None)
        reason = edges_text(best.edges, directed) if best else "no rule applies: the commonest class"
    else:
        reason = (
            ", ".join(f"{hit.key} ({hit.score:.2f})" for hit in voters[:3]) or "no stored graph is like it"
        )
    if style == "table":
        row["confidence"] = f"{prediction.confidence:.2f}"
    return row | {"votes": min(len(voters), most_votes), "because": reason}
