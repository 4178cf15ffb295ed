"""The prompt, with its history. It completes commands, options, keys, metadata fields and file names."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import click
from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory

import graphdb
from graphdb.cli import messages
from graphdb.cli.shell import words
from graphdb.cli.shell.session import OWN_COMMANDS, Session
from graphdb.features.kind import kind_names
from graphdb.messages import counted
from graphdb.scoring.metrics import CALL_METRICS, METRICS
from graphdb.util.escaping import printable

_MOST = 200
_BUILT_IN_FIELDS = ("key", "num_nodes", "num_edges")
# The start of a filter, or the place after "and", "or", "not" or a bracket, with the name typed so far.
_FIELD_PLACE = re.compile(
    r"""--where\s+(?:(?:(?!\s-\D).)*\s(?:and|or|not)\s+)?["'(\s]*(?:not\s+)?([^\s"'=<>!()]*)$"""
)
_CHOICES = {"features": ("auto", *kind_names()), "metric": tuple(METRICS)}


def converse(session: Session) -> None:
    completer = ShellCompleter(session)
    prompt: PromptSession[str] = PromptSession(
        printable(f"{Path(session.path).name}> "),
        history=_history(),
        completer=completer,
        complete_while_typing=False,
        auto_suggest=AutoSuggestFromHistory(),
    )
    session.timer = True
    messages.say(f"graphdb {graphdb.__version__}. {_state(session)}")
    messages.say("`help` lists the commands, Tab completes, and Ctrl-D leaves.")
    while not session.finished:
        try:
            session.run_script(prompt.prompt().splitlines(), bail=True)
            completer.forget()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return


def _state(session: Session) -> str:
    if session.db is None:
        return f"{session.path} does not exist yet; `load FILE` creates it."
    info = session.db.info()
    scoring = f" ({info.features.partition(',')[0]}; {info.metric})" if info.graphs else ""
    return f"{session.path} holds {counted(info.graphs, 'graph')}{scoring}."


def _history() -> History:
    """In a file that only the user can read, or in memory if there is no place for one."""
    try:
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "graphdb")
        folder.mkdir(parents=True, exist_ok=True)
        os.close(os.open(folder / "history", os.O_RDWR | os.O_CREAT, 0o600))
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(folder / "history")


class ShellCompleter(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session
        self._keys: list[str] | None = None

    def forget(self) -> None:
        """The keys are read when they are first needed for a line."""
        self._keys = None

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        line = document.text_before_cursor
        before = words.commands(line)[-1]
        touching = before and before[-1].start + len(before[-1].raw) == len(line)
        typed = before.pop() if touching else words.Word("", len(line))
        try:
            if before and (place := _FIELD_PLACE.search(line, before[0].start)):
                names = _starting([*self._fields(), *_BUILT_IN_FIELDS], place[1])
                yield from (Completion(_field_word(name), -len(place[1]), printable(name)) for name in names)
                return
            for text in _starting(self._candidates([word.text for word in before], typed.text), typed.text):
                yield Completion(words.quoted(text), -len(typed.raw), printable(text))
        except graphdb.GraphDBError:
            return

    def _candidates(self, before: list[str], typed: str) -> Iterable[str]:
        if before in ([], ["help"]):
            return [*self._session.verbs, *OWN_COMMANDS]
        verb = self._session.verbs.get(before[0])
        if verb is None:
            return ("on", "off") if before == ["timer"] else ()
        options = [one for one in verb.params if isinstance(one, click.Option) and not one.hidden]
        awaiting = next((one for one in options if before[-1] in one.opts and not one.is_flag), None)
        if awaiting is None and typed.startswith("-"):
            return [name for one in options for name in (*one.opts, *one.secondary_opts)]
        if awaiting is not None and awaiting.name == "metric" and verb.name in ("search", "similarity"):
            return [*CALL_METRICS, "tversky:"]
        if awaiting is not None:
            return self._values(awaiting, typed)
        positional = [one for one in verb.params if isinstance(one, click.Argument)][1:]
        return [value for one in positional for value in self._values(one, typed)]

    def _values(self, parameter: click.Parameter, typed: str) -> Iterator[str]:
        kind = parameter.metavar or str(parameter.name).upper()
        if isinstance(parameter.type, click.Choice):
            yield from parameter.type.choices
        yield from _CHOICES.get(parameter.opts[-1].lstrip("-"), ())
        if "--class-field" in parameter.opts:
            yield from self._fields()
        if "KEY" in kind and self._session.db is not None:
            self._keys = list(self._session.db) if self._keys is None else self._keys
            yield from _starting(self._keys, typed)
        if "FILE" in kind or kind == "COPY":
            home = os.path.expanduser(typed)
            for path in sorted(glob.glob(glob.escape(home) + "*")):
                yield typed + path[len(home) :] + (os.sep if os.path.isdir(path) else "")

    def _fields(self) -> list[str]:
        return [] if self._session.db is None else self._session.db.fields()


def _starting(texts: Iterable[str], prefix: str) -> Iterator[str]:
    return islice((text for text in texts if text.startswith(prefix) and text.isprintable()), _MOST)


def _field_word(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+", name) else "`" + name.replace("`", "``") + "`"
