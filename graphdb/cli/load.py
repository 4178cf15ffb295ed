"""gdb load"""

import time
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import report
from graphdb.errors import counted
from graphdb.parallel import core_count


@click.command()
@options.database
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--skip-bad", is_flag=True, help="List the records that cannot be read, and load the rest.")
@click.option("--skip-existing", is_flag=True, help="Leave stored keys as they are. This resumes a load.")
@click.option("--replace", is_flag=True, help="Overwrite the graphs of stored keys.")
@options.settings
@options.reading
@options.output_style
def load(
    path: str,
    files: tuple[str, ...],
    *,
    skip_bad: bool,
    skip_existing: bool,
    replace: bool,
    settings: dict[str, Any],
    reading: dict[str, Any],
    style: str,
) -> None:
    """Add the graphs in some files, creating DB if need be.

    \b
    Example:
      gdb load mols.db mols.smi
    """
    started = time.perf_counter()
    loaded, skipped = 0, messages.Skipped()
    # Before the database is created, so that a mistyped file name leaves nothing behind.
    sources = [
        graphdb.read(f, on_error=skipped if skip_bad else None, processes=core_count(), **reading)
        for f in files
    ]
    with graphdb.open(path, **settings) as db:
        for records in sources:
            try:
                with messages.progress(records, unit="graphs") as bar:
                    loaded += db.add_many(iter(bar), replace=replace, skip_existing=skip_existing)
            except graphdb.GraphDBError as error:
                raise click.ClickException(_explain(error, loaded)) from error
        info = db.info()
    scoring = f" ({info.features}; {info.metric})" if info.graphs else ""
    report(
        f"Loaded {counted(loaded, 'graph')} in {time.perf_counter() - started:.1f} s{skipped}. "
        f"{path} holds {info.graphs:,}{scoring}.",
        {
            "loaded": loaded,
            "bad": skipped.count,
            "graphs": info.graphs,
            "features": info.features,
            "metric": info.metric,
        },
        style,
    )


def _explain(error: graphdb.GraphDBError, loaded_earlier: int) -> str:
    sentences = [str(error)]
    if loaded_earlier:
        sentences.append(f"Earlier files stored {loaded_earlier:,} graphs, which --skip-existing passes over")
    if isinstance(error, graphdb.BadRecordError):
        sentences.append("Correct the record, or pass --skip-bad to load the rest")
    return ". ".join(sentences)
