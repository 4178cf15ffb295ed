"""The `gdb` command. Its options and rows come from the verbs, through `verbs.py`."""

import difflib
import gc
import os
import sys

import click

import graphdb
from graphdb.cli import messages, verbs
from graphdb.cli.commands import (
    browse,
    changes,
    containment,
    diversity,
    explain,
    manage,
    matrices,
    sets,
    streams,
)
from graphdb.cli.commands.classify import classify
from graphdb.cli.commands.compile import compile_
from graphdb.cli.commands.load import load
from graphdb.cli.commands.search import search
from graphdb.cli.commands.serve import serve
from graphdb.cli.shell import shell


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Find the command that the first word names.

        A first word that is no command is a database for the shell, unless it looks like a slip.
        """
        name = args[0]
        if name == "help":
            args = [*args[1:2], "--help"] if args[1:] else ctx.fail("`gdb --help` lists the commands")
        elif name not in self.commands and not name.startswith("-"):
            alone = len(args) == 1 or args[1].startswith("-")
            is_slip = name.isalpha() and difflib.get_close_matches(name, self.commands, cutoff=0.7)
            if alone and (os.path.isfile(name) or not is_slip):
                args = ["shell", *args]
            elif not alone and args[1] in self.commands:
                ctx.fail(f"the command comes first: gdb {args[1]} {name}")
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Commands,
    commands=[
        load,
        search,
        containment.containing,
        containment.contained_in,
        sets.find,
        sets.join,
        explain.explain,
        browse.list_,
        browse.get,
        diversity.duplicates,
        diversity.clusters,
        diversity.pick,
        sets.split,
        classify,
        changes.set_,
        *verbs.missing_commands(),
        matrices.kernel,
        matrices.features,
        explain.patterns,
        browse.export,
        streams.stream,
        streams.watch,
        streams.rules,
        changes.delete,
        manage.info,
        manage.check,
        manage.backup,
        manage.rebuild,
        manage.upgrade,
        manage.merge,
        compile_,
        serve,
        shell,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(graphdb.__version__, prog_name="graphdb")
def gdb() -> None:
    """Store graphs, and find the ones most like a query. `gdb DB` opens a shell on a database.

    \b
    Example:
      gdb load mols.db mols.smi
      gdb search mols.db --smiles 'CC(=O)Oc1ccccc1C(=O)O'
      gdb mols.db
    """


def main() -> None:
    # Loads make millions of objects and no cycles, which the default threshold keeps searching for.
    gc.set_threshold(200_000)
    status = messages.run(gdb, sys.argv[1:])
    # Python would search all of numba's objects once more, only to end.
    gc.freeze()
    sys.exit(status)
