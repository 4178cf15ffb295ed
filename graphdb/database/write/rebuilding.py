"""Change the settings of a database, or mine its patterns."""

from dataclasses import replace
from typing import Any

from graphdb.errors import InvalidInputError, naming_graphs
from graphdb.graphs.batch import GraphBatch
from graphdb.messages import ANY, call, database
from graphdb.sketch.batches import warn_over_budget
from graphdb.sketch.settings import Settings
from graphdb.storage.encoding.entries import BlockRows
from graphdb.storage.gather import Gathered
from graphdb.storage.store import Store
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.settings import StreamSettings
from graphdb.util.parallel import ordered_map


def train(store: Store, sample: GraphBatch) -> None:
    def work(writer: Writer) -> None:
        if writer.settings.mined is not None:
            learnt, how = ("values", "scaled") if writer.settings.spec.has_values else ("patterns", "mined")
            raise InvalidInputError(
                (f"the {learnt} of " + database(store.path) + f" are already {how}, and frozen"),
                remedy=("to replace them and sketch the graphs again, use " + call("rebuild", sample=ANY)),
            )
        writer.set_settings(writer.settings.trained_on(sample))

    store.write(work)


def rebuild(
    store: Store, options: dict[str, Any], stream: StreamSettings | None, sample: GraphBatch | None
) -> None:
    """Sketch every graph again under changed settings, in one transaction."""

    def work(writer: Writer) -> tuple[int, Settings]:
        settings = _new_settings(writer, options, sample)
        _sketch_all_again(writer, settings)
        synopsis = StoredSynopsis(writer)
        # With nothing else to change, the caller can only have meant the synopsis.
        if stream or (synopsis.exists and not (synopsis.has_unstored and (options or sample))):
            from graphdb.database.stream.synopsis_writing import recompute

            recompute(writer, stream)
        return writer.layout.over_budget, settings

    warn_over_budget(*store.write(work))


def rebuild_with(store: Store, settings: Settings) -> None:
    """The same under given settings, unless the database has them already. The synopsis stays as it is."""

    def work(writer: Writer) -> int:
        if writer.settings != settings or writer.settings.toolkit != settings.toolkit:
            _sketch_all_again(writer, settings)
        writer.upgrade()
        return writer.layout.over_budget

    warn_over_budget(store.write(work), settings)


def _sketch_all_again(writer: Writer, settings: Settings) -> None:
    from graphdb.sketch.sketcher import sketch

    def sketch_again(rows: BlockRows) -> BlockRows:
        graphs = rows.entries.whole_graphs() if settings.sees_extras else rows.entries.graphs
        with naming_graphs(rows.entries.keys):
            return rows._replace(sketches=sketch(graphs, settings))

    writer.rewrite(settings, lambda stored: ordered_map(sketch_again, stored))


def _new_settings(writer: Writer, options: dict[str, Any], sample: GraphBatch | None) -> Settings:
    settings = writer.settings.changed(options).up_to_date()
    if sample is not None:
        return settings.trained_on(sample)
    if "features" in options:
        settings = replace(settings, mined=None)
    if writer.layout.graphs and (settings.untrained or not settings.settled):
        return settings.settled_by(Gathered.everything(writer).graphs(with_extras=settings.sees_extras))
    return settings
