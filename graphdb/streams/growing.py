"""Add rows to some graphs, all at once, over arrays.

A *mention* of a vertex or an edge is its place in the stored graph or in a row. The mentions are sorted, and
those that are equal become one vertex or edge. So the order of the rows leaves no trace.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from graphdb.graphs import batch
from graphdb.graphs.batch import GraphArrays, GraphBatch
from graphdb.graphs.graph import NO_EXTRAS, Extras
from graphdb.graphs.labels import Vocabulary
from graphdb.streams.edge_columns import CLASS, EDGE_LABEL, END_LABELS, ENDS, EdgeColumns, ValueTable
from graphdb.streams.edges import BadRowError, StreamEdge, text_of
from graphdb.streams.hashing import hash_edges
from graphdb.util.arrays import Array, lengths_of, offsets_of


class Before(NamedTuple):
    """The graphs as they are. The first ones are stored, and the others are new."""

    keys: list[str]
    stored: GraphBatch
    #: For each key. They are changed in place.
    metas: list[dict[str, Any]]


class Rows(NamedTuple):
    """The rows for those graphs: graph after graph, and each graph's in the order in which they came."""

    offsets: Array  # int64[graphs + 1]
    codes: Array  # int32[rows, FIELDS]
    indices: Array  # int64[rows]: for BadRowError

    @property
    def graphs(self) -> Array:
        return _owners(self.offsets)


class Grown(NamedTuple):
    graphs: GraphBatch
    changed: Array  # bool[graphs]
    edge_hashes: Array  # uint64[edges], for the synopsis
    is_new: Array  # bool[edges]


class _Vertices(NamedTuple):
    """In their final order: by graph, and then by name."""

    offsets: Array
    names: Array  # codes
    labels: Array  # codes
    first_mentions: Array
    is_relabelled: Array
    #: For each mention: its vertex.
    of_mention: Array


def grow(before: Before, rows: Rows, table: ValueTable, directed: bool) -> Grown:
    """Raises BadRowError for one of the rows that contradict what is known, not always the first."""
    count, stored = len(before.keys), before.stored
    check_directions(
        before.keys, stored._arrays.directed, lengths_of(stored._arrays.edge_offsets), rows, directed
    )
    changed = set_classes(before.keys, before.metas, rows, table)
    old, old_names, rows, table = _coded_alike(stored, rows, table)
    vertices = _vertices(before, old, old_names, rows, table)
    edges, origins = _edges(old, vertices, rows, table, directed)
    graph_of_vertex = _owners(vertices.offsets)
    graph_of_edge, is_new = graph_of_vertex[edges[:, 0]], origins >= len(old.edges)
    changed[graph_of_edge[is_new]] = changed[graph_of_vertex[vertices.is_relabelled]] = True
    name_hashes = table.name_hashes[vertices.names]
    edge_hashes = hash_edges(name_hashes[edges[:, 0]], name_hashes[edges[:, 1]], directed)
    edges[:, :2] -= vertices.offsets[graph_of_edge, None]
    arrays = GraphArrays(
        vertices.offsets,
        vertices.labels.astype(np.int32),
        offsets_of(np.bincount(graph_of_edge, minlength=count)),
        edges.astype(np.int32),
        np.full(count, directed),
    )
    extras = _extras(stored, arrays, vertices, origins, table)
    vocabulary = table.vocabulary(arrays.nodes, arrays.edges[:, 2])
    return Grown(batch.from_arrays(vocabulary, arrays, extras), changed, edge_hashes, is_new)


def grow_one(before: Before, edges: list[StreamEdge], directed: bool) -> Grown:
    """The same for one graph."""
    columns = EdgeColumns.of(edges)
    rows = Rows(offsets_of([len(edges)]), columns.codes, np.arange(len(edges)))
    return grow(before, rows, ValueTable(columns.values), directed)


def check_directions(keys: list[str], are_directed: Array, sizes: Array, rows: Rows, directed: bool) -> None:
    """The arrays have an entry for each stored graph. `sizes` counts its edges."""
    for graph in np.flatnonzero((are_directed != directed) & (sizes > 0)).tolist():
        own, other = ("undirected", "directed") if directed else ("directed", "undirected")
        raise BadRowError(
            int(rows.indices[rows.offsets[graph]]),
            f"the graph {keys[graph]!r} is {own}, and this database's streams are {other}",
        )


def set_classes(keys: list[str], metas: list[dict[str, Any]], rows: Rows, table: ValueTable) -> Array:
    """Give each graph without a class the first one in its rows. Returns bool[graphs]: those that got one."""
    given = np.flatnonzero(rows.codes[:, CLASS])
    graphs, codes = rows.graphs[given], rows.codes[given, CLASS]
    differs = _starts_a_run(graphs) | _starts_a_run(table.ranks[codes])
    changed = np.zeros(len(keys), bool)
    for row, graph, new in zip(
        given[differs].tolist(), graphs[differs].tolist(), table.values[codes[differs]]
    ):
        old = metas[graph].get("class")
        if old is None:
            metas[graph]["class"], changed[graph] = new, True
        elif old != new and text_of(old) != text_of(new):
            raise BadRowError(
                int(rows.indices[row]),
                f"the graph {keys[graph]!r} has the class {old!r}, and this row says {new!r}",
                remedy="correct the row, or delete the graph and rebuild first",
            )
    return changed


def _coded_alike(
    stored: GraphBatch, rows: Rows, table: ValueTable
) -> tuple[GraphArrays, Array, Rows, ValueTable]:
    """The stored graphs, the codes of their vertices' names, and the rows, all coded by one table."""
    old = (stored := batch.compact(stored))._arrays
    if not len(stored):
        return old, old.nodes, rows, table
    sizes = lengths_of(old.node_offsets).tolist()
    names = list(chain.from_iterable(own.names or range(size) for own, size in zip(stored._extras, sizes)))
    name_codes, label_codes = table.known_codes(names), table.known_codes(stored._vocabulary)
    if name_codes is None or label_codes is None:
        # A table of just these graphs' values, since that of a whole commit may be far larger.
        vocabulary = Vocabulary()
        name_codes = np.array(vocabulary.codes(names), np.int32)
        label_codes = np.array(vocabulary.codes(stored._vocabulary), np.int32)
        rows = rows._replace(codes=_recoded(rows.codes, table.values, vocabulary))
        table = ValueTable(vocabulary.labels)
    edges = np.column_stack([old.edges[:, :2], label_codes[old.edges[:, 2]]])
    return old._replace(nodes=label_codes[old.nodes], edges=edges), name_codes, rows, table


def _recoded(codes: Array, values: Sequence[Any] | Array, vocabulary: Vocabulary) -> Array:
    new_codes = np.zeros(len(values), np.int32)
    new_codes[codes] = 1
    used = np.flatnonzero(new_codes)
    new_codes[used] = vocabulary.codes(map(values.__getitem__, used.tolist()))
    return new_codes[codes]


def _vertices(before: Before, old: GraphArrays, old_names: Array, rows: Rows, table: ValueTable) -> _Vertices:
    """The mentions are the stored vertices, and then the two ends of each row."""
    ranks, stored_count = table.ranks, len(old_names)
    graphs = np.concatenate([_owners(old.node_offsets), rows.graphs.repeat(2)])
    names = np.concatenate([old_names, rows.codes[:, ENDS].ravel()])
    given = np.concatenate([old.nodes, rows.codes[:, END_LABELS].ravel()])
    of_mention, firsts = _distinct(graphs * len(table) + table.natural_ranks[names])
    for graph in graphs[
        np.flatnonzero(firsts[of_mention[:stored_count]] != np.arange(stored_count))
    ].tolist():
        raise BadRowError(
            int(rows.indices[rows.offsets[graph]]),
            f"two vertices of the graph {before.keys[graph]!r} have names with the same text",
        )
    labels = np.where((given[firsts] != 0) | (firsts < stored_count), given[firsts], names[firsts])

    # A name stands in for the label only until a row gives one.
    is_named = np.array([extras.names is not None for extras in before.stored._extras], bool)
    is_binding = given != 0
    is_binding[:stored_count] &= (ranks[old.nodes] != ranks[old_names]) | ~is_named[graphs[:stored_count]]
    binding = np.flatnonzero(is_binding)
    first_binding = np.full(len(firsts), len(given))
    np.minimum.at(first_binding, of_mention[binding], binding)
    bound = np.append(given, 0)[first_binding]
    is_relabelled = (bound != 0) & (ranks[bound] != ranks[labels])
    labels[is_relabelled] = bound[is_relabelled]
    for mention in binding[ranks[given[binding]] != ranks[labels[of_mention[binding]]]].tolist():
        name, label, other = table.values[[names[mention], labels[of_mention[mention]], given[mention]]]
        raise BadRowError(
            int(rows.indices[(mention - stored_count) // 2]),
            f"the vertex {name!r} of the graph {before.keys[graphs[mention]]!r} has the label {label!r}, and "
            f"this row says {other!r}",
            remedy="correct the row, or delete the graph first",
        )
    offsets = offsets_of(np.bincount(graphs[firsts], minlength=len(before.keys)))
    return _Vertices(offsets, names[firsts], labels, firsts, is_relabelled, of_mention)


def _edges(
    old: GraphArrays, vertices: _Vertices, rows: Rows, table: ValueTable, directed: bool
) -> tuple[Array, Array]:
    """int64[edges, 3]: the ends among all the vertices, and the label's code. Also each edge's mention.

    The mentions are the stored edges, which all stay, and then the rows, which add only what is new.
    """
    old_ends = old.edges[:, :2] + old.node_offsets[_owners(old.edge_offsets), None]
    ends = np.concatenate(
        [vertices.of_mention[old_ends], vertices.of_mention[len(old.nodes) :].reshape(-1, 2)]
    )
    u, v, labels = ends[:, 0], ends[:, 1], np.concatenate([old.edges[:, 2], rows.codes[:, EDGE_LABEL]])
    if not directed:
        ranks = table.ranks[vertices.names]
        is_backwards = ranks[u] > ranks[v]
        u, v = np.where(is_backwards, v, u), np.where(is_backwards, u, v)
    of_mention, firsts = _distinct(u * len(vertices.names) + v)
    if labels.any():
        of_mention, firsts = _distinct(of_mention * len(table) + table.ranks[labels])
    kept = firsts
    if len(old.edges):
        kept = np.concatenate([np.arange(len(old.edges)), firsts[firsts >= len(old.edges)]])
        kept = np.sort(of_mention[kept] * len(labels) + kept) % len(labels)
    return np.column_stack([u[kept], v[kept], labels[kept]]), kept


def _extras(
    stored: GraphBatch, arrays: GraphArrays, vertices: _Vertices, edge_origins: Array, table: ValueTable
) -> list[Extras]:
    # Names are kept even if they are 0, 1, 2...: without them, `named_edges` would go by the labels.
    names = table.values[vertices.names].tolist()
    extras = [Extras(None, names[start:stop]) for start, stop in pairwise(vertices.offsets.tolist())]
    for graph, old in enumerate(stored._extras):
        if old._replace(names=None) == NO_EXTRAS:
            continue
        own_edges = slice(*arrays.edge_offsets[graph : graph + 2])
        old_vertices = vertices.first_mentions[slice(*vertices.offsets[graph : graph + 2])]
        old_vertices = old_vertices - stored._arrays.node_offsets[graph]
        old_edges = edge_origins[own_edges] - stored._arrays.edge_offsets[graph]
        labels = table.values[arrays.edges[own_edges, 2]]
        extras[graph] = Extras(
            # The text of a molecule no longer describes it.
            {name: value for name, value in (old.attrs or {}).items() if name != "smiles"} or None,
            extras[graph].names,
            old.node_attrs and [attrs or {} for attrs in _carried(old.node_attrs, old_vertices)],
            old.edge_attrs and [attrs or {} for attrs in _carried(old.edge_attrs, old_edges)],
            old.edge_keys
            and [
                ("stream", label) if key is None else key
                for key, label in zip(_carried(old.edge_keys, old_edges), labels)
            ],
        )
    return extras


def _carried(old: Sequence[Any], origins: Array) -> list[Any]:
    """What each vertex or edge had before, or None for a new one."""
    return [old[origin] if origin < len(old) else None for origin in origins.tolist()]


def _distinct(keys: Array) -> tuple[Array, Array]:
    """Each int64 key's place among the sorted distinct keys, and where each of those first occurs."""
    index_bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + index_bits < 64:
        # Several times as quick as a stable argsort.
        order = np.sort(keys << index_bits | np.arange(len(keys))) & (1 << index_bits) - 1
    else:
        order = keys.argsort(kind="stable")
    is_start, places = _starts_a_run(keys[order]), np.empty(len(keys), np.int64)
    places[order] = is_start.cumsum() - 1
    return places, order[is_start]


def _starts_a_run(values: Array) -> Array:
    """bool: whether each value differs from the one before it."""
    starts = np.ones(len(values), bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def _owners(offsets: Array) -> Array:
    """int64: for each item of a ragged array, the number of its list."""
    return np.repeat(np.arange(len(offsets) - 1), lengths_of(offsets))
