"""Standard error: progress, and warnings and errors in the command line's own words, with exit codes."""

import contextlib
import io
import logging
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import click
from tqdm import tqdm

import graphdb
from graphdb.errors import text_of_error
from graphdb.messages import Call, Option, Phrase, Placeholder, Wording, counted
from graphdb.util.escaping import printable

_FLAGS = {"k": "-k", "n": "-n", "field": "--class-field"}
_SWITCHED_OFF = {"directed": "--undirected"}
_COMMANDS = {"kernel_matrix": "kernel", "set_field": "set"}

Item = TypeVar("Item")

INTERRUPTED = 130
_ITEMS_AT_ONCE = 1024


class _CommandLineWording(Wording):
    def option(self, option: Option) -> str:
        name, value = option
        flag = _FLAGS.get(name) or "--" + name.replace("_", "-")
        if value is None or value is True:
            return flag
        if value is False:
            return _SWITCHED_OFF.get(name) or "--no-" + name.replace("_", "-")
        if isinstance(value, dict):  # the columns, each of which has a flag of its own
            return " ".join(f"--{role} COL" for role in value)
        return f"{flag} {value if isinstance(value, Placeholder) else shlex.quote(str(value))}"

    def call(self, call: Call) -> str:
        if call.method == "train":
            return "--sample"
        words = ["gdb", _COMMANDS.get(call.method, call.method), "DB", *map(self.option, call.options)]
        return f"`{' '.join(words)}`"


COMMAND_LINE = _CommandLineWording()


def say(message: str) -> None:
    tqdm.write(printable(COMMAND_LINE.text(message)), file=sys.stderr)


def in_groups(items: Iterable[Item], *, unit: str) -> Iterator[list[Item]]:
    """The items in lists that are worth a call on all cores, under a progress bar."""
    with progress(items, unit=unit) as bar:
        remaining = iter(bar)
        while group := list(islice(remaining, _ITEMS_AT_ONCE)):
            yield group


def progress(items: Iterable[Any] | None = None, *, unit: str) -> "tqdm[Any]":
    """A bar that appears on a terminal once the work has taken a second, and then leaves no trace."""
    return tqdm(items, unit=f" {unit}", unit_scale=True, disable=None, delay=1, leave=False)


@contextlib.contextmanager
def share_done() -> Iterator[Callable[[int, int], None]]:
    """The same bar as a percentage, and the `progress` callback that moves it."""
    with tqdm(disable=None, delay=1, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:

        def move(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield move


class Skipped:
    """Lists and counts the bad records that it is called with. Its text is a clause for the summary."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, error: graphdb.BadRecordError) -> None:
        self.count += 1
        say("skipped " + text_of_error(error))

    def __str__(self) -> str:
        return f", skipped {counted(self.count, 'bad record')}" if self.count else ""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.msg if isinstance(record.msg, Phrase) else record.getMessage())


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
            warnings.showwarning = _show_warning
            return command.main(args, standalone_mode=False, **options) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        in_shell = f"help {context.info_name if context.parent else ''}".strip() if context else ""
        see = f" (see `{in_shell if nested else f'{context.command_path} --help'}`)" if context else ""
        say("error: " + error.format_message() + see)
        return error.exit_code
    except click.Abort as error:
        say(_with_notes("interrupted", error.__cause__))
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("GRAPHDB_TRACEBACK"):
            raise
        say("error: " + _describe(error))
        return 1
    finally:
        if not nested:
            log.removeHandler(_NOTICES)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("warning: " + (message.args[0] if isinstance(message, graphdb.GraphDBWarning) else str(message)))


def _describe(error: Exception) -> str:
    if isinstance(error, graphdb.GraphDBError):
        return text_of_error(error)
    return _with_notes(f"{type(error).__name__}: {error}", error) + ". Set GRAPHDB_TRACEBACK=1 to see where"


def _with_notes(text: str, error: BaseException | None) -> str:
    for note in getattr(error, "__notes__", ()):
        text = text + ". " + note
    return text
