"""Run the shell's commands. They are the command line's own, with DB filled in."""

import difflib
import os
import re
import sys
import time
from collections.abc import Iterable
from typing import Self

import click

import graphdb
from graphdb.cli import messages
from graphdb.cli.shell import words

#: The commands that only the shell has.
OWN_COMMANDS = {
    "help": "List the commands, or explain one: help search.",
    "timer": "Show how long each command takes, or not: timer off.",
    "quit": "Leave the shell. So do exit and Ctrl-D.",
}
_WRONG_USAGE = 2


class Session:
    def __init__(self, path: str, verbs: dict[str, click.Command]) -> None:
        self.path = path
        self.verbs = verbs
        self.timer = False
        self.finished = False
        #: Held open, so that the commands find its map and its caches ready. None until the file exists.
        self.db: graphdb.Database | None = None
        self._hold_open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self.db is not None:
            self.db.close()

    def _hold_open(self) -> None:
        if self.db is None and os.path.exists(os.path.expanduser(self.path)):
            self.db = graphdb.open(self.path, readonly=True)

    def run_script(self, lines: Iterable[str], *, bail: bool = False) -> int:
        """Returns the exit code of the first command that failed, or 0."""
        first_failure = 0
        for command in (command for line in lines for command in words.commands(line) if command):
            started = time.perf_counter()
            status = self._run(command)
            sys.stdout.flush()
            first_failure = first_failure or status
            if self.timer and not status and command[0].text in self.verbs:
                took = time.perf_counter() - started
                messages.say(f"({took:.1f} s)" if took >= 1 else f"({1000 * took:.0f} ms)")
            if status == messages.INTERRUPTED:
                return status
            if self.finished or (bail and status):
                break
        return first_failure

    def _run(self, command: list[words.Word]) -> int:
        if command[-1].is_open:
            return _refuse(
                """a quote is never closed; write a key that has one in the other kind: "2'-deoxy\""""
            )
        name, *rest = self._without_gdb(words.arguments(command))
        # sqlite3 has taught many fingers a leading dot.
        name = name.lower().removeprefix(".")
        if name in ("quit", "exit"):
            self.finished = True
        elif name in ("help", "?", "--help"):
            return self._help(rest)
        elif name == "timer":
            if rest not in (["on"], ["off"]):
                return _refuse("write `timer on` or `timer off`")
            self.timer = rest == ["on"]
        elif name not in self.verbs:
            return self._unknown(name)
        elif rest in (["--help"], ["-h"]):
            return self._help([name])
        else:
            database = [self.path for parameter in self.verbs[name].params if parameter.metavar == "DB"]
            status = messages.run(click.Group(commands=self.verbs), [name, *database, *rest])
            if not status:
                self._hold_open()
            return status
        return 0

    def _without_gdb(self, arguments: list[str]) -> list[str]:
        """A whole command line that was pasted in, if it is about this database."""
        if arguments[0] in ("gdb", "graphdb") and arguments[2:3] == [self.path]:
            return [arguments[1], *arguments[3:]]
        return arguments

    def _unknown(self, name: str) -> int:
        if name in ("gdb", "graphdb"):
            return _refuse("in the shell, leave out gdb and the database: search --key aspirin")
        close = difflib.get_close_matches(name, [*self.verbs, *OWN_COMMANDS], n=1)
        advice = f"did you mean {close[0]}?" if close else "`help` lists them"
        return _refuse(f"there is no command {name!r}; {advice}")

    def _help(self, topics: list[str]) -> int:
        summaries = {name: verb.get_short_help_str(90) for name, verb in self.verbs.items()} | OWN_COMMANDS
        if not topics:
            print("\n".join(f"  {name:<12} {summary}" for name, summary in summaries.items()))
        elif topics[0] in self.verbs:
            verb = self.verbs[topics[0]]
            text = verb.get_help(click.Context(verb, info_name=topics[0], max_content_width=100))
            text = re.sub(r"(?m)^.*\| gdb .*\n", "", text.replace("[OPTIONS] DB", "[OPTIONS]"))
            print(re.sub(r"(?m)^( +)gdb ([\w-]+)(?: \S+\.db|$)", r"\1\2", text))
        elif topics[0] in OWN_COMMANDS:
            print(OWN_COMMANDS[topics[0]])
        else:
            return self._unknown(topics[0])
        return 0


def _refuse(reason: str) -> int:
    messages.say(f"error: {reason}")
    return _WRONG_USAGE
