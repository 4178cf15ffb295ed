"""gdb set and delete"""

import os
from typing import Any

import click

from graphdb.cli import messages, options, verbs
from graphdb.cli.output import report
from graphdb.messages import counted

verbs.served_by_hand("set_field", "delete_many")


@click.command("set")
@options.database
@click.argument("words", metavar="FILE|NAME=VALUE...", nargs=-1, required=True)
@options.where
@click.option("--field", "chosen", metavar="COL", multiple=True, help="Only this column. Repeat it for each.")
@click.option("--key-column", metavar="COL", help="The column of the keys, by header or number.")
@click.option("--skip-missing", is_flag=True, help="Pass over the rows whose keys are not stored.")
@click.option("--decimal", type=click.Choice(".,"), metavar="MARK", help="The table's decimal mark: . or ,")
@click.option("--encoding", metavar="NAME", help="The text encoding, if it is not UTF-8 or UTF-16.")
@options.output_style
def set_(
    path: str, words: tuple[str, ...], *, where: str, skip_missing: bool, style: str, **reading: Any
) -> None:
    """Set fields from a table that has a column of keys, or to one value for all graphs that pass a filter.

    Each column becomes a field, and an empty cell changes nothing. If a key is not stored, nothing is set.

    \b
    Example:
      gdb set mols.db assay.csv
      gdb set mols.db series=phenols --where "contains('[OX2H]c')"
    """
    from graphdb.formats.tables.keyed_rows import read_fields

    is_table = len(words) == 1 and ("=" not in words[0] or os.path.isfile(words[0]))
    if not is_table:
        options.refuse_given({"skip_missing", *reading}, "is for a FILE")
    fields = read_fields(words[0], **reading) if is_table else verbs.fields_in(words)
    with options.open_existing(path) as db, db.transaction():
        if not is_table:
            keys = db.select(where)
            fields = {name: dict.fromkeys(keys, value) for name, value in fields.items()}
        given = {key for values in fields.values() for key in values}
        missing = given.difference(db)
        if missing and not skip_missing:
            raise click.ClickException(
                f"no graph has {counted(len(missing), 'key')} of the table, such as {min(missing)!r}; "
                "choose another --key-column, or pass --skip-missing"
            )
        wanted = given.intersection(db.select(where))
        for name, values in fields.items():
            db.set_field(name, {key: value for key, value in values.items() if key in wanted})
    if missing:
        messages.say(f"passed over {counted(len(missing), 'key')} of no graph, such as {min(missing)!r}")
    sentence = f"Set {', '.join(fields)} for {counted(len(wanted), 'graph')}."
    report(sentence, {"fields": list(fields), "graphs": len(wanted)}, style)


@click.command()
@options.database
@click.argument("keys", metavar="[KEY]...", nargs=-1)
@options.where
@options.output_style
def delete(path: str, keys: tuple[str, ...], *, where: str, style: str) -> None:
    """Delete graphs by their keys or by a filter. If a key is missing, none is deleted.

    \b
    Example:
      gdb delete mols.db aspirin
      gdb delete mols.db --where 'num_nodes > 100'
    """
    if not (keys or where.strip()):
        raise click.UsageError("say which graphs to delete: give a KEY, or --where")
    with options.open_existing(path) as db:
        deleted, left = db.delete_many(keys or None, where=where), len(db)
    sentence = f"Deleted {counted(deleted, 'graph')}. {path} holds {left:,}."
    report(sentence, {"deleted": deleted, "graphs": left}, style)
