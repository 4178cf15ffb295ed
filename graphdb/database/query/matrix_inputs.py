"""Copy out of a snapshot what a matrix needs, so that the long work runs outside the transaction."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from graphdb.database.query.unknown_labels import UnknownLabels, with_unknown_labels
from graphdb.errors import InvalidInputError, WrongTypeError, give_notice
from graphdb.filters.names import unknown_field
from graphdb.graphs import batch
from graphdb.graphs.batch import GraphBatch
from graphdb.graphs.record import Record
from graphdb.matrix.export import Axis
from graphdb.sketch.batches import sketch_all, warn_over_budget
from graphdb.sketch.settings import Settings
from graphdb.sketch.sketches import Sketches
from graphdb.storage.gather import Gathered
from graphdb.storage.snapshot import Snapshot
from graphdb.storage.store import Store
from graphdb.util.atomic_write import destination


class StoredGraphs(NamedTuple):
    size: int
    settings: Settings
    #: The stored sketches if they will do, else the graphs; None if there are none.
    data: Sketches | GraphBatch | None
    axis: Axis

    @classmethod
    def gather(
        cls,
        store: Store,
        keys: Iterable[str] | None,
        options: dict[str, Any],
        class_field: str | None,
        check_size: Callable[[int], object] = lambda _: None,
    ) -> "StoredGraphs":
        """All the graphs, or those in `keys`, under changed settings. The axis needs a `class_field`."""
        if keys is not None and (isinstance(keys, str) or not isinstance(keys, Iterable)):
            raise WrongTypeError(
                "keys must be a list of stored keys", remedy="pass other graphs as queries=[...]"
            )
        wanted = None if keys is None else list(keys)

        def work(snapshot: Snapshot) -> StoredGraphs:
            count = snapshot.layout.graphs if wanted is None else len(wanted)
            check_size(count)
            rows = Gathered.everything(snapshot) if wanted is None else Gathered.of(snapshot, wanted)
            axis = Axis([], []) if class_field is None else Axis(rows.keys(), rows.field(class_field))
            if count and class_field not in (None, "class") and class_field not in snapshot.field_names():
                raise InvalidInputError(unknown_field(str(class_field), snapshot.field_names()))
            own, settings = snapshot.settings, snapshot.settings.changed(options)
            same = all(
                getattr(settings, name) == getattr(own, name)
                for name in ("features", "metric", "keep_features")
            )
            if not count:
                return cls(count, settings, None, axis)
            data = rows.sketches() if same else rows.graphs(with_extras=settings.sees_extras)
            return cls(count, settings, data, axis)

        return store.read(work)

    def settled(self) -> "StoredGraphs":
        """With "auto" settled, or patterns mined, by these graphs."""
        return (
            self._replace(settings=self.settings.settled_by(self.data))
            if isinstance(self.data, GraphBatch)
            else self
        )

    def sketches(self) -> Sketches:
        assert self.data is not None
        return self.sketch(self.data) if isinstance(self.data, GraphBatch) else self.data

    def sketch(self, graphs: GraphBatch) -> Sketches:
        settings = self.settings.settled_by(graphs)
        sketches = sketch_all(graphs, settings)
        warn_over_budget(sketches.over_budget, settings)
        return sketches


class Queries(NamedTuple):
    graphs: GraphBatch
    axis: Axis

    @classmethod
    def of(cls, queries: Any, class_field: str) -> "Queries":
        """A Record brings its key and class. Other queries are numbered from 1."""
        given = queries if isinstance(queries, GraphBatch) else list(batch.several(queries))
        records = (
            [None] * len(given) if given is queries else [q if isinstance(q, Record) else None for q in given]
        )
        keys = [record.key if record else str(number) for number, record in enumerate(records, 1)]
        classes = [record.meta.get(class_field) if record else None for record in records]
        return cls(GraphBatch.from_graphs(given), Axis(keys, classes))

    def warn_of_unknown_labels(self, store: Store) -> None:
        hashed = batch.hashed(self.graphs)
        if unknown := store.read(lambda snapshot: with_unknown_labels(snapshot, hashed)):
            give_notice(UnknownLabels(frozenset(unknown), len(self.graphs)))


def output_path(store: Store, out: object) -> Path:
    path = destination(out)
    if os.path.realpath(path) == store.path:
        raise InvalidInputError(f"{path} is the database itself", remedy="write to another file")
    return path
