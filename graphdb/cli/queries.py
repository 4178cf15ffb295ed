"""The graphs that a command is asked about: from a file, by key, or as SMILES."""

import os
from collections.abc import Iterable
from typing import Any

import click

import graphdb
from graphdb.cli.options import Command


def query_options(command: Command) -> Command:
    """Add FILE, --key and --smiles."""
    command = click.option("--smiles", metavar="TEXT", help="Search with this molecule.")(command)
    command = click.option("--key", metavar="KEY", help="Search with this stored graph.")(command)
    return click.argument("file", required=False)(command)


def require_one(**given: str | None) -> None:
    """The first is the file."""
    if sum(value is not None for value in given.values()) != 1:
        *others, last = (f"--{name}" for name in list(given)[1:])
        raise click.UsageError(f"give one query: a FILE, {', '.join(others)} or {last}")


def given_queries(
    db: graphdb.Database, file: str | None, key: str | None, smiles: str | None, reading: dict[str, Any]
) -> Iterable[graphdb.Record]:
    if file is not None:
        if file in db and not os.path.exists(file):
            raise click.UsageError(
                f"there is no file {file}; to search with the stored graph, put --key before it"
            )
        return graphdb.read(file, **reading)
    if key is not None:
        return [graphdb.Record(key, db[key])]
    return [graphdb.Record(str(smiles), graphdb.Graph.from_smiles(str(smiles)))]
