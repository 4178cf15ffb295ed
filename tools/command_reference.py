"""Write docs/commands.md from the help of each `gdb` command."""

from pathlib import Path

import click

from graphdb.cli import gdb

PAGE = Path(__file__).parents[1] / "docs/commands.md"
_INTRODUCTION = """# Command reference

This is what `gdb COMMAND --help` prints. [Command line and shell](cli.md) shows the commands at work.
`python -m tools.command_reference` writes this page.
"""


def page() -> str:
    sections = [_INTRODUCTION]
    for name, command in gdb.commands.items():
        context = click.Context(command, info_name=f"gdb {name}", terminal_width=100, help_option_names=[])
        sections.append(f"## {name}\n\n```text\n{command.get_help(context)}\n```\n")
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
