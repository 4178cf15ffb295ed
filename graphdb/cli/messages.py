"""Standard error: progress, warnings, and the one place where an error becomes a line and an exit code."""

import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import click
from tqdm import tqdm

import graphdb
from graphdb.errors import counted
from graphdb.markup import printable

INTERRUPTED = 130

# The library names its remedies in Python. These are the same remedies on the command line.
_FLAGS = {
    "replace=True": "--replace",
    "skip_existing=True": "--skip-existing",
    "pass directed=False": "pass --undirected",
    "pass directed=True": "pass --directed",
    "columns={'source': ..., 'target': ...}": "--source and --target (and --graph, for several graphs)",
    "decimal=',' or decimal='.'": "--decimal , or --decimal .",
    "node_label=": "--node-label ",
    "edge_label=": "--edge-label ",
    " format=": " --format ",
    "stem=NAME": "--stem",
    "features='wl'": "--features wl",
    "store=False": "--no-store",
    "columns={'graph': ..., 'source': ..., 'target': ...}": "--graph, --source and --target",
    "give such a sample to db.train": "give such a file to --sample",
    "features='subtrees'": "--features subtrees",
    "call db.rebuild(sample=...)": "run `gdb rebuild DB --sample FILE`",
    "use kernel_matrix": "use `gdb kernel`",
    "min_score=0 ": "--min-score 0 ",
    "min_score must": "--min-score must",
    "(y, or the right class_field)": "with --class-field",
    "encoding=NAME": "--encoding NAME",
    "smiles_column=NAME": "--smiles-column NAME",
}
_REBUILD = re.compile(r"call db\.rebuild\(features='(\w+)'\)")


def say(message: str) -> None:
    message = _REBUILD.sub(r"run `gdb rebuild DB --features \1`", message)
    for python, flag in _FLAGS.items():
        message = message.replace(python, flag)
    tqdm.write(printable(message), file=sys.stderr)


def progress(items: Iterable[Any] | None = None, *, unit: str) -> "tqdm[Any]":
    """A bar that appears on a terminal once the work has taken a second, and then leaves no trace."""
    return tqdm(items, unit=f" {unit}", unit_scale=True, disable=None, delay=1, leave=False)


class Skipped:
    """Lists and counts the bad records that it is called with. Its text is a clause for the summary."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, error: graphdb.BadRecordError) -> None:
        self.count += 1
        say(f"skipped {error}")

    def __str__(self) -> str:
        return f", skipped {counted(self.count, 'bad record')}" if self.count else ""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


_NOTICES = _Notices()


def run(command: click.Command, args: list[str], **options: Any) -> int:
    """Run a command line and return its exit code. `options` go to click."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, nested = logging.getLogger("graphdb"), click.get_current_context(silent=True) is not None
    log.setLevel(logging.INFO)
    log.addHandler(_NOTICES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", graphdb.GraphDBWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return command.main(args, standalone_mode=False, **options) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        in_shell = f"help {context.info_name if context.parent else ''}".strip() if context else ""
        see = f" (see `{in_shell if nested else f'{context.command_path} --help'}`)" if context else ""
        say(f"error: {error.format_message()}{see}")
        return error.exit_code
    except click.Abort as error:
        say(". ".join(["interrupted", *getattr(error.__cause__, "__notes__", ())]))
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("GRAPHDB_TRACEBACK"):
            raise
        say(f"error: {_describe(error)}")
        return 1
    finally:
        if not nested:
            log.removeHandler(_NOTICES)


def _describe(error: Exception) -> str:
    if isinstance(error, graphdb.GraphDBError):
        return str(error)
    parts = [f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())]
    return ". ".join([*parts, "Set GRAPHDB_TRACEBACK=1 to see where"])
