"""`gdb DB`: the same commands, on a database that stays open."""

import io
import sys

import click

from graphdb.cli import options
from graphdb.cli.shell.session import Session


@click.command()
@options.database
@click.option(
    "-c", "scripts", metavar="COMMANDS", multiple=True, help="Run these, separated by ; or lines, and exit."
)
@click.option("--bail", is_flag=True, help="Stop a script at its first error.")
@click.pass_context
def shell(context: click.Context, path: str, *, scripts: tuple[str, ...], bail: bool) -> None:
    """Type commands at a prompt, or run them from -c or standard input. `gdb DB` is short for this.

    The database stays open, so a command takes milliseconds. Leave out `gdb` and DB. Quote words that have
    spaces; a filter or a SMILES needs no quotes. `;` separates commands, and `#` starts a comment.

    Tab completes commands, options, keys, fields and files. The arrow keys and Ctrl-R recall earlier lines,
    which are kept in graphdb/history under $XDG_STATE_HOME or ~/.local/state. `help` lists the commands,
    `timer off` hides their times, and `quit` or Ctrl-D leaves.

    A script goes on after an error, and exits with the code of the first command that failed.

    \b
    Example:
      gdb shell mols.db -c 'info; search --key aspirin -k 3'
    """
    verbs = context.find_root().command
    assert isinstance(verbs, click.Group)
    with Session(path, {name: verb for name, verb in verbs.commands.items() if verb is not shell}) as session:
        if scripts:
            context.exit(session.run_script("\n".join(scripts).splitlines(), bail=bail))
        if not sys.stdin.isatty():
            context.exit(session.run_script(_piped_lines(), bail=bail))
        from graphdb.cli.shell.prompt import converse

        converse(session)


def _piped_lines() -> io.TextIOBase:
    """Windows editors and PowerShell start a script with a byte-order mark, or write it as UTF-16."""
    if isinstance(sys.stdin, io.TextIOWrapper) and isinstance(sys.stdin.buffer, io.BufferedReader):
        wide = sys.stdin.buffer.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
        sys.stdin.reconfigure(encoding="utf-16" if wide else "utf-8-sig", errors="replace", newline=None)
    return sys.stdin  # type: ignore[return-value]
