"""From the networks that a file describes to records, one for each graph.

Repeated edges are parallel edges. A graph that mixes directed and undirected edges becomes directed, with two
arcs for each undirected edge and a notice. An edge to a vertex that is not declared makes a bad record. After
a syntax error the rest of the file is not read, except in JSON Lines. One graph is held in memory whole, and
so is the text of GML, DOT or JSON.

A graph's own attributes go to `graph.attrs`, and those that are single values to the metadata too. Its class
is a field called `class` or `graph_label`, or a whole-number `label`, `target` or `y`.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from graphdb.errors import FormatError, InvalidInputError, text_of_error, warn
from graphdb.formats.input.source import BadLine, Source
from graphdb.formats.networks.labelling import Labels
from graphdb.formats.networks.network import SET_ASIDE, Attributes, Network
from graphdb.formats.record_keys import RecordKeys
from graphdb.formats.tables.splitting import header_rank, listed_names, plain_header
from graphdb.graphs.directions import in_one_direction
from graphdb.graphs.graph import Extras, Graph
from graphdb.graphs.labels import Vocabulary, label_text
from graphdb.graphs.record import Record
from graphdb.messages import counted, option
from graphdb.util.arrays import Array

#: It raises BadLine for a fault that nothing can be read after.
Parser = Callable[[Source], Iterator[Network]]

# A chosen label that none of this many graphs has is taken to be misspelt.
_GRAPHS_IN_DOUBT = 1000
_CLASS = ("class", "graphclass|classlabel|graphlabel")
_SCALARS = (str, int, float, bool)


def read_networks(parser: Parser, source: Source) -> Iterator[Record]:
    networks = _until_fault(parser, source)
    if (first := next(networks, None)) is not None:
        later = (network.name for network in islice(_until_fault(parser, source.ahead()), 1, None))
        names = () if first.keyed else chain([first.name], later)
        yield from records(source, chain([first], networks), names)


def _until_fault(parser: Parser, source: Source) -> Iterator[Network]:
    try:
        yield from parser(source)
    except BadLine as fault:
        cause = fault.reason.cause + " (the file is not read past this point)"
        yield Network(fault=BadLine(fault.line, cause, fault.reason.remedy))


def records(source: Source, networks: Iterable[Network], names: Iterable[str]) -> Iterator[Record]:
    """Make a keyed Record of each network. `names` are those of the networks, to look ahead in."""
    keys, builder = RecordKeys(source, names), Builder(source)
    held: list[Record] = []

    def built() -> Iterator[tuple[tuple[Graph, bool], tuple[int, Network]]]:
        for position, network in enumerate(networks, 1):
            try:
                graph = builder.graph(network)
            except BadLine as bad:
                source.bad_record(bad.line, bad.reason)
                continue
            yield (graph, network.direction_is_guessed and source.directed is None), (position, network)

    for graph, (position, network) in in_one_direction(built(), is_stream=True):
        name = _name(network, source)
        key = keys.key(name, position)
        held.append(Record(key, graph, metadata(network, name, key)))
        if len(held) == _GRAPHS_IN_DOUBT:
            builder.labels.check()
        if not builder.labels.in_doubt:
            yield from held
            held = []
    builder.labels.check()
    keys.warn_of_repeats()


def _name(network: Network, source: Source) -> str:
    if source.key_column is None:
        return network.name
    fields = network.attrs | network.meta
    for field, value in fields.items():
        if plain_header(str(field)) == plain_header(str(source.key_column)):
            return str(value)
    raise FormatError(
        f"{source.title}, line {network.line}: the graph has no attribute {source.key_column!r} "
        "to take its key from",
        remedy=f"it has {listed_names(fields)}",
    )


def metadata(network: Network, name: str, key: str) -> dict[str, Any]:
    """What is given as metadata, and the graph's own attributes where they are single values."""
    meta: dict[str, Any] = {}
    if not network.exact:
        meta = {f: v for f, v in network.attrs.items() if type(v) in _SCALARS and v != "" and f != "smiles"}
        meta = {f: v for f, v in meta.items() if not (f in ("name", "label", "id") and str(v) == key)}
        field = max(meta, key=lambda field: header_rank(field, _CLASS), default="")
        if header_rank(field, _CLASS):
            meta["class"] = label_text(meta.pop(field))
        # As text, these are more often a title.
        elif numbers := [meta[f] for f in ("label", "target", "y") if type(meta.get(f)) is int]:
            meta["class"] = str(numbers[0])
    meta |= network.meta
    if name not in ("", key):
        meta.setdefault("name" if meta.get("name", name) == name else "key", name)
    return meta


class Builder:
    """Makes the graphs of one file, and gives each notice once."""

    def __init__(self, source: Source) -> None:
        self.labels = Labels(source)
        self._source = source
        self._told_of_mixed = False

    def graph(self, network: Network) -> Graph:
        """The network's attributes become the graph's. Raises BadLine."""
        if network.fault:
            raise network.fault
        table = _edge_table(network)
        edge_attrs = [edge[4] for edge in network.edges]
        vocabulary = Vocabulary()
        try:
            nodes = np.array(vocabulary.codes(self.labels.of_vertices(network)), np.int32)
            labels = self.labels.of_edges(edge_attrs, network.exact)
            table[:, 2] = [0 if label is None else vocabulary.code(label) for label in labels]
        except InvalidInputError as error:
            raise BadLine(network.line, text_of_error(error)) from None
        directed, two_way = self._direction(network)
        keys = network.edge_keys
        if two_way:
            table = np.concatenate([table, table[two_way][:, (1, 0, 2)]])
            edge_attrs += [dict(edge_attrs[row]) for row in two_way]
            keys = None
        names = list(network.vertices)
        is_numbering = all(type(name) is int and name == position for position, name in enumerate(names))
        extras = Extras(
            network.attrs or None,
            None if is_numbering and not network.named else names,
            _kept(list(network.vertices.values()), network.exact),
            _kept(edge_attrs, network.exact),
            keys,
        )
        return Graph._from_arrays(vocabulary.labels, nodes, table, directed, extras)

    def _direction(self, network: Network) -> tuple[bool, list[int]]:
        """Whether the graph is directed, and the edges that then need a second arc."""
        if self._source.directed is not None:
            return bool(self._source.directed), []
        arcs = [network.directed if edge[3] is None else edge[3] for edge in network.edges]
        if not any(arcs):
            return network.directed and not arcs, []
        two_way = [row for row, is_arc in enumerate(arcs) if not is_arc]
        if two_way and not self._told_of_mixed:
            self._told_of_mixed = True
            warn(
                f"{self._source.title} mixes directed edges with {counted(len(two_way), 'undirected edge')}, "
                "so it was read as directed, with two arcs for each of those",
                remedy=("pass " + option("directed", False) + " to ignore direction"),
            )
        return True, two_way


def _edge_table(network: Network) -> Array:
    """int32[edges, 3], with the label codes still to be filled in."""
    position = {name: index for index, name in enumerate(network.vertices)}
    table = np.zeros((len(network.edges), 3), np.int32)
    with contextlib.suppress(KeyError):
        for end in (0, 1):
            table[:, end] = [position[edge[end + 1]] for edge in network.edges]
        return table
    line, name = next((e[0], name) for e in network.edges for name in e[1:3] if name not in position)
    if name is None:
        raise BadLine(line, "an edge has no source or no target", "give it both")
    raise BadLine(line, f"an edge names the vertex {name!r}, which is not declared", "add it to the vertices")


def _kept(data: list[Attributes], exact: bool) -> list[Attributes] | None:
    if exact:
        for entry in data:
            entry.update(entry.pop(SET_ASIDE, ()))
    return data if any(data) else None
