"""gdb load"""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options, verbs
from graphdb.cli.output import report
from graphdb.errors import text_of_error
from graphdb.messages import call, counted
from graphdb.util.parallel import core_count

_GRAPHS_LOOKED_AT = 100
_FOR_MOLECULES = "morgan:2"


@click.command()
@options.database
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.skip_bad
@click.option("--skip-existing", is_flag=True, help="Leave stored keys as they are. This resumes a load.")
@click.option("--replace", is_flag=True, help="Overwrite the graphs of stored keys.")
@click.option(
    "--properties", is_flag=True, help="Also store mw, logp and RDKit's other properties as fields."
)
@options.settings
@options.sample
@options.reading
@options.output_style
def load(
    path: str,
    files: tuple[str, ...],
    *,
    skip_bad: bool,
    skip_existing: bool,
    replace: bool,
    properties: bool,
    sample: str | None,
    settings: dict[str, Any],
    reading: dict[str, Any],
    style: str,
) -> None:
    """Add the graphs in some files, folders or patterns, creating DB if need be.

    \b
    Example:
      gdb load mols.db mols.smi --properties
      gdb load nets.db networks/ 'more/*.graphml'
    """
    started = time.perf_counter()
    seen, molecules, skipped = 0, 0, messages.Skipped()
    keys: list[str] = []

    def tally(records: Iterable[graphdb.Record]) -> Iterator[graphdb.Record]:
        nonlocal seen, molecules
        for record in records:
            seen += 1
            molecules += seen <= _GRAPHS_LOOKED_AT and "smiles" in record.graph.attrs
            if properties:
                if "smiles" not in record.graph.attrs:
                    raise click.ClickException(f"--properties is for molecules, and {record.key!r} is none")
                keys.append(record.key)
            yield record

    # Before the database is created, so that a mistyped file name leaves nothing behind.
    on_error = skipped if skip_bad else None
    records = graphdb.read(files, on_error=on_error, processes=core_count(), **reading)
    with options.open_or_create(path, settings) as db:
        were_features_open = db.info().features == "auto"
        if sample is not None and not (skip_existing and (len(db) or db.info().patterns)):
            db.train(graphdb.read(sample, on_error=on_error, **reading))
        try:
            with messages.progress(records, unit="graphs") as bar:
                loaded = db.add_many(tally(bar), replace=replace, skip_existing=skip_existing)
        except graphdb.GraphDBError as error:
            raise click.ClickException(_explain(error)) from error
        if properties:
            verbs.ask(db, "add_properties", where=keys)
        info = db.info()
    existing = f", passed over {counted(seen - loaded, 'stored key')}" if seen > loaded else ""
    scoring = f" ({info.features}; {info.metric})" if info.graphs else ""
    report(
        f"Loaded {counted(loaded, 'graph')} in {time.perf_counter() - started:.1f} s{skipped}{existing}. "
        f"{path} holds {info.graphs:,}{scoring}.",
        {
            "loaded": loaded,
            "bad": skipped.count,
            "existing": seen - loaded,
            "graphs": info.graphs,
            "features": info.features,
            "metric": info.metric,
        },
        style,
    )
    if were_features_open and style == "table" and 0 < molecules == min(seen, _GRAPHS_LOOKED_AT):
        messages.say(
            f"for molecules, {_FOR_MOLECULES} also sees hydrogens, charges and rings, and finds more "
            "actives: " + call("rebuild", features=_FOR_MOLECULES)
        )


def _explain(error: graphdb.GraphDBError) -> str:
    """The error's message, and the remedy that only `gdb load` has."""
    text = text_of_error(error)
    if isinstance(error, graphdb.BadRecordError):
        return text + ". Correct the record, or pass --skip-bad to load the rest"
    if isinstance(error, KeyError):
        return text + ". If these are other graphs under the same keys, pass --numbered --stem NAME"
    return text
