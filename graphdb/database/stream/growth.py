"""Apply one commit's rows to the stored graphs, a block's worth of graphs at a time."""

from collections import defaultdict
from collections.abc import Iterator

from graphdb.database.stream import synopsis_writing
from graphdb.database.write import loading
from graphdb.database.write.items import chunks_of
from graphdb.errors import InvalidInputError, text_of_error
from graphdb.graphs.batch import CHUNK_GRAPHS
from graphdb.graphs.graph import Graph
from graphdb.graphs.labels import Vocabulary
from graphdb.storage.snapshot import by_block
from graphdb.storage.stored_synopsis import StoredSynopsis
from graphdb.storage.writer import Writer
from graphdb.streams.edges import BadRowError, StreamEdge
from graphdb.streams.growing_graph import GrowingGraph
from graphdb.streams.synopsis_cells import HashedRows


class Growth:
    def __init__(self, writer: Writer, synopsis: StoredSynopsis) -> None:
        #: The edges that the touched graphs already had.
        self.rewritten = 0
        self.over_budget = 0
        self._writer = writer
        self._synopsis = synopsis
        self._hashed: list[HashedRows] = []

    def take(self, rows: list[StreamEdge]) -> None:
        """Raises BadRowError for one of the rows that contradict what is known, not always the first."""
        self._writer.streaming = True
        self.over_budget = loading.replace_within(self._writer, chunks_of(self._changed_graphs(rows), None))
        synopsis_writing.take_rows(self._synopsis, self._hashed)

    def _changed_graphs(self, rows: list[StreamEdge]) -> Iterator[tuple[str, Graph, dict[str, object]]]:
        own_rows = defaultdict(list)
        for index, row in enumerate(rows):
            own_rows[row.graph].append(index)
        for starts in self._starting_points(list(own_rows)):
            graphs = [self._grow(*start, rows, own_rows[start[0]]) for start in starts]
            self._hashed.append(synopsis_writing.enrol_graphs(self._synopsis, graphs))
            vocabulary = Vocabulary()
            yield from ((graph.key, graph.graph(vocabulary), graph.meta) for graph in graphs if graph.changed)

    def _starting_points(
        self, keys: list[str]
    ) -> Iterator[list[tuple[str, Graph | None, dict[str, object]]]]:
        """Groups of keys, each with its stored graph and metadata, if any."""
        stored = self._writer.stored(keys)
        for block_id, members in by_block(stored).items():
            block = self._writer.block(block_id)
            yield [(keys[index], block.graph(position), block.meta(position)) for index, position in members]
        new = [key for index, key in enumerate(keys) if index not in stored]
        for start in range(0, len(new), CHUNK_GRAPHS):
            yield [(key, None, {}) for key in new[start : start + CHUNK_GRAPHS]]

    def _grow(
        self, key: str, stored: Graph | None, meta: dict[str, object], rows: list[StreamEdge], own: list[int]
    ) -> GrowingGraph:
        self.rewritten += stored.num_edges if stored else 0
        index = own[0]
        try:
            graph = GrowingGraph(key, self._synopsis.settings.directed, stored, meta)
            for index in own:
                graph.add(rows[index])
        except InvalidInputError as error:
            raise BadRowError(index, text_of_error(error)) from None
        return graph
