"""The prompt, with history and completion."""

import os
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.history import FileHistory, History, InMemoryHistory

import graphdb
from graphdb.cli import messages
from graphdb.cli.shell.completion import ShellCompleter
from graphdb.cli.shell.session import Session
from graphdb.messages import counted
from graphdb.util.escaping import printable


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
