"""gdb info, upgrade, check, backup, rebuild and merge"""

import contextlib
import dataclasses
import os
from typing import Any

import click

import graphdb
from graphdb.cli import messages, options
from graphdb.cli.output import report, write_record
from graphdb.messages import counted
from graphdb.storage.versions import gains_of_upgrade


@click.command()
@options.database
@options.output_style
def info(path: str, *, style: str) -> None:
    """Show a database's size and settings, and which compiled kernels are in use.

    \b
    Example:
      gdb info mols.db
    """
    from graphdb.compiling.status import kernels_in_use

    with graphdb.open(path, readonly=True) as db:
        now = db.info()
    record = dataclasses.asdict(now) | {"kernels": kernels_in_use()}
    advice = {}
    if gains := gains_of_upgrade(now.format_version, keep_features=now.keep_features):
        advice["upgrade"] = f"`gdb upgrade DB` would bring {gains}. Earlier releases could then not open it"
    if now.unindexed:
        advice["unindexed"] = (
            f"{counted(now.unindexed, 'graph')} of an unfinished load or upgrade are not indexed, so every "
            "search scans them. The next write indexes them, such as that load with --skip-existing"
        )
    if style == "table":
        record |= advice
    else:
        for text in advice.values():
            messages.say(text)
    write_record(record, style)


@click.command()
@options.database
@options.output_style
def upgrade(path: str, *, style: str) -> None:
    """Move a database to the newest file format. Scores stay the same.

    \b
    Example:
      gdb upgrade mols.db
    """
    with options.open_existing(path) as db:
        upgraded, version = db.upgrade(), db.info().format_version
    sentence = (
        f"Upgraded {path} to format {version}." if upgraded else f"{path} has the newest format, {version}."
    )
    report(sentence, {"upgraded": upgraded, "format_version": version}, style)
    if upgraded and style == "table":
        messages.say(
            "the file keeps its old pages for later writes; `gdb backup DB NEW` writes a copy without them"
        )


@click.command()
@options.database
@options.output_style
def check(path: str, *, style: str) -> None:
    """Verify the checksums, keys, buckets and index.

    \b
    Example:
      gdb check mols.db
    """
    with graphdb.open(path, readonly=True) as db:
        db.check()
        report(f"{path} is intact: {counted(len(db), 'graph')}.", {"ok": True, "graphs": len(db)}, style)


@click.command()
@options.database
@click.argument("copy")
@options.output_style
def backup(path: str, copy: str, *, style: str) -> None:
    """Write a compact copy, even while DB is in use.

    \b
    Example:
      gdb backup mols.db copy.db
    """
    with graphdb.open(path, readonly=True) as db:
        db.backup(copy)
    report(f"Copied {path} to {copy}.", {"path": copy}, style)


@click.command()
@options.database
@options.settings
@options.stream_settings
@options.sample
@options.sample_reading
@options.output_style
def rebuild(
    path: str,
    *,
    sample: str | None,
    reading: dict[str, Any],
    settings: dict[str, Any],
    stream_settings: dict[str, Any],
    style: str,
) -> None:
    """Change settings and sketch the stored graphs again.

    \b
    Example:
      gdb rebuild mols.db --features wl:3
    """
    with options.open_existing(path) as db:
        db.rebuild(
            **settings,
            sample=None if sample is None else graphdb.read(sample, **reading),
            stream=options.changed_stream(db, stream_settings) if stream_settings else None,
        )
        now = db.info()
    sentence = f"Rebuilt {counted(now.graphs, 'graph')} ({now.features}; {now.metric})."
    report(sentence, dataclasses.asdict(now), style)


@click.command()
@options.database
@click.argument("others", metavar="FILE...", nargs=-1, required=True)
@click.option("--skip-existing", is_flag=True, help="Of two graphs with one key, keep the first.")
@click.option("--replace", is_flag=True, help="Of two graphs with one key, keep the last.")
@options.output_style
def merge(path: str, others: tuple[str, ...], *, style: str, **collisions: bool) -> None:
    """Copy other databases of equal settings into DB, creating it if need be.

    \b
    Example:
      gdb merge all.db first.db second.db
    """
    with contextlib.ExitStack() as stack:
        sources = [stack.enter_context(graphdb.open(other, readonly=True)) for other in others]
        first, is_new = sources[0].info(), not os.path.exists(os.path.expanduser(path))
        like_first = {
            name: getattr(first, name) for name in ("num_hashes", "seed", "keep_features") if is_new
        }
        db = stack.enter_context(options.open_or_create(path, like_first))
        with db.transaction():
            copied = sum(db.merge(source, **collisions) for source in sources)
        report(
            f"Merged {counted(copied, 'graph')}. {path} holds {len(db):,}.",
            {"merged": copied, "graphs": len(db)},
            style,
        )
