"""Open a store, and agree with it on the settings that the caller gave."""

from __future__ import annotations

import os
from typing import Any

from graphdb.errors import InvalidInputError, SettingConflictError, WrongTypeError
from graphdb.messages import database
from graphdb.sketch.settings import Settings
from graphdb.storage.state import StoredState
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.settings import StreamSettings


def open_store(path: Any, options: dict[str, Any], stream: StreamSettings | None, *, readonly: bool) -> Store:
    check_stream(stream)
    store = Store(path_text(path), readonly=readonly, new_settings=lambda: Settings.new(**options))
    try:
        _agree_on_settings(store, options)
        if stream is not None:
            _agree_on_stream(store, stream)
    except BaseException:
        store.close()
        raise
    return store


def path_text(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError(f"expected the path of a database file, got {path!r}")
    return os.path.expanduser(path)


def _agree_on_settings(store: Store, options: dict[str, Any]) -> None:
    settings = store.read(lambda state: state.settings)
    # What "auto" has yet to settle can still be chosen.
    open_choices = {"features", "metric"} if settings.metric is None else {"features"}
    conflicts = settings.conflicts(options)
    if conflicts and set(conflicts) <= open_choices and not settings.settled and not store.readonly:

        def choose(writer: Writer) -> Settings:
            if not writer.settings.settled:
                kept = {} if writer.settings.metric is None else {"metric": writer.settings.metric}
                writer.set_settings(writer.settings.changed(kept | options))
            return writer.settings

        settings = store.write(choose)
    for name in settings.conflicts(options):
        raise SettingConflictError(
            (database(store.path) + f" has {name}={getattr(settings, name)!r}, not {options[name]!r}"),
            remedy="leave the setting out, or change the database with rebuild",
        )


def check_stream(stream: object) -> None:
    if stream is not None and not isinstance(stream, StreamSettings):
        raise WrongTypeError(f"stream must be a graphdb.StreamSettings, not {stream!r}")


def _agree_on_stream(store: Store, stream: StreamSettings) -> None:
    def settle(state: StoredState) -> StreamSettings | None:
        stored = StoredSynopsis(state)
        if not stored.exists and isinstance(state, Writer):
            stored.settings = stream
            stored.save()
            return stream
        return stored.settings if stored.exists else None

    settings = store.read(settle) or (stream if store.readonly else store.write(settle))
    if settings != stream:
        raise InvalidInputError(
            (database(store.path) + f" has {settings}, not {stream}"),
            remedy="leave the setting out, or use a new database "
            "(rebuild can change the size of a synopsis whose graphs are all stored)",
        )
