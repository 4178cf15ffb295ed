"""The `gdb` command. It reaches the database only through the public API."""

import gc
import sys

import click

import graphdb
from graphdb.cli import manage, messages, streams
from graphdb.cli.get import get
from graphdb.cli.kernel import kernel
from graphdb.cli.load import load
from graphdb.cli.search import search


@click.group(
    commands=[
        load,
        search,
        get,
        kernel,
        streams.stream,
        streams.rules,
        streams.classify,
        manage.delete,
        manage.info,
        manage.check,
        manage.backup,
        manage.rebuild,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(graphdb.__version__, prog_name="graphdb")
def gdb() -> None:
    """Store graphs, and find the ones most like a query.

    \b
    Example:
      gdb load mols.db mols.smi
      gdb search mols.db --smiles 'CC(=O)Oc1ccccc1C(=O)O'
    """


def main() -> None:
    # Loads make millions of objects and no cycles, which the default threshold keeps searching for.
    gc.set_threshold(200_000)
    sys.exit(messages.run(gdb, sys.argv[1:]))
