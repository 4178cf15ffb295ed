"""Copy another database's graphs, with their sketches, and its synopsis."""

from dataclasses import replace

import numpy as np

from graphdb.errors import InvalidInputError, warn
from graphdb.graphs import batch
from graphdb.messages import database
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding import keys
from graphdb.storage.gather import Gathered
from graphdb.storage.state import StoredState
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer


def merge(store: Store, other: Store, *, overwrite: bool, skip_existing: bool) -> int:
    if store.is_same_file(other):
        raise InvalidInputError(
            ("cannot merge " + database(store.path) + " into itself"), remedy="name another database"
        )
    store.require_writable()

    def copy(source: StoredState, writer: Writer) -> tuple[int, bool]:
        writer.set_settings(_agreed(writer, source))
        streamed = [*_streamed(writer), *_streamed(source)] if overwrite or skip_existing else []
        copied = _copy_graphs(source, writer, overwrite=overwrite, skip_existing=skip_existing)
        if StoredSynopsis(source).exists:
            _copy_synopsis(source, writer, copied)
        # A streamed graph that lost its key to another is still in the cells.
        is_stale = len(_streamed(writer)) < len(streamed)
        return len(copied), is_stale and not _recompute(writer)

    # The write goes inside, because it is the one that may have to run again.
    count, is_stale = other.read(lambda source: store.write(lambda writer: copy(source, writer)))
    if is_stale:
        warn("the synopsis also counts the graphs that were left out or replaced, since it has unstored rows")
    return count


def _streamed(state: StoredState) -> list[bytes]:
    return list(state.keys_from(keys.STREAMED, keys.STREAMED))


def _recompute(writer: Writer) -> bool:
    from graphdb.database.stream.synopsis_writing import recompute

    possible = not StoredSynopsis(writer).has_unstored
    if possible:
        recompute(writer, None)
    return possible


def _agreed(target: StoredState, source: StoredState) -> Settings:
    """The settings of both. What one of them has yet to settle or to mine, the other decides."""
    own, theirs = _completed(target.settings, source.settings), _completed(source.settings, target.settings)
    for name in ("features", "metric", "num_hashes", "seed", "keep_features"):
        if getattr(own, name) != getattr(theirs, name):
            raise InvalidInputError(
                (
                    "cannot merge "
                    + database(source.path)
                    + f", which has {name}={getattr(theirs, name)!r}, into "
                    + database(target.path)
                    + f", which has {name}={getattr(own, name)!r}"
                ),
                remedy="rebuild one to match the other",
            )
    if (own.feature_rules, own.toolkit) != (theirs.feature_rules, theirs.toolkit):
        raise InvalidInputError(
            database(source.path) + " and " + database(target.path) + " were made by different versions of "
            "graphdb or RDKit, under which a molecule can have other features",
            remedy="rebuild both",
        )
    if (own.mined, own.permutation_bytes) != (theirs.mined, theirs.permutation_bytes):
        raise InvalidInputError(
            (
                database(source.path)
                + " and "
                + database(target.path)
                + " have different subtree patterns, scalings of values or hash functions"
            ),
            remedy="rebuild both with the same sample and seed",
        )
    return own


def _completed(settings: Settings, other: Settings) -> Settings:
    if not settings.settled:
        automatic = other.automatic or not other.settled
        settings = replace(
            settings, features=other.features, metric=settings.metric or other.metric, automatic=automatic
        )
        settings = replace(settings, feature_rules=other.feature_rules, toolkit=other.toolkit)
    return replace(settings, mined=other.mined) if settings.untrained else settings


def _copy_graphs(source: StoredState, writer: Writer, *, overwrite: bool, skip_existing: bool) -> list[str]:
    """Returns the keys that were copied. They follow the target's, in the source's order."""
    everything = Gathered.everything(source)
    places = writer.layout.next_order + everything.arrangement.argsort()
    copied, done = [], 0
    for block, positions in everything.parts:
        rows = block.rows(positions)._replace(order=places[done : done + len(positions)])
        done += len(positions)
        if skip_existing and (stored := writer.stored(rows.entries.keys)):
            rows = rows.take(np.delete(np.arange(len(positions)), list(stored)))
        if rows.entries.keys:
            labels = batch.hashed(rows.entries.graphs).vertex_labels()
            writer.add(rows.entries, rows.sketches, labels, replace=overwrite, order=rows.order)
            copied += rows.entries.keys
    return copied


def _copy_synopsis(source: StoredState, writer: Writer, copied: list[str]) -> None:
    from graphdb.database.stream import synopsis_writing

    theirs = StoredSynopsis(source)
    synopsis_writing.merge(writer, synopsis_writing.Copy.of(source), unstored=theirs.has_unstored)
    own = StoredSynopsis(writer)
    for key in copied:
        if (number := source.txn.get(keys.streamed(key))) is not None:
            own.enrol(key, own.class_number(theirs.classes[int.from_bytes(number)]))
    if own.exists:
        own.save()
