"""gdb find, join and split"""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options, verbs
from graphdb.cli.output import row_file, rows_to_show, shown_row, with_smiles, write_rows
from graphdb.database.verbs.scratch import scratch_store
from graphdb.database.write.loading import chunks_of
from graphdb.messages import counted
from graphdb.sketch.settings import Settings, checked_options
from graphdb.storage.lmdb_file.files import is_database
from graphdb.util.parallel import core_count
from graphdb.util.rows import Replayed, Row, flattened


@click.command()
@options.database
@verbs.one_graph
@verbs.options_of("find")
@click.option("--only", type=click.Choice(["new", "known"]), help="List only these records.")
@options.skip_bad
@options.reading
@options.row_output
def find(
    path: str,
    file: str | None,
    *,
    key: str | None,
    smiles: str | None,
    only: str | None,
    skip_bad: bool,
    reading: dict[str, Any],
    style: str,
    **request: Any,
) -> None:
    """Mark each record as known, if that very graph is stored, or as new.

    \b
    Example:
      gdb find mols.db --smiles 'OC(=O)c1ccccc1OC(C)=O'
      gdb find mols.db vendor.sdf --level parent --only new -o new.sdf
    """
    verbs.require_one(file=file, key=key, smiles=smiles)
    counts, skipped = Counter[str](), messages.Skipped()
    reading |= {"on_error": skipped if skip_bad else None, "processes": core_count()}

    def rows(db: graphdb.Database) -> Iterator[Row]:
        for record in messages.progress(verbs.given_queries(db, file, key, smiles, reading), unit="graphs"):
            same = db.find(record, **request)
            counts[status := "known" if same else "new"] += 1
            if only in (None, status):
                yield _marked(record, status, same, style)

    with graphdb.open(path, readonly=True) as db:
        write_rows(rows(db), style, ("key", "status", "same_as"))
    if file is not None:
        messages.say(f"{counts['known']:,} known and {counts['new']:,} new{skipped}")


def _marked(record: graphdb.Record, status: str, same: list[str], style: str) -> Row:
    """A file gets the whole record, so that it can be loaded."""
    if style == "json":
        return {"query": record.key, "status": status, "same_as": same}
    marks = {"status": status, "same_as": ", ".join(same)}
    if not row_file():
        return {"query": record.key} | marks
    return with_smiles(
        flattened({"key": record.key, **marks, "meta": record.meta}, reserved=["smiles"]), record.graph
    )


@click.command()
@options.database
@click.argument("other", required=False)
@verbs.options_of("join", unset=("k", "min_score"))
@options.limit
@options.file_scoring
@options.skip_bad
@options.reading
@options.row_output
def join(
    path: str,
    other: str | None,
    *,
    limit: int | None,
    settings: dict[str, Any],
    skip_bad: bool,
    reading: dict[str, Any],
    style: str,
    **given: Any,
) -> None:
    """Find each graph's exact best matches in OTHER, or among the other graphs of DB.

    Either may be a database or a file of graphs. Scores are by the features of the first that is a database,
    or else by --features. --min-score without -k gives every pair from there up.

    \b
    Example:
      gdb join mols.db vendor.sdf --min-score 0.7 -k 3 -o near.csv
      gdb join old.db new.db -k 10 --one-to-one
    """
    request = {name: value for name, value in given.items() if value is not None}
    if "min_score" in request:
        request.setdefault("k", None)
    reading |= {"on_error": messages.Skipped() if skip_bad else None, "processes": core_count()}
    other_set = other if other is None or _is_database(other) else graphdb.read(other, **reading)
    with _first_set(path, other, settings, reading) as db:
        pairs = verbs.ask(db, "join", other=other_set, **request)
        file, shown = row_file(), rows_to_show(len(pairs), limit, style)
        table = pairs._table(file and file.format)
        rows = table
        if style == "table" or shown < len(pairs):
            rows = Replayed(lambda: (shown_row(db, row, style) for row in islice(table, shown)))
        write_rows(rows, style, pairs._columns)
    if not pairs:
        messages.say("no pairs")


def _is_database(path: str) -> bool:
    return is_database(os.path.expanduser(path))


@contextlib.contextmanager
def _first_set(
    path: str, other: str | None, settings: dict[str, Any], reading: dict[str, Any]
) -> Iterator[graphdb.Database]:
    """A database, or a file of graphs in a scratch one."""
    if _is_database(path):
        with graphdb.open(path, readonly=True, **settings) as db:
            yield db
        return
    records = graphdb.read(path, **reading)
    scoring = Settings.new(**checked_options(**settings))
    if other is not None and _is_database(other) and not settings:
        with graphdb.open(other, readonly=True) as model:
            scoring = model._settings()
    with scratch_store(scoring, chunks_of(messages.progress(records, unit="graphs"), None)) as store:
        yield graphdb.Database(store)


@click.command()
@options.database
@verbs.options_of("split")
@options.limit
@options.row_output
def split(path: str, *, limit: int | None, style: str, **request: Any) -> None:
    """Split the stored graphs into a training set and a test set, with no near copies between them.

    \b
    Example:
      gdb split mols.db --test 0.2 --max-score 0.4 -o split.csv
    """
    with graphdb.open(path, readonly=True) as db:
        parts = verbs.ask(db, "split", **request)
        write_rows(verbs.shown_rows(db, parts, limit, style), style, parts._columns)
    train, test, dropped = map(len, parts)
    messages.say(f"{counted(train, 'graph')} to train on, {test:,} to test on, and {dropped:,} dropped")
